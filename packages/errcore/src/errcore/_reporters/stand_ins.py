"""An exception as a log may show it, whichever formatter reads it.

Formatters print an exception's message, notes, causes and source lines, and some print the
variables of its frames. Where any of these must not be shown, the exception gets a stand-in. The
original is never edited, since the application may raise it again.
"""

from __future__ import annotations

import linecache
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import islice
from operator import is_
from types import CodeType, FrameType, FunctionType, TracebackType
from typing import Any

from .._safety import limits
from .._safety.exceptions import message_of
from .._safety.secrets import Scrubber
from .._tracebacks import own_link, own_traceback
from .messages import safe_message

_LONGEST_CHAIN = 100
_OWN = ("_original", "_clean", "_text")
_WITH_THE_INPUT = (SyntaxError, UnicodeError)


def scrubbed(error: BaseException, scrubber: Scrubber, *, chain: bool = True) -> BaseException:
    """Return the error without secrets, submitted values and other requests' frames."""

    def clean(text: str) -> str:
        # Indented, a message's later lines cannot pass for log records of their own.
        first, *rest = scrubber.log_text(text).splitlines() or [""]
        return "\n".join([first, *(line if line[:1] == " " else f"    {line}" for line in rest)])

    def word(link: BaseException) -> str:
        return clean(safe_message(link, scrubber))

    copier = _Copier(word, clean, lambda frames: _scrubbed_frames(frames, scrubber))
    return copier.copy(error, 0 if chain else _LONGEST_CHAIN)


def without_other_requests(error: BaseException) -> BaseException:
    """Return the error without what earlier raises of it have left in it."""
    return _Copier(message_of, None, lambda frames: frames).copy(error)


def without_variables(error: BaseException) -> BaseException:
    """Return the error with frames that have a file, a line and a name, and nothing else."""
    return _Copier(message_of, None, _blank_frames).copy(error)


def without_errcores_variables(frames: TracebackType | None) -> TracebackType | None:
    """Blank errcore's frames and their callers, whose lines name the original exception."""
    entries = [*_entries(frames)]
    modules = (str(each.tb_frame.f_globals.get("__name__")) for each in entries)
    own = {n for n, name in enumerate(modules) if name.startswith(("errcore.", "errcore_"))}
    for number in {*own, *(number - 1 for number in own if number)}:
        entries[number] = _blank(entries[number], entries[number].tb_frame.f_code.co_filename)
    return _joined(entries) if own else frames


def original_of(error: BaseException) -> BaseException:
    while issubclass(type(error), _StandIn):
        error = error._original  # type: ignore[attr-defined]
    return error


class _StandIn(BaseException):
    """For a log filter it passes for the original: in `isinstance`, `==` and its attributes."""

    _original: BaseException
    _clean: Callable[[str], str] | None
    _text: tuple[object, str]
    """The message, and the `args` that it is for. A filter may mask something in those."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # Formatters would take the text of these from attributes that a stand-in lacks.
        is_group = issubclass(type(self), BaseExceptionGroup)
        unfit = SyntaxError if is_group else (SyntaxError, BaseExceptionGroup)
        return type(self) if isinstance(self._original, unfit) else self._original.__class__

    def __str__(self) -> str:
        return self._text[1] if self._text[0] is self.args else super().__str__()

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name in _OWN or isinstance(self._original, _WITH_THE_INPUT):
            raise AttributeError(name)
        value = getattr(self._original, name)
        return self._clean(value) if self._clean and type(value) is str else value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseException) and original_of(other) is original_of(self)

    def __hash__(self) -> int:
        return id(original_of(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Exception, (str(self),)


@lru_cache(limits.CACHE)
def _stand_in_class(cls: type, is_group: bool) -> type[_StandIn]:
    members = {"__module__": cls.__module__, "__qualname__": cls.__qualname__}
    members["__slots__"] = _OWN  # type: ignore[assignment]  # `vars` lacks them
    return type(cls.__name__, (_StandIn, BaseExceptionGroup if is_group else Exception), members)


class _Copier:
    def __init__(
        self,
        word: Callable[[BaseException], str],
        clean: Callable[[str], str] | None,
        change_frames: Callable[[TracebackType | None], TracebackType | None],
    ) -> None:
        self._word, self._clean, self._change_frames = word, clean, change_frames
        self._seen: dict[int, BaseException | None] = {}

    def copy(self, error: BaseException, depth: int = 0) -> BaseException:
        """Return the error itself if nothing in it, or below it, is to change."""
        self._seen[id(error)] = None  # ends a cycle
        own = own_traceback(error)
        given = [error.__cause__, None if error.__suppress_context__ else error.__context__]
        given += error.exceptions if isinstance(error, BaseExceptionGroup) else ()
        links = [*given]
        if own is not error.__traceback__:
            links[:2] = [own_link(error, link) for link in links[:2]]
        if isinstance(links[1], BaseExceptionGroup) and links[1].subgroup(lambda e: e is error):
            links[1] = None  # the group that it was taken out of would repeat it
        cause, context, *members = links = [self._below(link, depth) for link in links]
        message, frames = self._word(error), self._change_frames(own)
        notes = self._notes(given_notes := getattr(error, "__notes__", None))
        is_same = frames is error.__traceback__ and notes == given_notes
        if not (is_same and message == message_of(error) and all(map(is_, links, given))):
            shown = self._stand_in(error, message, [each for each in members if each is not None])
            shown.__cause__, shown.__context__, shown.__suppress_context__ = cause, context, False
            if notes is not None:
                shown.__notes__ = notes
            self._seen[id(error)] = shown.with_traceback(frames)
            return shown
        self._seen[id(error)] = error
        return error

    def _below(self, link: BaseException | None, depth: int) -> BaseException | None:
        if link is None or depth >= _LONGEST_CHAIN:
            return None
        return self._seen[id(link)] if id(link) in self._seen else self.copy(link, depth + 1)

    def _notes(self, notes: Any) -> Any:
        if notes is None or self._clean is None:
            return notes
        listed = notes if isinstance(notes, list | tuple) else [notes]
        return [f"    {self._clean(message_of(note))}" for note in listed]

    def _stand_in(self, error: BaseException, message: str, members: list[Any]) -> BaseException:
        own: type = type(original_of(error))
        cls = _stand_in_class(own, bool(members))
        shown = cls(message.rpartition(" (")[0], members) if members else cls(message)
        shown._original, shown._clean, shown._text = error, self._clean, (None, "")
        if not members and error.args and isinstance(error.args[0], int):  # filters match on it
            shown.args = (error.args[0], message)
            shown._text = (shown.args, message)
        return shown


def _entries(frames: TracebackType | None) -> Iterator[TracebackType]:
    while frames is not None:
        yield frames
        frames = frames.tb_next


def _joined(entries: list[TracebackType]) -> TracebackType | None:
    frames = None
    for entry in reversed(entries):
        frames = TracebackType(frames, entry.tb_frame, entry.tb_lasti, entry.tb_lineno)
    return frames


def _blank_frames(frames: TracebackType | None) -> TracebackType | None:
    return _joined([_blank(each, each.tb_frame.f_code.co_filename) for each in _entries(frames)])


def _scrubbed_frames(frames: TracebackType | None, scrubber: Scrubber) -> TracebackType | None:
    """Shorten a long traceback, and replace each frame whose source line holds a secret."""
    given, half = [*_entries(frames)], limits.STACK_ENTRIES // 2
    entries = given if len(given) <= 2 * half else [*given[:half], *given[-half:]]
    entries = [_with_scrubbed_source(entry, scrubber) for entry in entries]
    if len(entries) < len(given):
        entries.insert(half, TracebackType(None, _frame(f"<{limits.CUT}>", "...", "", 1), 0, 1))
    return frames if entries == given else _joined(entries)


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
    """Make a frame without variables. That of a generator which never starts has no caller."""

    def nothing() -> Iterator[None]:
        yield None

    code = nothing.__code__.replace(
        co_filename=filename, co_name=function, co_qualname=function, co_firstlineno=line
    )
    frame: FrameType = FunctionType(code, {"__name__": module})().gi_frame
    return frame
