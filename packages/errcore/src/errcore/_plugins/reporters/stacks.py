"""A traceback as lines of text, without secrets or submitted values: for `debug` and for spans."""

from __future__ import annotations

import traceback

from errcore._safety import limits
from errcore._safety.secrets import Scrubber
from errcore._tracebacks.reuse import own_traceback

from .safe_messages import safe_message
from .stand_ins import scrubbed


def stack_of(error: BaseException, scrubber: Scrubber) -> list[str]:
    """Return the lines of the traceback, causes included, with secrets removed."""
    try:
        shown = scrubbed(error, scrubber)
        entries = list(traceback.TracebackException.from_exception(shown, compact=True).format())
    except Exception:
        entries = [*_frames(error), f"{type(error).__name__}: {safe_message(error, scrubber)}\n"]
    return _lines(entries, scrubber)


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
        text = scrubber.source_text(entry) if is_frame else scrubber.log_text(entry)
        first, *rest = text.splitlines() or [""]
        # Indented, a message's later lines cannot pass for log records of their own.
        indent = "" if entry.startswith("\n") else "    "
        lines += [first, *(line if line.startswith(" ") else indent + line for line in rest)]
    return lines
