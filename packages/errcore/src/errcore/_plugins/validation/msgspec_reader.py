"""Turns msgspec's errors into violations.

msgspec stops at the first fault, and describes it only in its message.
"""

from __future__ import annotations

import ast
import re
import sys
from bisect import bisect_left
from collections.abc import Mapping
from functools import reduce
from itertools import islice
from typing import Any

from errcore._model.violations import Violation
from errcore._safety import limits

from .blame import as_http_error
from .findings import Findings
from .submitted_data import ABSENT, child, parse_number
from .validator_messages import is_validators_own_message

_STEP = re.compile(r"\[(\d+|\.\.\.)\]|\.((?:(?!\[(?:\d+|\.\.\.)\])[^.])*)", re.DOTALL)
_KEY = re.compile(r"Object (missing required|contains unknown) field `(.*)`", re.DOTALL)
_TYPE = re.compile(r"Expected `([^`]+)`, got `\w+`")
_BOUND = re.compile(r"Expected `(\w+)` (of length )?([<>])(=?) (\S+)")
_EXACT_LENGTH = re.compile(r"Expected `array` of (at \w+ )?length (\d+)(?: to (\d+))?, got (\d+)")
_PATTERN = re.compile(r"Expected `str` matching regex (.*)", re.DOTALL)
_MULTIPLE = re.compile(r"Expected `\w+` that's a multiple of (\S+)")
_TYPES = {"int": "integer", "float": "number", "decimal": "number", "bool": "boolean"}
_TYPES |= {"array": "array", "object": "object"}
_UNITS = {"str": "characters", "bytes": "bytes", "object": "properties"}
_FORMATS = {
    "Invalid RFC3339 encoded datetime": "date-time",
    "Invalid RFC3339 encoded date": "date",
    "Invalid RFC3339 encoded time": "time",
    "Invalid ISO8601 duration": "duration",
    "Invalid UUID": "uuid",
    "Invalid base64 encoded string": "base64",
}
_RULES: dict[str, tuple[str, dict[str, Any]]] = {
    "Expected `datetime` with a timezone": ("format", {"format": "date-time", "rule": "aware"}),
    "Expected `time` with a timezone": ("invalid", {"rule": "aware"}),
    "Expected `datetime` with no timezone": ("invalid", {"rule": "naive"}),
    "Expected `time` with no timezone": ("invalid", {"rule": "naive"}),
    "Expected a hashable value": ("invalid", {"rule": "scalar_items"}),
    "Only units ": ("invalid", {"rule": "duration_units"}),
    "Invalid decimal string": ("type", {"expected": "number"}),
    "Invalid enum value": ("enum", {}),
    "Invalid value": ("enum", {}),
}
_UNKNOWN_KEY = "*"  # msgspec does not say which key of a dict is at fault


class MsgspecChecker:
    def __init__(self, schema: Any, *, strict: bool) -> None:
        self._schema = schema
        self._strict = strict

    @property
    def from_text(self) -> MsgspecChecker:
        """The checker for a query string or headers, where a number arrives as text."""
        return MsgspecChecker(self._schema, strict=False)

    def __call__(self, data: object) -> Any:
        try:
            return self._convert(data)
        except sys.modules["msgspec"].ValidationError as error:
            violation = _violation(error, _KeySearch(self, data, str(error)))
            raise as_http_error(Findings([violation], lambda found: found)) from error

    def message_for(self, data: object) -> str | None:
        try:
            self._convert(data)
        except sys.modules["msgspec"].ValidationError as error:
            return str(error)
        return None

    def _convert(self, data: object) -> Any:
        return sys.modules["msgspec"].convert(
            data, self._schema, strict=self._strict, str_keys=True
        )


class _KeySearch:
    """Finds the dict key that msgspec writes as `[...]`.

    It is the last key of the shortest prefix of the dict that fails with the same message.
    """

    def __init__(self, checker: MsgspecChecker, document: object, message: str) -> None:
        self._checker = checker
        self.document = document
        self._message = message

    def key_in(self, node: Mapping[Any, Any], path: list[Any]) -> Any:
        def fails(length: int) -> bool:
            shortened = _copy_with_value(self.document, path, dict(islice(node.items(), length)))
            return self._checker.message_for(shortened) == self._message

        index = bisect_left(range(1, len(node) + 1), True, key=fails)
        return next(islice(node, index, None), _UNKNOWN_KEY)


def _copy_with_value(node: Any, path: list[Any], value: object) -> object:
    if not path:
        return value
    copy: Any = dict(node) if isinstance(node, Mapping) else list(node)
    copy[path[0]] = _copy_with_value(node[path[0]], path[1:], value)
    return copy


def read(error: BaseException) -> Findings:
    return Findings([error], _violation)


def _path(place: str, search: _KeySearch | None) -> list[Any]:
    steps = [(match[1], match[2]) for match in islice(_STEP.finditer(place), 2 * limits.DEPTH)]
    node = search.document if search else ABSENT
    path: list[Any] = []
    while steps:
        index, step = steps.pop(0)
        if index == "...":
            step = (
                search.key_in(node, path) if search and isinstance(node, Mapping) else _UNKNOWN_KEY
            )
        elif index is not None:
            step = int(index)
        else:  # a wire name may itself hold dots
            while isinstance(node, Mapping) and step not in node and steps and not steps[0][0]:
                step += "." + steps.pop(0)[1]
        path.append(step)
        node = child(node, step)
    return path


def _split_message_and_place(text: str, document: object) -> tuple[str, str]:
    """Split the text into message and place. An unknown key may itself look like a place."""
    key = _KEY.fullmatch(text)
    if text.endswith("`") and not (key and child(document, key[2]) is not ABSENT):
        message, found, place = max(
            (text[:-1].rpartition(sign) for sign in (" - at `$", " - at `key` in `$")),
            key=lambda parts: len(parts[0]),
        )
        if found:
            return message, place
    return text, ""


def _violation(error: BaseException, search: _KeySearch | None = None) -> Violation:
    document = search.document if search else ABSENT
    message, place = _split_message_and_place(str(error), document)
    path = _path(place, search)
    if error.__cause__ is not None:
        is_own = is_validators_own_message(error.__cause__, reduce(child, path, document))
        return Violation(path, "invalid", message if is_own else None)
    if match := _KEY.fullmatch(message):
        return Violation([*path, match[2]], "missing" if "missing" in match[1] else "unknown")
    if known := _meaning(message):
        return Violation(path, known[0], params=known[1])
    return Violation(path, "invalid", message)  # msgspec's other messages quote nothing


def _meaning(message: str) -> tuple[str, dict[str, Any]] | None:
    if match := _TYPE.fullmatch(message):
        names = [_TYPES.get(name, "string") for name in match[1].split(" | ") if name != "null"]
        return "type", {"expected": " or ".join(dict.fromkeys(names)) or "null"}
    if match := _BOUND.fullmatch(message):
        name, of_length, sign, or_equal, limit = match.groups()
        if of_length:
            kind = "too_short" if sign == ">" else "too_long"
            return kind, {"limit": parse_number(limit), "unit": _UNITS.get(name, "items")}
        kind = "too_small" if sign == ">" else "too_large"
        return kind, {"limit": parse_number(limit), **({} if or_equal else {"exclusive": True})}
    if match := _EXACT_LENGTH.fullmatch(message):
        bound, least, most, size = match.groups()
        is_short = int(size) < int(least)
        params = {"limit": int(least if is_short else most or least), "unit": "items"}
        exact = {} if bound or most else {"rule": "exact_length"}
        return "too_short" if is_short else "too_long", params | exact
    if match := _PATTERN.fullmatch(message):
        return "pattern", {"pattern": ast.literal_eval(match[1])}
    if match := _MULTIPLE.fullmatch(message):
        return "invalid", {"multiple_of": parse_number(match[1])}
    if message in _FORMATS:
        return "format", {"format": _FORMATS[message]}
    return next((known for start, known in _RULES.items() if message.startswith(start)), None)
