"""Plain text, for a person at a terminal."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .json import write_json


def write_text(heading: str, members: Mapping[str, Any]) -> bytes:
    """Write the heading and then one member a line. Continuation lines are indented."""
    lines = [heading]
    for name, value in members.items():
        if isinstance(value, list) and value:
            lines += [f"{name}:", *(f"  {_inline(entry)}" for entry in value)]
        else:
            lines.append(f"{name}: {_inline(value)}")
    return "".join("\n    ".join(line.splitlines()) + "\n" for line in lines).encode()


def _inline(value: object) -> str:
    return value if isinstance(value, str) else write_json(value).decode()
