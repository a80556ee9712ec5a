"""What has become of one request's failures, so that each is answered and reported once.

An error may pass several of errcore's layers: a handler, middleware, a mounted application. Each
asks the pipeline, and all but the first get the answer that is noted here.
"""

from __future__ import annotations

from typing import Any

from ._model.envelope import ErrorResponse
from ._model.request import RequestInfo

OUTCOME = "errcore.outcome"
"""Its key in an adapter's `request.store`."""


class Outcome:
    """It knows an error by its `__dict__`. The error itself would keep its request alive."""

    request_id: str | None = None
    """The id that errcore has made up, if it needed one."""
    last_answer: ErrorResponse | None = None
    """It tells errcore's own response from an error that the application returned."""
    is_left_to_framework: bool = False
    """The framework is answering its own error, so its response is no returned error."""
    frameworks_error: BaseException | None = None
    """Under `handle_returned`, what the application's own handler may be making a page of."""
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
        self.last_answer, self.frameworks_error = answer, None


def outcome_of(request: RequestInfo) -> Outcome:
    """A request that has no store, or cannot be read, is a new one each time."""
    try:
        store = getattr(request, "store", None)
        if store is None:
            return Outcome()
        outcome: Outcome = store.get(OUTCOME) or store.setdefault(OUTCOME, Outcome())
    except Exception:
        return Outcome()
    return outcome
