"""Where an exception came from, which is often all that tells a framework's from a view's."""

from __future__ import annotations

from collections.abc import Iterator


def _modules(error: BaseException) -> Iterator[str]:
    entry = error.__traceback__
    while entry is not None:
        yield entry.tb_frame.f_globals.get("__name__", "")
        entry = entry.tb_next


def raised_in(error: BaseException) -> str:
    """Return the name of the module that raised the error, or "" if it was never raised."""
    entry = error.__traceback__
    if entry is None:
        return ""
    while entry.tb_next is not None:
        entry = entry.tb_next
    name: str = entry.tb_frame.f_globals.get("__name__", "")
    return name


def passed_through(error: BaseException, module: str) -> bool:
    """Say whether the module has a frame in the error's traceback."""
    return module in _modules(error)
