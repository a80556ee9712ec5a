"""Follows a rule's attribute paths into an exception. Nothing here raises."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from enum import Enum
from typing import Any

from errcore._tracebacks.reuse import own_link

_CAUSES = 4


def attribute_at(value: Any, path: str) -> Any:
    """Return None if a step is missing or fails. A step is an attribute, a key or an index."""
    try:
        for step in path.split("."):
            if isinstance(value, Mapping):
                value = value[step]
            elif isinstance(value, list | tuple) and step.isdecimal():
                value = value[int(step)]
            else:
                value = getattr(value, step)
        return value.value if isinstance(value, Enum) else None if callable(value) else value
    except Exception:
        return None


def causes_of(error: BaseException) -> list[BaseException]:
    """Return the error, and then its nearest causes."""
    chain = [error]
    while (cause := own_link(chain[-1], chain[-1].__cause__)) is not None and len(chain) <= _CAUSES:
        chain.append(cause)
    return chain


def fits(error: BaseException, alternatives: Iterable[Mapping[str, tuple[object, ...]]]) -> bool:
    """Say whether all the conditions of any alternative hold, each for the error or a cause."""
    chain = causes_of(error)
    return any(
        all(
            any(_is_among(attribute_at(link, path), values) for link in chain)
            for path, values in conditions.items()
        )
        for conditions in alternatives
    )


def _is_among(found: object, values: tuple[object, ...]) -> bool:
    """23505 and "23505" are the same code, but true is not 1."""
    with suppress(Exception):
        if isinstance(found, str | int | float):
            return str(found) in map(str, values)
    return False
