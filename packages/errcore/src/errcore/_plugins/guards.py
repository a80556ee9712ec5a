"""Stands between the pipeline and each hook implementation that is not errcore's own.

A guarded implementation never raises, never returns the wrong type, and never leaves the
envelope in a state that later stages cannot handle.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import wraps
from typing import Any

import pluggy

from .._model.envelope import ErrorEnvelope
from .._policy.policy import Policy
from .._reporters.records import log_failure

_RESULTS: dict[str, tuple[type, str]] = {
    "pre_handler": (BaseException, "an exception"),
    "classify": (ErrorEnvelope, "an ErrorEnvelope"),
    "render": (bytes, "bytes"),
}
_IN_PLACE = ("redact", "template")
_READ_ONLY = ("render", "report")  # they get a copy, since nothing seals the envelope after them
GUARDED = (*_RESULTS, *_IN_PLACE, "report")


class _Attempt:
    """One run of a plugin's code, with what is needed to undo it."""

    def __init__(self, guard: Guard, envelope: ErrorEnvelope | None) -> None:
        self._guard = guard
        self._envelope = envelope
        self._before = envelope and envelope._copy()

    def accept(self, result: Any) -> Any:
        """Check what the plugin returned and left behind."""
        hook = self._guard.hook
        if self._envelope is not None:
            self._envelope._become(self._envelope._copy())
        if result is None or result is self._envelope or hook == "report":
            return None
        if hook in _IN_PLACE:
            raise TypeError(
                f"{hook} must edit the envelope in place and return None, "
                f"not {type(result).__name__}"
            )
        expected, name = _RESULTS[hook]
        if not isinstance(result, expected):
            raise TypeError(f"{hook} must return {name} or None, not {type(result).__name__}")
        # Later stages edit the envelope, and the plugin may hand out the same one again.
        return result._copy() if isinstance(result, ErrorEnvelope) else result

    def undo(self, failure: Exception) -> None:
        self._guard.log(failure)
        if self._envelope is not None and self._before is not None:
            self._envelope._become(self._before)
            self._envelope._unredacted |= self._guard.hook == "redact"


class Guard:
    def __init__(self, hook: str, impl: pluggy.HookImpl, policy: Policy) -> None:
        self.hook = hook
        self._impl = impl
        self._function: Callable[..., Any] = impl.function
        self._policy = policy

    def install(self, spec_arguments: tuple[str, ...]) -> None:
        """Put the guard in the implementation's place, for pluggy's own calls too.

        The guard takes all of the hook's arguments, so that the pipeline can call every
        implementation alike.
        """
        impl = self._impl
        self._positions = [spec_arguments.index(name) for name in impl.argnames]
        self._keywords = {
            name: spec_arguments.index(name) for name in impl.kwargnames if name in spec_arguments
        }
        run = self._around if impl.wrapper or impl.hookwrapper else self._call
        guarded = wraps(self._function)(lambda *arguments: run(arguments))
        for name, value in (
            ("function", guarded),
            ("argnames", spec_arguments),
            ("kwargnames", ()),
        ):
            setattr(impl, name, value)

    def log(self, failure: Exception) -> None:
        log_failure(
            f"The {self.hook} hook of plugin {self._impl.plugin_name!r}", failure, self._policy
        )

    def _start(self, arguments: tuple[Any, ...]) -> Any:
        if self.hook in _READ_ONLY:
            arguments = tuple(a._copy() if isinstance(a, ErrorEnvelope) else a for a in arguments)
        keywords = {name: arguments[index] for name, index in self._keywords.items()}
        return self._function(*[arguments[index] for index in self._positions], **keywords)

    def _attempt(self, arguments: tuple[Any, ...]) -> _Attempt:
        return _Attempt(self, arguments[0] if self.hook in _IN_PLACE else None)

    def _call(self, arguments: tuple[Any, ...]) -> Any:
        attempt = self._attempt(arguments)
        try:
            return attempt.accept(self._start(arguments))
        except Exception as failure:
            attempt.undo(failure)
        return None

    def _around(self, arguments: tuple[Any, ...]) -> Generator[None, Any, Any]:
        """Run a wrapper. If it fails, the result is what it would be without the wrapper."""
        attempt = self._attempt(arguments)
        try:
            steps = self._start(arguments)
            next(steps)
            attempt.accept(None)
        except Exception as failure:
            attempt.undo(failure)
            return (yield)
        received = yield
        old_style = self._impl.hookwrapper
        result = received.get_result() if old_style else received
        attempt = self._attempt(arguments)
        try:
            returned = _finish(steps, received)
            if self.hook in _RESULTS:
                result = attempt.accept(received.get_result() if old_style else returned)
            else:
                attempt.accept(None)
        except Exception as failure:
            attempt.undo(failure)
        if old_style:
            received.force_result(result)
        return result


def _finish(steps: Generator[None, Any, Any], received: object) -> Any:
    try:
        steps.send(received)
    except StopIteration as stop:
        return stop.value
    raise RuntimeError("a wrapper must yield exactly once")
