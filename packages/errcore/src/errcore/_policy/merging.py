"""Lays settings over those that they inherit."""

from __future__ import annotations

from typing import Any


def merged(under: dict[Any, Any], over: dict[Any, Any]) -> dict[Any, Any]:
    """Tables merge key by key. Anything else is replaced whole."""
    return under | {
        key: merged(under[key], value)
        if isinstance(value, dict) and isinstance(under.get(key), dict)
        else value
        for key, value in over.items()
    }
