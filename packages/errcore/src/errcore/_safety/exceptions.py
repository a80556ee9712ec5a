"""Reads exceptions that may be broken: their text, their attributes and their stack."""

from __future__ import annotations

import traceback
from typing import Any

from . import limits
from .secrets import Scrubber


def message_of(error: object) -> str:
    try:
        return str.__str__(str(error))
    except Exception:
        return f"<unprintable {type(error).__name__}>"


def attributes_of(error: BaseException) -> dict[str, Any]:
    try:
        return {name: value for name, value in vars(error).items() if not name.startswith("_")}
    except Exception:
        return {}


def scrubbed_exception(
    error: BaseException, scrubber: Scrubber, depth: int = limits.DEPTH
) -> BaseException:
    """Return the error, or a stand-in with its name and frames if its chain holds a secret."""
    cause = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    safe_cause = scrubbed_exception(cause, scrubber, depth - 1) if cause and depth else None
    message = message_of(error)
    if (safe := scrubber.text(message)) == message and safe_cause is cause:
        return error
    names = {"__module__": type(error).__module__, "__qualname__": type(error).__qualname__}
    stand_in: BaseException = type(type(error).__name__, (Exception,), names)(safe)
    stand_in.__cause__ = safe_cause
    return stand_in.with_traceback(error.__traceback__)


def stack_of(error: BaseException, scrubber: Scrubber, *, chain: bool = True) -> list[str]:
    """Return the lines of the traceback, causes included, with secrets removed."""
    try:
        summary = traceback.TracebackException.from_exception(error, compact=True)
        context = error.__context__
        if isinstance(context, BaseExceptionGroup) and context.subgroup(lambda e: e is error):
            summary.__context__ = None  # the group that it was taken out of would repeat it
        _indent_notes(summary)
        entries = list(summary.format(chain=chain))
    except Exception:
        entries = [*_frames(error), f"{type(error).__name__}: {message_of(error)}\n"]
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
    return ["Traceback (most recent call last):\n", *traceback.format_tb(error.__traceback__)]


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
