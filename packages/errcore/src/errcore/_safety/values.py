"""Turns any Python value into bounded, scrubbed JSON data.

Nothing here raises, consumes an iterator or changes the value it is given.
"""

from __future__ import annotations

import dataclasses
import json
import math
import sys
from collections.abc import Callable, Container, Iterable, Mapping, Sequence, Set, ValuesView
from contextlib import suppress
from enum import Enum
from itertools import islice
from typing import Any

from . import limits
from .prose import is_message
from .secret_keys import REDACTED, Secrecy
from .secrets import BUILT_IN, Scrubber, printable

_CYCLE = "[circular]"
_COPIED = frozenset({dict, list, set, tuple})

# Looked up in sys.modules: a value of one of these types proves that its module is loaded.
_SCALARS: tuple[tuple[str, str, Callable[[Any], object]], ...] = (
    ("datetime", "date", lambda value: value.isoformat()),
    ("datetime", "time", lambda value: value.isoformat()),
    ("datetime", "timedelta", lambda value: value.total_seconds()),
    ("decimal", "Decimal", str),
    ("fractions", "Fraction", str),
    ("uuid", "UUID", str),
    ("pathlib", "PurePath", str),
    ("ipaddress", "IPv4Address", str),
    ("ipaddress", "IPv6Address", str),
    ("collections", "UserString", str),
    # Lazy translations.
    ("django.utils.functional", "Promise", str),
    ("flask_babel.speaklater", "LazyString", str),
    ("speaklater", "_LazyString", str),
    ("babel.support", "LazyProxy", str),
)
_FLOAT_BITS = 1_000  # beyond this, most JSON parsers read infinity
_PRINTABLE_BITS = 2_000  # below the lowest limit that sys.set_int_max_str_digits allows


class Cleaner:
    """Cleans the values of one response or log record, which share one budget."""

    __slots__ = (
        "_ancestors",
        "_characters",
        "_debug",
        "_keeps_messages",
        "_scrubber",
        "_values",
        "redacted_names",
    )

    def __init__(
        self,
        scrubber: Scrubber = BUILT_IN,
        debug: bool = False,
        values: int = limits.VALUES,
        characters: int = limits.TOTAL_TEXT,
    ) -> None:
        self._scrubber = scrubber
        self._debug = debug
        self._values = values
        self._characters = characters
        self._ancestors: tuple[int, ...] = ()
        self._keeps_messages = False
        self.redacted_names: tuple[str, ...] = ()

    @property
    def spent(self) -> bool:
        return self._values <= 0 or self._characters <= 0

    def text(self, value: object, limit: int = limits.TEXT) -> str:
        """Clean a value that must end up as a string."""
        if type(value) is not str:
            return limits.cut(as_text(self.value(value)), limit)
        if self._characters < limit:
            limit = min(limit, max(self._characters, limits.NAME))
        text = self._scrubber.text(value, limit)
        self._characters -= len(text)
        return text

    def identifier(self, value: object) -> str:
        """Clean a code or a URI that clients compare, where "token:reused" is no secret."""
        if type(value) is not str:
            return self.identifier(value.value) if isinstance(value, Enum) else self.text(value)
        is_fit = len(value) <= limits.IDENTIFIER and value.isprintable()
        return value if is_fit else printable(limits.cut(value, limits.IDENTIFIER))

    def members(
        self,
        mapping: Mapping[Any, Any],
        allowed: Container[str] = (),
        cleaned_before: Mapping[str, Any] | None = None,
        with_messages: Container[str] = (),
    ) -> dict[str, Any]:
        """Clean a mapping. Its `allowed` keys are public even if they look secret.

        Under the keys in `with_messages`, a message such as {"password": "is too short"} is kept.
        """
        cleaned: dict[str, Any] = {}
        for key, value in mapping.items():
            if self._values <= 0 or self._characters <= 0:
                cleaned[limits.CUT] = limits.CUT
                break
            if cleaned_before and key in cleaned_before and cleaned_before[key] is value:
                cleaned[key] = value
                continue
            if type(key) is not str or len(key) > limits.NAME:
                name = self.text(key, limits.NAME)
                secrecy = self._scrubber.secrecy(key if type(key) is str else name)
            else:
                self._characters -= len(key)
                name, secrecy = self._scrubber.key(key)
            if with_messages:
                self._keeps_messages = name in with_messages
            is_secret = secrecy and name not in allowed and secrecy.hides(value)
            cleaned[name] = self._secret(name, value, secrecy) if is_secret else self.value(value)
        if with_messages:
            self._keeps_messages = False
        return cleaned

    def _secret(self, name: str, value: object, secrecy: Secrecy) -> Any:
        cleaned = self.value(value if self._keeps_messages else REDACTED)
        # Under a key that the policy names, a lone text may be a person's name or address.
        may_be_messages = secrecy is not Secrecy.ALWAYS or isinstance(cleaned, list)
        if may_be_messages and _holds_only_messages(cleaned):
            return cleaned
        self.redacted_names += (name,)
        return REDACTED

    def value(self, value: object) -> Any:
        self._values -= 1
        if type(value) is str:
            return self.text(value)
        if value is None or type(value) is bool or (type(value) is int and abs(value) < 2**64):
            return value
        ancestors = self._ancestors
        if id(value) in ancestors:
            return _CYCLE
        if len(ancestors) >= limits.DEPTH and not isinstance(value, int | float):
            return limits.CUT
        self._ancestors = (*ancestors, id(value))
        try:
            return self._items(value) if type(value) is list else self._convert(value)
        except Exception:
            return self._label(value)
        finally:
            self._ancestors = ancestors

    def _convert(self, value: object) -> Any:
        if isinstance(value, Enum):
            return self.value(value.value)
        if isinstance(value, str):
            return self.text(str.__str__(value))
        if isinstance(value, int):
            return _integer(int.__int__(value))
        if isinstance(value, float):
            number = float.__float__(value)
            return number if math.isfinite(number) else str(number)
        if isinstance(value, bytes | bytearray | memoryview):
            return self.text(bytes(value[: 8 * limits.TEXT]).decode(errors="replace"))
        if isinstance(value, Mapping):
            return self.members(value)
        for module, name, convert in _SCALARS:
            if isinstance(value, getattr(sys.modules.get(module), name, ())):
                return self.value(convert(value))
        if isinstance(value, tuple) and hasattr(value, "_fields"):
            return self.members(dict(zip(value._fields, value, strict=True)))
        if isinstance(value, Set):
            return self._items(_in_order(value))
        if isinstance(value, Sequence | ValuesView):
            return self._items(value)
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            # repr=False is how a dataclass says that a field is not for display.
            shown = [field.name for field in dataclasses.fields(value) if field.repr]
            return self.members({name: getattr(value, name) for name in shown})
        return self.text(repr(value)) if self._debug else self._label(value)

    def _items(self, items: Iterable[object]) -> list[Any]:
        cleaned: list[Any] = []
        for item in items:
            if self.spent:
                cleaned.append(limits.CUT)
                break
            if (
                type(item) in (tuple, list)
                and isinstance(item, Sequence)
                and len(item) == 2
                and self._names_a_secret(item[0])
                and not (self._keeps_messages and _holds_only_messages(item[1]))
            ):
                item = (item[0], REDACTED)  # a header, or an entry of dict.items()
            cleaned.append(self.value(item))
        return cleaned

    def _names_a_secret(self, key: object) -> bool:
        name = key.decode("latin-1") if type(key) is bytes else key
        return type(name) is str and bool(self._scrubber.secrecy(name))

    def _label(self, value: object) -> str:
        return self.text(f"<{type(value).__name__}>", limits.NAME)


def _holds_only_messages(value: object) -> bool:
    if isinstance(value, list | dict):
        return all(map(_holds_only_messages, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str) and is_message(value)


def clean_params(params: Mapping[str, Any], scrubber: Scrubber = BUILT_IN) -> dict[str, Any]:
    """Clean values that feed a template, on a small budget of their own."""
    return Cleaner(scrubber, False, limits.PARAMS, limits.TEXT).members(params)


def _integer(number: int) -> int | str:
    if number.bit_length() <= _FLOAT_BITS:
        return number
    return str(number) if number.bit_length() <= _PRINTABLE_BITS else limits.CUT


def _in_order(items: Set[Any]) -> list[Any]:
    """Sort a set where that is possible, so that every process sends the same bytes."""
    listed = list(islice(items, limits.VALUES + 1))
    with suppress(TypeError):
        return sorted(listed)
    return listed


def as_text(value: object) -> str:
    """Write cleaned data the way a sentence would."""
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return ", ".join(_as_json(v) if isinstance(v, list | dict) else as_text(v) for v in value)
    if isinstance(value, dict):
        return ", ".join(f"{key}: {as_text(item)}" for key, item in value.items())
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _as_json(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str)


def detached(value: Any) -> Any:
    """Copy nested containers, so that editing the copy leaves the original alone."""
    if type(value) is dict and _COPIED.isdisjoint(map(type, value.values())):
        return value.copy()
    return _deep_copy(value)


def _deep_copy(value: Any) -> Any:
    copies: dict[int, Any] = {}

    def copy(item: Any, depth: int) -> Any:
        kind: Any = type(item)
        if id(item) in copies:
            return copies[id(item)]
        if kind not in _COPIED or depth > limits.DEPTH or len(copies) > limits.VALUES:
            return item
        if kind is tuple:
            copies[id(item)] = item
            start = [copy(entry, depth + 1) for entry in item[: limits.VALUES]]
            copies[id(item)] = (*start, *item[limits.VALUES :])
            return copies[id(item)]
        twin = copies[id(item)] = kind(item)
        if kind is not set:
            for key in islice(item if kind is dict else range(len(item)), limits.VALUES):
                twin[key] = copy(item[key], depth + 1)
        return twin

    return copy(value, 0)
