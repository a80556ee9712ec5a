"""An exception as a log may show it: its traceback, without secrets or submitted values."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from operator import is_
from typing import Any

from .._safety import limits
from .._safety.exceptions import message_of
from .._safety.secrets import Scrubber
from .._tracebacks import own_link, own_traceback
from .messages import safe_message

_LONGEST_CHAIN = 100


def scrubbed_exception(error: BaseException, scrubber: Scrubber) -> BaseException:
    """Return the error, or a stand-in with its name and frames if its chain holds a secret."""
    return _reworded(error, lambda link: scrubber.text(safe_message(link, scrubber)), {}, 0)


def without_other_requests(error: BaseException) -> BaseException:
    """Return the error, or a stand-in without what earlier raises of it have left in it."""
    return _reworded(error, message_of, {}, 0)


def _reworded(
    error: BaseException, word: Callable[[BaseException], str], seen: dict[int, Any], depth: int
) -> BaseException:
    """Return the error, or a stand-in if it or one below it is reused, or reworded by `word`."""

    def below(other: BaseException | None) -> Any:
        if other is None or depth > _LONGEST_CHAIN:
            return None
        return seen[id(other)] if id(other) in seen else _reworded(other, word, seen, depth + 1)

    seen[id(error)] = None  # ends a cycle
    given = [error.__cause__, None if error.__suppress_context__ else error.__context__]
    frames = own_traceback(error)
    if is_reused := frames is not error.__traceback__:
        given = [own_link(error, link) for link in given]
    given += error.exceptions if isinstance(error, BaseExceptionGroup) else ()
    cause, context, *members = links = [*map(below, given)]
    message = word(error)
    if not is_reused and message == message_of(error) and all(map(is_, links, given)):
        seen[id(error)] = error
        return error
    names = {"__module__": type(error).__module__, "__qualname__": type(error).__qualname__}
    members = [member for member in members if member is not None]
    cls = type(type(error).__name__, (BaseExceptionGroup if members else Exception,), names)
    stand_in: BaseException = cls(message.rpartition(" (")[0], members) if members else cls(message)
    stand_in.__cause__, stand_in.__context__ = cause, context
    stand_in.__suppress_context__ = False
    if hasattr(error, "__notes__"):
        stand_in.__notes__ = error.__notes__
    seen[id(error)] = stand_in.with_traceback(frames)
    return stand_in


def stack_of(error: BaseException, scrubber: Scrubber, *, chain: bool = True) -> list[str]:
    """Return the lines of the traceback, causes included, with secrets removed."""
    try:
        shown = _reworded(error, lambda link: safe_message(link, scrubber), {}, 0)
        summary = traceback.TracebackException.from_exception(shown, compact=True)
        context = error.__context__
        if isinstance(context, BaseExceptionGroup) and context.subgroup(lambda e: e is error):
            summary.__context__ = None  # the group that it was taken out of would repeat it
        _indent_notes(summary)
        entries = list(summary.format(chain=chain))
    except Exception:
        entries = [*_frames(error), f"{type(error).__name__}: {safe_message(error, scrubber)}\n"]
    return _lines(entries, scrubber)


def _indent_notes(summary: Any) -> None:
    while summary is not None:
        if isinstance(notes := getattr(summary, "__notes__", None), list):
            summary.__notes__ = ["    " + message_of(n).replace("\n", "\n    ") for n in notes]
        summary = summary.__cause__ or summary.__context__


def frames_of(error: BaseException, scrubber: Scrubber) -> list[str]:
    """Return a traceback without messages, for errors whose text quotes the request."""
    return _lines([*_frames(error), type(error).__name__], scrubber)


def _frames(error: BaseException) -> list[str]:
    return ["Traceback (most recent call last):\n", *traceback.format_tb(own_traceback(error))]


def _lines(entries: list[str], scrubber: Scrubber) -> list[str]:
    if len(entries) > limits.STACK_ENTRIES:
        half = limits.STACK_ENTRIES // 2
        entries = [*entries[:half], f"  {limits.CUT}", *entries[-half:]]
    lines = []
    for entry in entries:
        is_frame = entry.startswith("  File ") and len(entry) <= limits.IDENTIFIER
        scrubbed = scrubber.source_text(entry) if is_frame else scrubber.text(entry)
        first, *rest = scrubbed.splitlines() or [""]
        # Indented, a message's later lines cannot pass for log records of their own.
        indent = "" if entry.startswith("\n") else "    "
        lines += [first, *(line if line.startswith(" ") else indent + line for line in rest)]
    return lines
