"""Stands between the pipeline and each hook implementation that is not errcore's own.

A guarded implementation never raises, never returns the wrong type, and never leaves the
envelope in a state that later stages cannot handle.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial, wraps
from operator import itemgetter
from typing import Any

import pluggy

from errcore._model.envelope import (
    ErrorEnvelope,
    conform,
    copy_of,
    is_untouched,
    notes_of,
    overwrite_fields,
    set_notes,
)
from errcore._model.headers import Headers

from .reporters.records import log_failure
from .reporters.request_id import checked_id

_RESULTS: dict[str, tuple[type, str]] = {
    "pre_handler": (BaseException, "an exception"),
    "classify": (ErrorEnvelope, "an ErrorEnvelope"),
    "request_id": (str, "a str"),
    "render": (bytes, "bytes"),
}
_IN_PLACE = ("redact", "template")
GUARDED = (*_RESULTS, *_IN_PLACE, "report")


def guard(hook: str, impl: pluggy.HookImpl, names: tuple[str, ...]) -> None:
    """Put a guard in the implementation's place, for pluggy's own calls too.

    The guard takes all of the hook's arguments, so that the pipeline can call every
    implementation alike.
    """
    guarded = _Guard(hook, impl, names)
    run: Any = guarded.edit if hook in _IN_PLACE else guarded.ask
    function = partial(guarded.around if impl.wrapper or impl.hookwrapper else run)
    replacements = {"function": wraps(impl.function)(function), "argnames": names, "kwargnames": ()}
    for name, value in replacements.items():
        setattr(impl, name, value)


class _Guard:
    def __init__(self, hook: str, impl: pluggy.HookImpl, names: tuple[str, ...]) -> None:
        self._hook = hook
        self._impl = impl
        taken = [*impl.argnames, *(name for name in impl.kwargnames if name in names)]
        self._function: Callable[..., Any] = (
            _called_with_keywords(impl.function, taken) if impl.kwargnames else impl.function
        )
        self._pick_arguments = _getter([*map(names.index, taken)])
        # Nothing seals the envelope after render and report, so they get a copy.
        if hook not in _IN_PLACE and "envelope" in taken:
            self._function = _called_with_a_copy(self._function, taken.index("envelope"))

    def edit(self, *arguments: Any) -> None:
        before = self._checkpoint(envelope := arguments[0])
        try:
            result = self._function(*self._pick_arguments(arguments))
            if result is not None and result is not envelope:
                raise TypeError(
                    f"{self._hook} must edit the envelope in place and return None, "
                    f"not {type(result).__name__}"
                )
            if self._hook == "template" and envelope.violations == before.violations:
                envelope.violations = before.violations  # the sealed objects, not just equal ones
            if not is_untouched(envelope, before):
                self._note_edits(envelope, before)
        except Exception as failure:
            self._undo(failure, arguments, before)

    def ask(self, *arguments: Any) -> Any:
        try:
            result = self._function(*self._pick_arguments(arguments))
            return None if result is None else self._checked(result)
        except Exception as failure:
            return self._undo(failure, arguments, None)

    def around(self, *arguments: Any) -> Generator[None, Any, Any]:
        """Run a wrapper. If it fails, the result is what it would be without the wrapper."""
        before = self._checkpoint(arguments[0]) if self._hook in _IN_PLACE else None
        try:
            next(steps := self._function(*self._pick_arguments(arguments)))
            if before is not None:
                self._note_edits(arguments[0], before)
        except Exception as failure:
            self._undo(failure, arguments, before)
            return (yield)
        received = yield
        old_style = self._impl.hookwrapper
        result = received.get_result() if old_style else received
        before = before and self._checkpoint(arguments[0])
        try:
            returned = _finish(steps, received)
            if before is not None:
                self._note_edits(arguments[0], before)
            elif self._hook in _RESULTS:
                result = self._checked(received.get_result() if old_style else returned)
        except Exception as failure:
            self._undo(failure, arguments, before)
        if old_style:
            received.force_result(result)
        return result

    def _checkpoint(self, envelope: ErrorEnvelope) -> ErrorEnvelope:
        if self._hook == "redact":  # the envelope's nested values are still the exception's own
            overwrite_fields(envelope, copy_of(envelope))
        before = copy_of(envelope)
        # A violation that needed no sealing is the exception's own, so the plugin gets the copy.
        envelope.violations, before.violations = before.violations, envelope.violations
        return before

    def _checked(self, result: Any) -> Any:
        if result is None or self._hook == "report":
            return None
        expected, name = _RESULTS[self._hook]
        if not isinstance(result, expected):
            raise TypeError(f"{self._hook} must return {name} or None, not {type(result).__name__}")
        if isinstance(result, ErrorEnvelope):
            # Later stages edit the envelope, and the plugin may hand out the same one again.
            return copy_of(conform(result))
        return checked_id(str.__str__(result)) if self._hook == "request_id" else result

    def _undo(
        self, failure: Exception, arguments: tuple[Any, ...], before: ErrorEnvelope | None
    ) -> None:
        culprit = f"The {self._hook} hook of plugin {self._impl.plugin_name!r}"
        log_failure(culprit, failure, arguments[-1])
        if before is not None:
            notes = notes_of(before)
            unredacted = notes.unredacted or self._hook == "redact"
            set_notes(overwrite_fields(arguments[0], before), notes._replace(unredacted=unredacted))

    def _note_edits(self, envelope: ErrorEnvelope, before: ErrorEnvelope) -> None:
        """Check what a plugin has changed, and note that the envelope needs sealing again."""
        notes = notes_of(conform(envelope))
        # Later stages add to these, and the plugin may have put an empty one of its own here.
        envelope.headers = envelope.headers or Headers()
        envelope.violations, envelope.members = envelope.violations or [], envelope.members or []
        if notes.before_plugins is None:
            notes = notes._replace(before_plugins=before)
        if self._hook == "redact" and notes.returned and envelope != before:
            notes = notes._replace(redacted_by_plugin=True)
        set_notes(envelope, notes)


def _called_with_keywords(function: Callable[..., Any], names: list[str]) -> Callable[..., Any]:
    return lambda *values: function(**dict(zip(names, values, strict=True)))


def _called_with_a_copy(function: Callable[..., Any], index: int) -> Callable[..., Any]:
    def call(*given: Any) -> Any:
        values = [*given]
        values[index] = copy_of(values[index])
        return function(*values)

    return call


def _getter(places: list[int]) -> Callable[[Any], Any]:
    """Like itemgetter, but for one item or none it gives a sequence too."""
    if len(places) > 1:
        return itemgetter(*places)
    return itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


def _finish(steps: Generator[None, Any, Any], received: object) -> Any:
    try:
        steps.send(received)
    except StopIteration as stop:
        return stop.value
    raise RuntimeError("a wrapper must yield exactly once")
