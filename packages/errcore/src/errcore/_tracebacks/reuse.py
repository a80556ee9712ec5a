"""Finds where one request's part of a traceback ends, if an exception object is raised again.

Each `raise` adds its frames above those that the exception already has. Take this view:

    DENIED = HTTPException(403)

    def view(user):
        raise DENIED

After Ada's request and then Bob's, the traceback reads, outermost first:

    dispatch    Bob's request, which has caught it now
    view        Bob's, stopped at `raise DENIED`
    dispatch    Ada's request, which caught it before
    view        Ada's, where `user` is still Ada

Bob's answer and log may use only the first two frames. The border lies below a frame that stopped
at a `raise`, if the next frame's function has caught errors for errcore before.
"""

from __future__ import annotations

import inspect
from itertools import islice
from types import CodeType, FrameType, TracebackType
from typing import Any

from .bytecode import has_from, is_raise
from .frames import entries_of, joined

_CATCHERS: dict[int, CodeType] = {}  # by id, since hashing code reads all of it


def own_entries(error: BaseException) -> list[TracebackType]:
    """Return the entries of the latest raise, the outermost first."""
    entries, entry = [], error.__traceback__
    while entry is not None:
        entries.append(entry)
        if (below := entry.tb_next) is not None and is_raise(entry):
            return _entries_since_reuse(error)
        entry = below
    return entries


def _entries_since_reuse(error: BaseException) -> list[TracebackType]:
    """Find where the latest raise ends, for an error that was raised more than once.

    Below the `raise` of a stored exception stands the call that caught the exception before. The
    frames from there on are an earlier request's if that call hands errors to errcore. They are
    also an earlier request's if the function that has caught the error now appears again further
    down. Without either sign the frames are kept, since threads and tasks pass exceptions on in the
    same way.
    """
    entries: list[TracebackType] = []
    catch, frames = _catch_of(error), set[FrameType]()
    last_raise = last_handover = 0
    for entry in entries_of(error.__traceback__):
        frame, is_stored = entry.tb_frame, False
        if last_raise and is_raise(entries[-1]):
            is_stored = frame not in frames
            is_next_round = frame is catch.tb_frame and entry.tb_lasti == catch.tb_lasti
            if is_next_round or (is_stored and _served_an_earlier_request(frame, catch.tb_frame)):
                return entries[:last_raise]
            last_handover = last_raise if is_stored else last_handover
        elif last_handover and frame not in frames and _is_called_again(frame, catch.tb_frame):
            return entries[:last_handover]
        entries.append(entry)
        frames.add(frame)
        if not is_stored and catch.tb_frame in frames and is_raise(entry):
            last_raise = len(entries)
    return entries


def _is_called_again(frame: FrameType, catcher: FrameType) -> bool:
    """A mounted ASGI application runs the same coroutine below its parent, for another object."""
    if frame.f_code is not catcher.f_code or _is_calling_us(frame):
        return False
    if not frame.f_code.co_flags & inspect.CO_COROUTINE:
        return True
    return frame.f_locals.get("self", frame) is catcher.f_locals.get("self")


def _catch_of(error: BaseException) -> Any:
    """Return the entry of the function that has caught the error, if it was raised."""
    head = error.__traceback__
    if head is None or not is_raise(head):
        return head
    # asgiref raises and catches an error just to hand it to a thread.
    return next(
        (each for each in islice(entries_of(error.__traceback__), 8) if not is_raise(each)), head
    )


def note_catcher(error: BaseException) -> None:
    """Remember the function that has caught this error, if it is now calling errcore."""
    head = error.__traceback__
    if head is None or id(code := head.tb_frame.f_code) in _CATCHERS or is_raise(head):
        return
    # Cython makes up its frames for the traceback, with empty code. Falcon 3 is compiled with it.
    if _is_calling_us(head.tb_frame) or not (code.co_consts or code.co_names):
        _CATCHERS[id(code)] = code


def _is_calling_us(wanted: FrameType) -> bool:
    frame = inspect.currentframe()  # `f_back` of another thread's frame can crash Python 3.11
    while frame is not None and frame is not wanted:
        frame = frame.f_back
    return frame is not None


def _served_an_earlier_request(frame: FrameType, catcher: FrameType) -> bool:
    code = frame.f_code
    is_errcore_frame = frame.f_globals.get("__name__", "").startswith(("errcore.", "errcore_"))
    # Compared by name, since Django has a synchronous and an asynchronous version.
    is_same = (
        frame.f_globals is catcher.f_globals and code.co_qualname == catcher.f_code.co_qualname
    )
    return (is_errcore_frame or is_same or id(code) in _CATCHERS) and not _is_calling_us(frame)


def own_traceback(error: BaseException) -> TracebackType | None:
    """Return the error's traceback itself, or a shorter copy without other requests' frames."""
    entries = own_entries(error)
    if not entries or entries[-1].tb_next is None:
        return error.__traceback__
    return joined(entries)


def own_link(error: BaseException, link: BaseException | None) -> BaseException | None:
    """Return `link`, the error's cause or context, or None if it is from an earlier raise."""
    if link is None or (head := link.__traceback__) is None:
        return link
    entries = own_entries(error)
    if not entries or (last := entries[-1]).tb_next is None:
        return link
    is_own = has_from(last) or any(entry.tb_frame is head.tb_frame for entry in entries)
    return link if is_own else None
