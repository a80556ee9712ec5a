"""Reads a field as AIP-193 writes it, such as items[0].quantity, into a violation's path."""

from __future__ import annotations

import json
import re

_STEP = re.compile(r'\[([0-9]{1,18})\]|\[("(?:[^"\\]|\\.)*")\]|([^.\[\]]+)')


def path_of(field: str) -> list[str | int]:
    steps = _STEP.findall(field)
    return [name or (int(index) if index else _unquoted(key)) for index, key, name in steps]


def _unquoted(key: str) -> str:
    try:
        return str(json.loads(key, strict=False))
    except ValueError:
        return key[1:-1]
