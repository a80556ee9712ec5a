"""A violation's path as AIP-193 writes a field: items[0].quantity."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable

_NAME = re.compile(r"[^\s.\[\]\"]+")
_STEP = re.compile(r'\[([0-9]{1,18})\]|\[("(?:[^"\\]|\\.)*")\]|([^.\[\]]+)')


def field_of(path: Iterable[str | int]) -> str:
    """A key that is no plain name is quoted, as in labels["a.b"]."""
    steps = (
        f".{step}"
        if isinstance(step, str) and _NAME.fullmatch(step)
        else f"[{json.dumps(step, ensure_ascii=False)}]"
        for step in path
    )
    return "".join(steps).removeprefix(".")


def path_of(field: str) -> list[str | int]:
    steps = _STEP.findall(field)
    return [name or (int(index) if index else _unquoted(key)) for index, key, name in steps]


def _unquoted(key: str) -> str:
    try:
        return str(json.loads(key, strict=False))
    except ValueError:
        return key[1:-1]
