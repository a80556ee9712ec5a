"""errcore's own English for each kind of violation."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from .._safety import limits
from .._safety.values import clean_params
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


def cases_of(params: Mapping[str, Any]) -> list[str]:
    """Name the special cases that fit cleaned params, the most specific first."""
    if "unit" in params:
        return [f"{params['unit']}:{params.get('limit')}", str(params["unit"])]
    if params.get("exclusive"):
        return ["exclusive"]
    return [str(params[name]) for name in ("expected", "format", "pattern") if name in params]


def stock_detail(kind: str, params: Mapping[str, Any]) -> str:
    if not params or kind not in _WITH_PARAMS:
        return KINDS[kind][1]
    is_plain = _PLAIN.issuperset(map(type, params.values()))
    return (_remembered if is_plain else _worded)(kind, tuple(params), *params.values())


def _worded(kind: str, names: tuple[str, ...], *given: Any) -> str:
    templates, values = _WITH_PARAMS[kind], clean_params(dict(zip(names, given, strict=True)))
    case = next((case for case in cases_of(values) if case in templates), "")
    return fill(templates[case], values) or KINDS[kind][1]


_PLAIN = frozenset({str, int, bool})  # of other types, equal values may be written differently
_remembered = lru_cache(limits.CACHE, typed=True)(_worded)
