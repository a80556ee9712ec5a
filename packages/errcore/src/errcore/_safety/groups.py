"""The leaves of exception groups."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice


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
