"""Says in a few words what a JSON Schema asks, for `not` and `contains` to quote."""

from __future__ import annotations

import json
from collections.abc import Mapping

_PHRASES = {
    "type": "is of type {}",
    "const": "equals {}",
    "enum": "is one of {}",
    "required": "has {}",
    "minimum": "is at least {}",
    "maximum": "is at most {}",
    "exclusiveMinimum": "is greater than {}",
    "exclusiveMaximum": "is less than {}",
    "multipleOf": "is a multiple of {}",
    "pattern": "matches the pattern {}",
    "format": "is a valid {}",
    "minLength": "has at least {} characters",
    "maxLength": "has at most {} characters",
}
_ANNOTATIONS = ("title", "description", "$comment", "examples", "default")


def phrase_for(schema: object) -> str:
    """Return a predicate such as "is of type integer and is at least 5"."""
    rules = (
        {k: v for k, v in schema.items() if k not in _ANNOTATIONS}
        if isinstance(schema, Mapping)
        else {}
    )
    if not rules:
        return "fits the schema false" if schema is False else "has any value"
    if not rules.keys() <= _PHRASES.keys():
        return f"fits {json.dumps(rules, ensure_ascii=False, default=str):.300}"
    return " and ".join(_PHRASES[name].format(_format_value(name, rules[name])) for name in rules)


def _format_value(keyword: str, value: object) -> str:
    if keyword in ("const", "enum"):
        return json.dumps(value, ensure_ascii=False, default=str)
    if isinstance(value, list):
        return (" and " if keyword == "required" else " or ").join(map(str, value))
    return str(value)
