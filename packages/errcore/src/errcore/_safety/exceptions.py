"""Reads exceptions that may be broken: their text, their attributes and a group's leaves."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from itertools import islice
from typing import Any


def message_of(error: object) -> str:
    try:
        return str.__str__(str(error))
    except Exception:
        return f"<unprintable {type(error).__name__}>"


def has_own_text(value: object) -> bool:
    """True of a string, a lazy one and an exception, and not of a container or a plain object."""
    return type(value).__str__ is not object.__str__


def attributes_of(error: BaseException) -> dict[str, Any]:
    try:
        return {name: value for name, value in vars(error).items() if not name.startswith("_")}
    except Exception:
        return {}


def is_library_instance(error: object, module: str, name: str = "ValidationError") -> bool:
    """Say whether this is an instance of a library's class, without importing the library.

    A library that is not imported yet cannot have made the object.
    """
    return isinstance(error, getattr(sys.modules.get(module), name, ()))


def leaves(error: BaseException) -> Iterator[BaseException]:
    """Yield what is not a group, in order, at any depth, and each exception once."""
    pending, seen = [error], set()
    while pending:
        error = pending.pop()
        if id(error) in seen:
            continue
        seen.add(id(error))
        if isinstance(error, BaseExceptionGroup):
            pending += reversed(error.exceptions)
        else:
            yield error


def sole_leaf(error: BaseException) -> BaseException:
    """Return the only leaf of an exception group. Anything else is returned as it is."""
    if not isinstance(error, BaseExceptionGroup):
        return error
    found = list(islice(leaves(error), 2))
    return found[0] if len(found) == 1 else error
