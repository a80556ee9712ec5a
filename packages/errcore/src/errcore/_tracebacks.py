"""Reads tracebacks, frames and bytecode: the last resort, where the class says too little.

- A framework raises the same class as a view does. The raising module shows whether the
  framework wrote the message.
- A parser raises a ValueError for any document. The calls above it show whether that was the
  request's body.
- A validation library's bare error names neither its schema nor its document. Its frames hold both.
- A ValueError that was raised on purpose looks like one from `int(value)`, which quotes the value.

Each `raise` of one exception object adds its frames above those of the last. So a constant's
traceback holds other requests, and everything here stops where the first of them begins.
"""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Collection, Iterator, Mapping
from dis import opmap
from functools import lru_cache
from itertools import islice
from types import CodeType, FrameType, TracebackType
from typing import Any

_RAISE, _RERAISE = opmap["RAISE_VARARGS"], opmap["RERAISE"]
_CATCHERS: dict[int, CodeType] = {}  # by id, since hashing code reads all of it


class Call:
    """One entry of a traceback."""

    __slots__ = ("_entry", "function", "module")

    def __init__(self, entry: TracebackType) -> None:
        self._entry = entry
        self.module: str = entry.tb_frame.f_globals.get("__name__", "")
        self.function = entry.tb_frame.f_code.co_name

    @property
    def variables(self) -> Mapping[str, Any]:
        return self._entry.tb_frame.f_locals

    def mentions(self, attribute: str) -> bool:
        return attribute in self._entry.tb_frame.f_code.co_names


def _own_entries(error: BaseException) -> list[TracebackType]:
    """Return the entries of the latest raise, the outermost first."""
    entries, entry = [], error.__traceback__
    while entry is not None:
        entries.append(entry)
        if (below := entry.tb_next) is not None and _is_raise(entry):
            return _entries_since_reuse(error)
        entry = below
    return entries


def _entries_since_reuse(error: BaseException) -> list[TracebackType]:
    """Find where the latest raise ends, for an error that was raised more than once.

    Below the `raise` of a stored exception stands the call that caught it before. If that is a
    function that hands errors to errcore, or if the function that has caught it now comes again
    further down, the rest was an earlier request's. Without such a sign it stays, since threads
    and tasks pass exceptions on in the same way.
    """
    entries: list[TracebackType] = []
    catch, frames = _catch_of(error), set[FrameType]()
    last_raise = last_handover = 0
    for entry in _entries(error):
        frame, is_stored = entry.tb_frame, False
        if last_raise and _is_raise(entries[-1]):
            is_stored = frame not in frames
            is_next_round = frame is catch.tb_frame and entry.tb_lasti == catch.tb_lasti
            if is_next_round or (is_stored and _served_an_earlier_request(frame, catch.tb_frame)):
                return entries[:last_raise]
            last_handover = last_raise if is_stored else last_handover
        elif last_handover and frame not in frames and _is_called_again(frame, catch.tb_frame):
            return entries[:last_handover]
        entries.append(entry)
        frames.add(frame)
        if not is_stored and catch.tb_frame in frames and _is_raise(entry):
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
    if head is None or not _is_raise(head):
        return head
    # asgiref raises and catches an error just to hand it to a thread.
    return next((each for each in islice(_entries(error), 8) if not _is_raise(each)), head)


def note_catcher(error: BaseException) -> None:
    """Remember the function that is handing this error to errcore, if that is on the stack."""
    head = error.__traceback__
    if head is None or id(code := head.tb_frame.f_code) in _CATCHERS or _is_raise(head):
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
    # By name, since Django has a synchronous and an asynchronous one.
    is_same = (
        frame.f_globals is catcher.f_globals and code.co_qualname == catcher.f_code.co_qualname
    )
    return (is_errcore_frame or is_same or id(code) in _CATCHERS) and not _is_calling_us(frame)


def _entries(error: BaseException) -> Iterator[TracebackType]:
    entry = error.__traceback__
    while entry is not None:
        yield entry
        entry = entry.tb_next


def _is_raise(entry: TracebackType) -> bool:
    return entry.tb_frame.f_code.co_code[entry.tb_lasti] == _RAISE


def own_traceback(error: BaseException) -> TracebackType | None:
    """Return the error's very traceback, or a shorter one if that holds other requests."""
    entries = _own_entries(error)
    if not entries or entries[-1].tb_next is None:
        return error.__traceback__
    shorter = None
    for entry in reversed(entries):
        shorter = TracebackType(shorter, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    return shorter


def own_link(error: BaseException, link: BaseException | None) -> BaseException | None:
    """Return the error's cause or context, unless an earlier raise of the error has left it."""
    if link is None or (head := link.__traceback__) is None:
        return link
    entries = _own_entries(error)
    if not entries or (last := entries[-1]).tb_next is None:
        return link
    has_from = last.tb_frame.f_code.co_code[last.tb_lasti + 1] == 2  # RAISE_VARARGS' count
    is_own = has_from or any(entry.tb_frame is head.tb_frame for entry in entries)
    return link if is_own else None


def calls_in(error: BaseException, modules: Collection[str] = ()) -> list[Call]:
    """Return the latest raise's calls, or those in these modules, the outermost first.

    Each call has `module`, `function`, `variables` and `mentions(attribute)`. While requests raise
    one exception object at the same time, a call may still be another's. So before you send
    anything from `variables`, check there that the call serves your request.
    """
    return [
        Call(entry)
        for entry in _own_entries(error)
        if not modules or entry.tb_frame.f_globals.get("__name__") in modules
    ]


def raised_in(error: BaseException) -> str:
    """Return the name of the module that raised the error, or "" if it was never raised."""
    entries = _own_entries(error)
    return Call(entries[-1]).module if entries else ""


def passed_through(error: BaseException, module: str, functions: Collection[str] = ()) -> bool:
    """Say whether the traceback has a call in the module, or in one of these functions of it.

    A runaway recursion ends in whatever code happens to run, so it has passed through nothing.
    """
    calls = calls_in(error)
    if isinstance(error, RecursionError) and len(calls) > sys.getrecursionlimit() // 2:
        return False
    return any(c.module == module and (not functions or c.function in functions) for c in calls)


def variables_in(error: BaseException, package: str) -> Iterator[Mapping[str, Any]]:
    """Yield the variables of the package's calls in the traceback, the outermost first."""
    return (call.variables for call in calls_in(error) if call.module.partition(".")[0] == package)


def literals_at_raise(error: BaseException) -> list[str] | None:
    """Return the fixed texts that the raising function uses, or None if an operation failed."""
    if not (entries := _own_entries(error)):
        return None
    frame = entries[-1].tb_frame
    if frame.f_code.co_code[entries[-1].tb_lasti] not in (_RAISE, _RERAISE):
        return None
    used = (*frame.f_code.co_consts, *map(frame.f_globals.get, frame.f_code.co_names))
    return [text for text in used if isinstance(text, str)]


def names_of_raiser(error: BaseException) -> set[str]:
    """Return the names of the module whose `raise` statement made the error.

    There are none if an operation or an `assert` failed. A module that is run as a program, or
    loaded from a path, also goes by the name under which it would be imported.
    """
    if not (entries := _own_entries(error)) or not _is_raise(entries[-1]):
        return set()
    if type(error.__cause__).__name__.endswith("RemoteTraceback"):  # another process made it
        return set()
    frame = entries[-1].tb_frame
    if isinstance(error, AssertionError) and type(error).__name__ not in frame.f_code.co_names:
        return set()
    variables = frame.f_globals
    names = {variables.get("__name__"), getattr(variables.get("__spec__"), "name", None)}
    if not variables.get("__package__"):
        names.add(_importable_name(frame.f_code.co_filename))
    return {name for name in names if name}


@lru_cache(64)
def _importable_name(filename: str) -> str:
    folder, name = os.path.split(os.path.splitext(os.path.abspath(filename))[0])
    while os.path.basename(folder) and os.path.isfile(os.path.join(folder, "__init__.py")):
        folder, package = os.path.split(folder)
        name = f"{package}.{name}"
    return name
