"""errcore's own English for each kind of violation."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from errcore._safety import limits
from errcore._safety.values import clean_params

from .templates import fill

# For each kind: the params that errcore supplies, and the wording to use without them.
KINDS: dict[str, tuple[tuple[str, ...], str]] = {
    "missing": ((), "is required"),
    "unknown": ((), "is not allowed"),
    "type": (("expected",), "has the wrong type"),
    "pattern": (("pattern",), "does not match the required pattern"),
    "format": (("format",), "has the wrong format"),
    "enum": (("allowed",), "must be one of the allowed values"),
    "too_small": (("limit", "exclusive"), "is too small"),
    "too_large": (("limit", "exclusive"), "is too large"),
    "too_short": (("limit", "unit"), "is too short"),
    "too_long": (("limit", "unit"), "is too long"),
    "one_required": (("peers",), "lacks a required member"),
    "exclusive": (("peers",), "has members that exclude each other"),
    "invalid": (("multiple_of",), "is not valid"),
}

_WITH_PARAMS = {
    "type": {
        "": "must be of type {expected}",
        "string": "must be a string",
        "integer": "must be an integer",
        "number": "must be a number",
        "boolean": "must be a boolean",
        "array": "must be an array",
        "object": "must be an object",
        "null": "must be null",
    },
    "pattern": {"": "must match the pattern {pattern}"},
    "format": {
        "": "must be a valid {format}",
        "email": "must be a valid email address",
        "uri": "must be a valid URI",
        "uuid": "must be a valid UUID",
        "ip": "must be a valid IP address",
        "ipv4": "must be a valid IPv4 address",
        "ipv6": "must be a valid IPv6 address",
        "json": "must be valid JSON",
        "base64": "must be valid base64",
    },
    "enum": {"": "must be one of: {allowed}"},
    "too_small": {"": "must be at least {limit}", "exclusive": "must be greater than {limit}"},
    "too_large": {"": "must be at most {limit}", "exclusive": "must be less than {limit}"},
    "too_short": {
        "": "must have at least {limit} {unit}",
        "characters:1": "must not be empty",
        "items:1": "must not be empty",
        "properties:1": "must not be empty",
    },
    "too_long": {
        "": "must have at most {limit} {unit}",
        "characters:1": "must have at most 1 character",
        "items:1": "must have at most 1 item",
        "properties:1": "must have at most 1 property",
    },
    "one_required": {"": "must have one of: {peers}"},
    "exclusive": {"": "must have only one of: {peers}"},
    "invalid": {"": "must be a multiple of {multiple_of}"},
}


# Wording for the rules that a kind's own wording does not cover. A violation names its rule in the
# param `rule`.
RULES = {
    "either": "{either}",
    "not_null": "must not be null",
    "finite": "must be a finite number",
    "valid": "must be a valid {format}",
    "in_range": "is out of the supported range",
    "out_of_range": "is out of range",
    "max_digits": "must have at most {digits} digits",
    "decimal_places": "must have at most {digits} decimal places",
    "whole_digits": "must have at most {digits} digits before the decimal point",
    "past": "must be in the past",
    "future": "must be in the future",
    "aware": "must have a time zone",
    "naive": "must not have a time zone",
    "offset": "must have a time zone offset of {offset} seconds",
    "exact_date": "must be a date without a time",
    "duration_units": "must be a duration in days, hours, minutes and seconds",
    "url_scheme": "must be a URL with the scheme {schemes}",
    "uuid_version": "must be a version {version} UUID",
    "ascii": "must have only ASCII characters",
    "unicode": "must be valid Unicode text",
    "exact_length": "must have exactly {limit} {unit}",
    "only": "must contain only: {allowed}",
    "none_of": "must not contain any of: {forbidden}",
    "scalar_items": "must not have arrays or objects as items",
    "unique_items": "must not have duplicate items",
    "contains": "must have an item that {wanted}",
    "min_contains": "must have at least {count} items, each of which {wanted}",
    "max_contains": "must have at most {count} items, each of which {wanted}",
    "no_more_items": "has items that its schema does not allow",
    "other_properties": "does not fit the schema for other properties",
    "not": "must not be a value that {wanted}",
    "one_branch": "must fit exactly one of its alternatives, and fits several",
    "nothing": "is not allowed, whatever its value",
    "needed_by": "is required with {needed_by}",
    "frozen": "cannot be changed",
    "repeated": "is given more than once",
    "too_deep": "is nested too deeply",
}


def cases_of(params: Mapping[str, Any]) -> list[str]:
    """Name the special cases that fit cleaned params, the most specific first."""
    if "rule" in params:
        return [str(params["rule"]), *cases_of({k: v for k, v in params.items() if k != "rule"})]
    if "unit" in params:
        return [f"{params['unit']}:{params.get('limit')}", str(params["unit"])]
    if params.get("exclusive"):
        return ["exclusive"]
    return [str(params[name]) for name in ("expected", "format", "pattern") if name in params]


def stock_detail(kind: str, params: Mapping[str, Any]) -> str:
    if not params:
        return KINDS[kind][1]
    is_plain = _PLAIN.issuperset(map(type, params.values()))
    return (_remembered if is_plain else _worded)(kind, tuple(params), *params.values())


def _worded(kind: str, names: tuple[str, ...], *given: Any) -> str:
    values = clean_params(dict(zip(names, given, strict=True)))
    if text := fill(RULES.get(str(values.get("rule")), ""), values):
        return text
    if kind == "type" and " or " in (expected := str(values.get("expected"))):
        each = (stock_detail(kind, {"expected": name}) for name in expected.split(" or "))
        return "must be " + " or ".join(text.removeprefix("must be ") for text in each)
    templates = _WITH_PARAMS.get(kind, {"": ""})
    case = next((case for case in cases_of(values) if case in templates), "")
    return fill(templates[case], values) or KINDS[kind][1]


_PLAIN = frozenset({str, int, bool})  # of other types, equal values may be written differently
_remembered = lru_cache(limits.CACHE, typed=True)(_worded)
