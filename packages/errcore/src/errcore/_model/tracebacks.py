"""Where an exception came from, which is often all that tells a framework's from a view's."""

from __future__ import annotations

from collections.abc import Iterator
from types import FrameType, TracebackType


def frames_in(error: BaseException) -> Iterator[FrameType]:
    """Yield the frames of the error's traceback, the outermost first."""
    entry = error.__traceback__
    while entry is not None:
        yield entry.tb_frame
        entry = entry.tb_next


def last_entry(error: BaseException) -> TracebackType | None:
    """Return the place that raised the error, or None if it was never raised."""
    entry = error.__traceback__
    while entry is not None and entry.tb_next is not None:
        entry = entry.tb_next
    return entry


def module_of(frame: FrameType) -> str:
    name: str = frame.f_globals.get("__name__", "")
    return name


def raised_in(error: BaseException) -> str:
    """Return the name of the module that raised the error, or "" if it was never raised."""
    entry = last_entry(error)
    return "" if entry is None else module_of(entry.tb_frame)


def passed_through(error: BaseException, module: str) -> bool:
    """Say whether the module has a frame in the error's traceback."""
    return module in map(module_of, frames_in(error))
