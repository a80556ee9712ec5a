"""What has become of one request's failures, so that each is answered and reported once.

An error may pass several of errcore's layers: a handler, middleware, a mounted application. Each
asks the pipeline, and all but the first get the answer that is noted here.
"""

from __future__ import annotations

from typing import Any

from ._model.envelope import ErrorResponse
from ._model.request import RequestInfo, store_of

OUTCOME = "errcore.outcome"
"""Its key in an adapter's `request.store`."""


class Outcome:
    """All of the core's state for one request.

    It recognises an error by the identity of its `__dict__`. A reference to the error itself would
    form a cycle through the traceback, and keep the request alive.
    """

    request_id: str | None = None
    """The id that errcore has made up, if it needed one."""
    service_id: str | None = None
    """The id that the service has made, from its `request_id` hook or its response's header."""
    has_asked_for_id: bool = False
    last_answer: ErrorResponse | None = None
    """errcore's latest response, which must not be taken for one that the application returned."""
    is_left_to_framework: bool = False
    """The framework is answering its own error, so its response is no returned error."""
    framework_exception: BaseException | None = None
    """The HTTP exception that the application's own handler got, for its text and headers."""
    held_reports: list[Any] | None = None
    """While an adapter holds the reports back, those that are due."""
    _answers: tuple[tuple[object, ErrorResponse], ...] = ()

    def answer_to(self, error: BaseException) -> ErrorResponse | None:
        for identity, answer in self._answers:
            if identity is error.__dict__:
                return answer
        return None

    def note(self, error: BaseException, answer: ErrorResponse) -> None:
        self._answers = ((error.__dict__, answer), *self._answers)
        self.last_answer, self.framework_exception = answer, None


def outcome_of(request: RequestInfo) -> Outcome:
    """Return the request's outcome. Without a store to keep it in, each call gives a new one."""
    try:
        store = store_of(request)
        if store is None:
            return Outcome()
        outcome: Outcome = store.get(OUTCOME) or store.setdefault(OUTCOME, Outcome())
    except Exception:
        return Outcome()
    return outcome
