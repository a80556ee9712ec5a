"""Message templates: `{name}`, `{name.key}` and `{name.0}`, with `{{` and `}}` for braces.

Unlike `str.format`, a template never reaches an attribute, and substituted text is never
expanded again.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from errcore._safety import limits
from errcore._safety.values import as_text

_PIECE = re.compile(r"\{\{|\}\}|\{([^\W\d]\w*(?:\.[\w-]+)*)\}|[{}]")


@lru_cache(limits.CACHE)
def _parse(template: str) -> tuple[str, tuple[tuple[str, ...], ...]]:
    """Return a format string with plain `{}` slots, and the path of the value for each."""
    paths = []

    def slot(match: re.Match[str]) -> str:
        if len(match[0]) == 1:
            raise ValueError(
                f"the {match[0]!r} at character {match.start() + 1} of {template!r} is not part of "
                "a placeholder; write {name} or {name.0}, and double a brace to show it"
            )
        if match[1] is None:
            return match[0]
        paths.append(tuple(match[1].split(".")))
        return "{}"

    return _PIECE.sub(slot, template), tuple(paths)


def placeholders(template: str) -> list[str]:
    """Return the names that a template needs. Bad braces are a ValueError."""
    return [path[0] for path in _parse(template)[1]]


def paths_in(template: str) -> tuple[tuple[str, ...], ...]:
    return _parse(template)[1]


def value_of(template: str, values: Mapping[str, Any]) -> Any:
    """Like `fill`, but a template that is one placeholder gives the value itself."""
    form, paths = _parse(template)
    if form != "{}":
        return fill(template, values)
    try:
        return _look_up(paths[0], values)
    except LookupError:
        return None


def fill(template: str, values: Mapping[str, Any]) -> str | None:
    """Substitute cleaned values, or return None if one that the template needs is absent."""
    form, paths = _parse(template)
    texts: list[object] = []
    try:
        for path in paths:
            value = values[path[0]] if len(path) == 1 else _look_up(path, values)
            texts.append(value if type(value) is int else as_text(value))
    except LookupError:
        return None
    return limits.cut(form.format(*texts))


def _look_up(path: tuple[str, ...], value: Any) -> Any:
    for step in path:
        if isinstance(value, list) and step.isdecimal():
            value = value[int(step)]
        elif isinstance(value, Mapping):
            value = value[step]
        else:
            raise LookupError(step)
    return value
