"""Message templates: `{name}`, `{name.key}` and `{name.0}`, with `{{` and `}}` for braces.

Unlike `str.format`, a template never reaches an attribute, and substituted text is never
expanded again.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from .._safety import limits
from .._safety.values import as_text

_PIECE = re.compile(r"\{\{|\}\}|\{([^\W\d]\w*(?:\.[\w-]+)*)\}|[{}]")


@lru_cache(limits.CACHE)
def _parse(template: str) -> tuple[str | tuple[str, ...], ...]:
    pieces: list[str | tuple[str, ...]] = []
    done = 0
    for match in _PIECE.finditer(template):
        if len(match[0]) == 1:
            raise ValueError(
                f"the {match[0]!r} at character {match.start() + 1} of {template!r} is not part of "
                "a placeholder; write {name} or {name.0}, and double a brace to show it"
            )
        placeholder = tuple(match[1].split(".")) if match[1] else match[0][0]
        pieces += [template[done : match.start()], placeholder]
        done = match.end()
    return (*pieces, template[done:])


def placeholders(template: str) -> list[str]:
    """Return the names that a template needs. Bad braces are a ValueError."""
    return [piece[0] for piece in _parse(template) if isinstance(piece, tuple)]


def fill(template: str, values: Mapping[str, Any]) -> str | None:
    """Substitute cleaned values, or return None if one that the template needs is absent."""
    try:
        text = "".join(
            piece if isinstance(piece, str) else as_text(_look_up(piece, values))
            for piece in _parse(template)
        )
    except LookupError:
        return None
    return limits.cut(text)


def _look_up(path: tuple[str, ...], value: Any) -> Any:
    for step in path:
        if isinstance(value, list) and step.isdecimal():
            value = value[int(step)]
        elif isinstance(value, Mapping):
            value = value[step]
        else:
            raise LookupError(step)
    return value
