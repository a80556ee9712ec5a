"""Recognises the messages of Django, REST framework and installed add-ons, and what they quote.

By the time REST framework raises a message it is plain text. So each template that a library's
field or validator has is made a pattern, in the active language.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from django import forms
from django.conf import settings
from django.db import models
from django.utils import translation
from django.utils.functional import Promise

from errcore import adapter

OMITTED = "\N{HORIZONTAL ELLIPSIS}"
"""Stands where a message quoted the input."""

_PLACEHOLDER = re.compile(r"%\((\w+)\)[sdr]|\{(\w+)(?:![rs])?(?::[^}]*)?\}")
# The placeholders that hold a fact of the schema, or the input's type or length.
_FACT = re.compile(
    r"(min|max|limit|allowed|expected|valid|model|field|date_field|lookup|verbose|slug)(_\w+|\d)?"
    r"|format|choices|protocol|offset|timezone|name|num|nth|length|datatype|\w+_type"
)


class Recognised(NamedTuple):
    english: str
    """The template."""
    text: str
    """The message, without what it quoted of the input."""
    facts: dict[str, str]


class _Template(NamedTuple):
    english: str
    literals: list[str]
    names: list[str]
    pattern: re.Pattern[str]


class Catalog:
    def __init__(self) -> None:
        self.codes: set[str | None] = {None, "invalid", "unique_together"}
        self.identities: dict[int, object] = {}
        self._fixed: dict[str, str] = {}
        self._templates: dict[str, _Template] = {}
        for is_stock, code, message in _library_messages():
            self.codes.add(code if is_stock else None)
            self.identities[id(message)] = message
            self._add(str(message), in_english(message))

    def _add(self, text: str, english: str) -> None:
        names = [percent or brace for percent, brace in _PLACEHOLDER.findall(text)]
        literals = _PLACEHOLDER.split(text)[::3]
        if not names:
            self._fixed[text] = english
        elif len("".join(literals)) > 8:  # or it would match anything
            groups = [r"(.{0,300}?)" if _FACT.fullmatch(name) else "(.*)" for name in names]
            source = "".join(re.escape(a) + b for a, b in zip(literals, [*groups, ""], strict=True))
            self._templates[text] = _Template(english, literals, names, re.compile(source, re.S))

    def recognise(self, message: str) -> Recognised | None:
        if message and message in self._fixed:
            return Recognised(self._fixed[message], message, {})
        for english, literals, names, pattern in self._templates.values():
            is_framed = message.startswith(literals[0]) and message.endswith(literals[-1])
            if is_framed and (match := pattern.fullmatch(message)):
                facts = {
                    n: v for n, v in zip(names, match.groups(), strict=True) if _FACT.fullmatch(n)
                }
                values = [*(facts.get(name, OMITTED) for name in names), ""]
                text = "".join(a + b for a, b in zip(literals, values, strict=True))
                return Recognised(english, text, facts)
        return None


def catalog() -> Catalog:
    return _catalog(translation.get_language(), len(sys.modules))


@lru_cache(64)
def _catalog(language: str | None, loaded_modules: int) -> Catalog:
    """A later import may bring new fields, so it starts afresh."""
    return Catalog()


def in_english(message: object) -> str:
    with translation.override(None):
        return str(message)


def _library_messages() -> Iterator[tuple[bool, str | None, object]]:
    """Yield whether it is Django's or REST framework's own, its code, and the message."""
    owners: list[Any] = [forms.Field, models.Field]
    owners += filter(None, [getattr(sys.modules.get("rest_framework.fields"), "Field", None)])
    for cls in owners:
        owners += cls.__subclasses__()
    for name, module in list(sys.modules.items()):
        if name.endswith(("validators", "validation")) and _is_a_librarys(name):
            owners += [item for item in vars(module).values() if _may_be_a_validator(item)]
    for owner in owners:
        if _is_a_librarys(module_name := getattr(owner, "__module__", "")):
            is_stock = module_name.startswith(("django.", "rest_framework."))
            yield from ((is_stock, code, message) for code, message in _messages_of(owner))


def _may_be_a_validator(item: object) -> bool:
    members = getattr(item, "__dict__", ()) if callable(item) else ()
    return any("message" in name for name in members)


def _messages_of(owner: Any) -> Iterator[tuple[str | None, object]]:
    for name, value in vars(owner).items():
        if "message" in name and isinstance(value, dict):
            yield from (pair for pair in value.items() if isinstance(pair[1], str | Promise))
        elif "message" in name and isinstance(value, str | Promise):
            yield code if isinstance(code := getattr(owner, "code", None), str) else None, value


def _is_a_librarys(module: str) -> bool:
    """The application's own messages are sent as they are written."""
    if module.startswith(("django.", "rest_framework.")):
        return True
    named = (getattr(settings, name, None) for name in ("SETTINGS_MODULE", "ROOT_URLCONF"))
    return adapter.is_library(module, [name for name in named if isinstance(name, str)])
