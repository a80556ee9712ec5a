"""An exception as a log may show it, whichever formatter reads it.

Formatters print an exception's message, notes, causes and source lines, and some print the
variables of its frames. Where any of these must not be shown, the exception gets a stand-in. The
original is never edited, since the application may raise it again.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from operator import is_
from types import TracebackType
from typing import Any

from errcore._safety import limits
from errcore._safety.exceptions import message_of
from errcore._safety.secrets import Scrubber
from errcore._tracebacks.frames import blank_frames, scrubbed_frames
from errcore._tracebacks.reuse import own_link, own_traceback

from .safe_messages import safe_message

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

    copier = _Copier(word, clean, lambda frames: scrubbed_frames(frames, scrubber))
    return copier.copy(error, 0 if chain else _LONGEST_CHAIN)


def without_other_requests(error: BaseException) -> BaseException:
    """Return the error without the frames and causes left by its earlier raises."""
    return _Copier(message_of, None, lambda frames: frames).copy(error)


def without_variables(error: BaseException) -> BaseException:
    """Return the error with frames that have a file, a line and a name, and nothing else."""
    return _Copier(message_of, None, blank_frames).copy(error)


def original_of(error: BaseException) -> BaseException:
    while issubclass(type(error), _StandIn):
        error = error._original  # type: ignore[attr-defined]
    return error


class _StandIn(BaseException):
    """Passes for the original error in a log filter: in `isinstance`, `==` and its attributes."""

    _original: BaseException
    _clean: Callable[[str], str] | None
    _text: tuple[object, str]
    """The `args`, and the message to show for them. A filter may replace `args` to mask text."""

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        # Formatters read these classes' text from attributes that a stand-in lacks.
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
            links[1] = None  # the group that the error came from would repeat the error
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
        # Filters match on the number.
        if not members and error.args and isinstance(error.args[0], int):
            shown.args = (error.args[0], message)
            shown._text = (shown.args, message)
        return shown
