"""Makes tracebacks that a log may show: without variables, and without secrets in source lines."""

from __future__ import annotations

import linecache
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from types import CodeType, FrameType, FunctionType, TracebackType

from errcore._safety import limits
from errcore._safety.secrets import Scrubber


def without_errcores_variables(frames: TracebackType | None) -> TracebackType | None:
    """Blank errcore's frames and their callers, whose lines name the original exception."""
    entries = [*entries_of(frames)]
    modules = (str(each.tb_frame.f_globals.get("__name__")) for each in entries)
    own = {n for n, name in enumerate(modules) if name.startswith(("errcore.", "errcore_"))}
    for number in {*own, *(number - 1 for number in own if number)}:
        entries[number] = _blank(entries[number], entries[number].tb_frame.f_code.co_filename)
    return joined(entries) if own else frames


def entries_of(frames: TracebackType | None) -> Iterator[TracebackType]:
    while frames is not None:
        yield frames
        frames = frames.tb_next


def joined(entries: list[TracebackType]) -> TracebackType | None:
    frames = None
    for entry in reversed(entries):
        frames = TracebackType(frames, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    return frames


def blank_frames(frames: TracebackType | None) -> TracebackType | None:
    return joined([_blank(each, each.tb_frame.f_code.co_filename) for each in entries_of(frames)])


def scrubbed_frames(frames: TracebackType | None, scrubber: Scrubber) -> TracebackType | None:
    """Shorten a long traceback, and replace each frame whose source line holds a secret."""
    given, half = [*entries_of(frames)], limits.STACK_ENTRIES // 2
    entries = given if len(given) <= 2 * half else [*given[:half], *given[-half:]]
    entries = [_with_scrubbed_source(entry, scrubber) for entry in entries]
    if len(entries) < len(given):
        entries.insert(half, TracebackType(None, _frame(f"<{limits.CUT}>", "...", "", 1), 0, 1))
    return frames if entries == given else joined(entries)


def _with_scrubbed_source(entry: TracebackType, scrubber: Scrubber) -> TracebackType:
    code, first = entry.tb_frame.f_code, entry.tb_lineno or 0
    source = _source(code, code.co_filename, entry.tb_lasti, first)
    if len(source) <= limits.IDENTIFIER and scrubber.source_text(source) == source:
        return entry
    # Formatters look a line up in `linecache`, where a name in angle brackets is no file.
    name = f"<{code.co_filename}:{first}>"
    line = scrubber.text(source).partition("\n")[0]
    linecache.cache[name] = (0, None, ["\n"] * (first - 1) + [f"{line}\n"], name)
    return _blank(entry, name)


@lru_cache(8 * limits.CACHE)
def _source(code: CodeType, filename: str, instruction: int, first: int) -> str:
    """Return all lines of the expression, as Python prints them from 3.13."""
    positions = islice(code.co_positions(), max(instruction, 0) // 2, None)
    last = max(next(positions, (0, 0))[1] or 0, first)
    return "".join(linecache.getline(filename, number) for number in range(first, last + 1))


def _blank(entry: TracebackType, filename: str) -> TracebackType:
    frame, line = entry.tb_frame, entry.tb_lineno or 1
    module = str(frame.f_globals.get("__name__", ""))
    return TracebackType(None, _frame(filename, frame.f_code.co_name, module, line), 0, line)


@lru_cache(8 * limits.CACHE)
def _frame(filename: str, function: str, module: str, line: int) -> FrameType:
    """Make a frame with no variables and no caller, from a generator that never starts."""

    def nothing() -> Iterator[None]:
        yield None

    code = nothing.__code__.replace(
        co_filename=filename, co_name=function, co_qualname=function, co_firstlineno=line
    )
    frame: FrameType = FunctionType(code, {"__name__": module})().gi_frame
    return frame
