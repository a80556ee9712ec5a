"""The errors that carry violations: of a request, and of a response."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

from .errors import HTTPError
from .violations import Violation, first_violations, sentence

_SHOWN_IN_MESSAGE = 20
_FINDINGS = "_findings"
"""The key of an `Iterable[Violation]` that is still unread. An annotation would declare a field."""


class _WithViolations(HTTPError):
    """Converts a library's faults on first use: a response lists only the first few."""

    if not TYPE_CHECKING:

        @cached_property
        def violations(self) -> list[Violation]:
            return list(vars(self).get(_FINDINGS, ()))

    def __str__(self) -> str:
        shown, rest = first_violations(unread_violations(self), _SHOWN_IN_MESSAGE)
        parts = [*map(sentence, shown)]
        summary = "; ".join([*parts, f"and {rest} more"] if rest else parts)
        return ": ".join(filter(None, [self.detail, summary])) or self.title

    def _state(self) -> dict[str, Any]:
        state = super()._state() | {"violations": list(self.violations)}
        state.pop(_FINDINGS, None)
        return state


class ValidationFailed(_WithViolations):
    """The client's input is not valid. The policy's `validation.status` gives the status."""

    __module__ = "errcore"  # for tracebacks
    status = 422


class InvalidResponse(_WithViolations):
    """A view's response breaks what `responds` declared for it."""

    status = 500
    response_status: int = 0


class MalformedBody(HTTPError):
    """The request's body could not be parsed at all."""

    status = 400


_Failure = TypeVar("_Failure", bound=_WithViolations)


def with_findings(error: _Failure, findings: Iterable[Violation]) -> _Failure:
    """Give the error violations that are converted only when they are read."""
    state = vars(error)
    state.pop("violations", None)
    state[_FINDINGS] = findings
    return error


def unread_violations(error: HTTPError) -> Iterable[Violation]:
    """Return the error's violations without converting more of them than are then read."""
    state = vars(error)
    is_unread = _FINDINGS in state and "violations" not in state
    found: Iterable[Violation] = state[_FINDINGS] if is_unread else error.violations
    return found
