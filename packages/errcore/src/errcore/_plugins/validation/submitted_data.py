"""Walks the submitted document, to settle what a library's own error path leaves unclear."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

ABSENT: Any = object()


def child(node: object, step: object) -> Any:
    """Return what is under a key or an index, or ABSENT."""
    if type(node) is dict or isinstance(node, Mapping):
        return node.get(step, ABSENT)
    if isinstance(node, list | tuple) and isinstance(step, int) and 0 <= step < len(node):
        return node[step]
    return ABSENT


def is_deeper_than(node: object, levels: int) -> bool:
    if not isinstance(node, dict | list):
        return False
    below = node.values() if isinstance(node, dict) else node
    return levels == 0 or any(is_deeper_than(item, levels - 1) for item in below)


def length_unit(value: object) -> str:
    """Name what the length of a value counts."""
    if isinstance(value, Mapping):
        return "properties"
    return "items" if isinstance(value, list | tuple | set) else "characters"


def parse_number(text: str) -> int | float | str:
    """Parse a limit from a library's message. A date, or any other non-number, stays text."""
    try:
        value = float(text)
    except ValueError:
        return text
    return int(text) if text.lstrip("-").isdecimal() else int_if_whole(value)


def int_if_whole(limit: Any) -> Any:
    """Write 1.0 as 1, so that the libraries agree on a limit's wording."""
    return int(limit) if isinstance(limit, float) and limit.is_integer() else limit
