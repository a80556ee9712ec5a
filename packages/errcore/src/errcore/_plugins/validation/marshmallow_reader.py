"""Turns marshmallow's errors into violations.

Its errors are plain messages, so the stock ones are recognised by their text.
"""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from errcore._model.violations import Origin, Violation, with_origin
from errcore._safety.exceptions import is_library_instance
from errcore._tracebacks.calls import variables_in

from .findings import Findings
from .submitted_data import ABSENT, child, length_unit, parse_number

_TYPES = {
    "string": ("Not a valid string.",),
    "integer": ("Not a valid integer.",),
    "number": ("Not a valid number.",),
    "boolean": ("Not a valid boolean.",),
    "array": ("Not a valid list.", "Not a valid tuple.", "Invalid type.", "Not a delimited list."),
    "object": ("Not a valid mapping type.", "Invalid input type."),
}
_FORMATS = {
    "email": "email address",
    "uri": "URL",
    "uuid": "UUID",
    "date": "date",
    "time": "time",
    "date-time": "datetime",
    "duration": "period of time",
    "ip": "IP address",
    "ipv4": "IPv4 address",
    "ipv6": "IPv6 address",
}
_FIXED_MESSAGES: dict[str, tuple[str, dict[str, Any]]] = {
    **{text: ("type", {"expected": t}) for t, texts in _TYPES.items() for text in texts},
    **{f"Not a valid {text}.": ("format", {"format": f}) for f, text in _FORMATS.items()},
    "Not a valid aware datetime.": ("format", {"format": "date-time", "rule": "aware"}),
    "Not a valid naive datetime.": ("format", {"format": "date-time", "rule": "naive"}),
    "Not a valid utf-8 string.": ("type", {"expected": "string", "rule": "unicode"}),
    "Special numeric values (nan or infinity) are not permitted.": (
        "type",
        {"expected": "number", "rule": "finite"},
    ),
    "Missing data for required field.": ("missing", {}),
    "Unknown field.": ("unknown", {}),
    "Number too large.": ("too_large", {}),
    "Invalid value.": ("invalid", {}),
    "Invalid input.": ("invalid", {}),
}
_FIELD_TYPES = {
    "Integer": "integer",
    "Number": "number",
    "String": "string",
    "Boolean": "boolean",
    "List": "array",
    "Mapping": "object",
    "Nested": "object",
}
_RANGE = re.compile(
    r"Must be (?:greater than(?P<with_low> or equal to)? (?P<low>.+?))?(?: and )?"
    r"(?:less than(?P<with_high> or equal to)? (?P<high>.+))?\."
)
_LENGTH = re.compile(
    r"(?:Shorter than minimum length (\d+)|Longer than maximum length (\d+)"
    r"|Length must be (?:between (\d+) and )?(\d+))\."
)
_CHOICES = re.compile(
    r"(?:Must be one of:|Must be equal to|One or more of the choices you made was not in:) (.*)\."
)
_FORBIDDEN = re.compile(r"One or more of the choices you made was in: (.*)\.")
_UNFORMATTABLE = re.compile(r".* cannot be formatted as a (\w+)\.", re.DOTALL)


class _Fault(NamedTuple):
    path: tuple[Any, ...]
    message: object
    field: Any
    value: Any


def read(error: Any, schema: object = None) -> Findings | None:
    if not is_library_instance(error, "marshmallow"):
        return None
    if schema is None:  # an error raised outside `validate` does not name its schema
        owners = (variables.get("self") for variables in variables_in(error, "marshmallow"))
        schema = next(
            (item for item in owners if is_library_instance(item, "marshmallow", "Schema")), None
        )
    data = ABSENT if error.data is None else error.data
    return Findings(list(_faults(error.normalized_messages(), (), schema, data)), _violation)


def _faults(messages: Any, path: tuple[Any, ...], field: Any, value: Any) -> Iterator[_Fault]:
    if isinstance(messages, list | tuple):
        for message in messages:
            yield from _faults(message, path, field, value)
    elif not isinstance(messages, Mapping):
        yield _Fault(path, messages, field, value)
    else:
        for key, below in messages.items():
            if key == "_schema" and child(value, key) is ABSENT:
                yield from _faults(below, path, field, value)
            elif key == getattr(field, "field_name", None):  # Pluck wraps its value in an object
                yield from _faults(below, path, _field_at(field, key), value)
            elif hasattr(field, "value_field") and isinstance(below, Mapping):
                # A Dict field files each entry's errors under "key" or "value".
                yield from _faults(below.get("key", ()), (*path, key), field.key_field, key)
                entry = child(value, key)
                yield from _faults(below.get("value", ()), (*path, key), field.value_field, entry)
            else:
                yield from _faults(below, (*path, key), _field_at(field, key), child(value, key))


def _field_at(field: Any, key: object) -> Any:
    if isinstance(key, int):
        items = getattr(field, "tuple_fields", ())
        return items[key] if key < len(items) else getattr(field, "inner", field)
    fields = getattr(getattr(field, "schema", field), "load_fields", {})
    return next((item for name, item in fields.items() if (item.data_key or name) == key), None)


def _violation(fault: _Fault) -> Violation:
    message = str(fault.message)
    known = _FIXED_MESSAGES.get(message) or _meaning_by_pattern(message, fault)
    if known is None:
        return Violation(fault.path, "invalid", message)
    kind, params = known
    if kind == "format" and fault.value is not ABSENT and _takes_a_number(fault.field, params):
        if not isinstance(parse_number(str(fault.value)), str):
            kind, params = "invalid", {"rule": "out_of_range"}
        elif params["format"] != "duration" or not isinstance(fault.value, str):
            kind, params = "type", {"expected": "number"}
    elif kind == "format" and fault.value is not ABSENT and not isinstance(fault.value, str):
        kind, params = "type", {"expected": "string"}
    origin = Origin("marshmallow", None, None if _UNFORMATTABLE.fullmatch(message) else message)
    return with_origin(Violation(fault.path, kind, params=params), origin)


def _takes_a_number(field: Any, params: dict[str, Any]) -> bool:
    is_timestamp = str(getattr(field, "format", None)).startswith("timestamp")
    return "rule" not in params and (is_timestamp or params["format"] == "duration")


def _meaning_by_pattern(message: str, fault: _Fault) -> tuple[str, dict[str, Any]] | None:
    validators = getattr(fault.field, "validators", ())
    if message == "Field may not be null.":
        names = (base.__name__ for base in type(fault.field).__mro__)
        expected = next((_FIELD_TYPES[name] for name in names if name in _FIELD_TYPES), None)
        return "type", {"expected": expected} if expected else {"rule": "not_null"}
    if message == "String does not match expected pattern.":
        patterns = [item.regex.pattern for item in validators if hasattr(item, "regex")]
        return "pattern", {"pattern": patterns[0]} if len(patterns) == 1 else {}
    if match := _CHOICES.fullmatch(message):
        listed = [list(item.choices) for item in validators if hasattr(item, "choices")]
        allowed = {"allowed": listed[0] if len(listed) == 1 else match[1].split(", ")}
        return "enum", allowed | ({"rule": "only"} if message.startswith("One or more") else {})
    if match := _FORBIDDEN.fullmatch(message):
        return "invalid", {"rule": "none_of", "forbidden": match[1].split(", ")}
    if match := _UNFORMATTABLE.fullmatch(message):
        return "invalid", {"rule": "valid", "format": match[1]}
    if match := _LENGTH.fullmatch(message):
        least, most, start, end = match.groups()
        size = len(fault.value) if hasattr(fault.value, "__len__") else 0
        short = least or (end and size < int(start or end))
        limit = int(least or most or (start or end if short else end))
        params = {"limit": limit, "unit": length_unit(fault.value)}
        exact = {"rule": "exact_length"} if end and not start else {}
        return "too_short" if short else "too_long", params | exact
    if (match := _RANGE.fullmatch(message)) and (match["low"] or match["high"]):
        if fault.field is not None and not any(
            hasattr(item, "min_inclusive") for item in validators
        ):
            return None  # the application's own message, which only reads like the stock one
        side = "low" if not match["high"] or _is_below_minimum(fault, match) else "high"
        exclusive = {} if match[f"with_{side}"] else {"exclusive": True}
        return "too_small" if side == "low" else "too_large", {
            "limit": parse_number(match[side]),
            **exclusive,
        }
    return None


def _is_below_minimum(fault: _Fault, match: re.Match[str]) -> bool:
    """Find out which bound was crossed. The message names both, and does not say which."""
    if not match["low"]:
        return False
    with suppress(Exception):  # the field knows that 5 means five seconds
        [bounds] = [item for item in fault.field.validators if hasattr(item, "min_inclusive")]
        unchecked = copy.copy(fault.field)
        unchecked.validators = []
        return bool(unchecked.deserialize(fault.value) <= bounds.min)
    low, given = parse_number(match["low"]), parse_number(str(fault.value))
    if isinstance(low, str) or isinstance(given, str):
        return str(given).replace("T", " ") <= str(low)  # ISO dates sort as text
    return given <= low
