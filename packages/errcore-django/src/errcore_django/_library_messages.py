"""Recognises the messages of Django, REST framework and installed add-ons, and what they quote.

By the time REST framework raises a message, its template is filled in. So this module collects the
templates of every library's fields and validators, and makes a pattern of each in the active
language.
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
# The placeholders that are safe to send: they hold a fact of the schema, or the input's type or
# length. Any other may quote the input.
_SAFE_PLACEHOLDER = re.compile(
    r"(min|max|limit|allowed|expected|valid|model|field|date_field|lookup|verbose|slug)(_\w+|\d)?"
    r"|format|choices|protocol|offset|timezone|name|num|nth|length|datatype|\w+_type"
)


class Recognised(NamedTuple):
    """A message that matches a library's template."""

    english: str
    """The template, in English."""
    text: str
    """The message, without what it quoted of the input."""
    facts: dict[str, str]
    """The values of the placeholders that are safe to send."""
    code: str | None = None
    """The library's code for the template."""


class _Template(NamedTuple):
    english: str
    literals: list[str]
    names: list[str]
    pattern: re.Pattern[str]
    code: str | None


class LibraryMessages:
    """The messages of every loaded library, in one language."""

    def __init__(self) -> None:
        self.stock_codes: set[str | None] = {None, "invalid", "unique_together"}
        self.by_id: dict[int, object] = {}
        self._without_placeholders: dict[str, Recognised] = {}
        self._templates: dict[str, _Template] = {}
        for is_stock, code, message in _find_messages():
            self.stock_codes.add(code if is_stock else None)
            self.by_id[id(message)] = message
            self._add(str(message), _in_english(message), code)

    def _add(self, text: str, english: str, code: str | None) -> None:
        names = [percent or brace for percent, brace in _PLACEHOLDER.findall(text)]
        literals = _PLACEHOLDER.split(text)[::3]
        if not names:
            self._without_placeholders.setdefault(text, Recognised(english, text, {}, code))
        elif len("".join(literals)) > 8:  # a shorter template would match anything
            groups = [
                r"(.{0,300}?)" if _SAFE_PLACEHOLDER.fullmatch(name) else "(.*)" for name in names
            ]
            source = "".join(re.escape(a) + b for a, b in zip(literals, [*groups, ""], strict=True))
            self._templates[text] = _Template(
                english, literals, names, re.compile(source, re.S), code
            )

    def recognise(self, message: str) -> Recognised | None:
        if message and message in self._without_placeholders:
            return self._without_placeholders[message]
        for english, literals, names, pattern, code in self._templates.values():
            ends_match = message.startswith(literals[0]) and message.endswith(literals[-1])
            if ends_match and (match := pattern.fullmatch(message)):
                facts = {
                    n: v
                    for n, v in zip(names, match.groups(), strict=True)
                    if _SAFE_PLACEHOLDER.fullmatch(n)
                }
                values = [*(facts.get(name, OMITTED) for name in names), ""]
                text = "".join(a + b for a, b in zip(literals, values, strict=True))
                return Recognised(english, text, facts, code)
        return None


def library_messages() -> LibraryMessages:
    return _cached_messages(translation.get_language(), len(sys.modules))


@lru_cache(64)
def _cached_messages(language: str | None, loaded_modules: int) -> LibraryMessages:
    """The arguments are only the cache's key. `loaded_modules` changes if an import adds fields."""
    return LibraryMessages()


def _in_english(message: object) -> str:
    with translation.override(None):
        return str(message)


def _find_messages() -> Iterator[tuple[bool, str | None, object]]:
    """Yield (is_stock, code, message). A stock message is Django's or REST framework's."""
    owners: list[Any] = [forms.Field, models.Field]
    owners += filter(None, [getattr(sys.modules.get("rest_framework.fields"), "Field", None)])
    for cls in owners:
        owners += cls.__subclasses__()
    for name, module in list(sys.modules.items()):
        if name.endswith(("validators", "validation")) and _is_library_module(name):
            owners += [item for item in vars(module).values() if _may_be_a_validator(item)]
    for owner in owners:
        if _is_library_module(module_name := getattr(owner, "__module__", "")):
            is_stock = module_name.startswith(("django.", "rest_framework."))
            yield from ((is_stock, code, message) for code, message in _messages_of(owner))


def _may_be_a_validator(item: object) -> bool:
    members = getattr(item, "__dict__", ()) if callable(item) else ()
    return any("message" in name for name in members)


def _messages_of(owner: object) -> Iterator[tuple[str | None, object]]:
    for name, value in vars(owner).items():
        if "message" in name and isinstance(value, dict):
            yield from (pair for pair in value.items() if isinstance(pair[1], str | Promise))
        elif "message" in name and isinstance(value, str | Promise):
            yield code if isinstance(code := getattr(owner, "code", None), str) else None, value


def _is_library_module(module: str) -> bool:
    """Tell a library's module from the application's, whose messages are sent as written."""
    if module.startswith(("django.", "rest_framework.")):
        return True
    project_modules = (
        getattr(settings, name, None) for name in ("SETTINGS_MODULE", "ROOT_URLCONF")
    )
    return adapter.is_library(module, [name for name in project_modules if isinstance(name, str)])
