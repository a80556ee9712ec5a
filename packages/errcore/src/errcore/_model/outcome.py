"""What has become of one request's failures, so that each is answered and reported once.

An error may pass several of errcore's layers: a handler, middleware, a mounted application. Each
layer asks the pipeline, and all but the first get the answer that is noted here.

Middleware may copy a request's store, and so may a view that makes sub-requests. errcore cannot
tell the two apart, so a copy gets an outcome of its own. The original learns of the copy's answers,
since an error or a response may travel outwards. A copy learns nothing of its siblings' errors.
"""

from __future__ import annotations

from collections.abc import MutableMapping
from dataclasses import dataclass
from typing import Any

from .envelope import ErrorEnvelope, ErrorResponse, notes_of
from .request import RequestInfo

OUTCOME = "errcore.outcome"
"""The outcome's key in an adapter's `request.store`."""
STORE = "errcore"
"""The store's key in an ASGI scope."""


@dataclass(slots=True)
class Known:
    """A response that has been dealt with. It is recognised by its status and its body."""

    status: int
    body: bytes | int | None
    """The body, or its length if the adapter could not read the body."""
    answer: ErrorResponse | None
    """None if errcore left the error to the framework, and this is the framework's response."""
    store_id: int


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
    awaits_framework: bool = False
    """An error is left to the framework, whose response errcore has not seen yet."""
    framework_exception: BaseException | None = None
    """The HTTP exception that the application's own handler got, for its text and headers."""
    crash_for_handler: ErrorResponse | None = None
    """errcore's answer to a crash that the application's own handler gets to answer."""

    def __init__(self, store_id: int = 0, original: Outcome | None = None) -> None:
        self.store_id, self._original = store_id, original
        self.responses: list[Known] = [] if original is None else original.responses
        """Shared with all copies of the request, since a response is known by its content."""
        self.held_reports: list[Any] | None = None
        """The reports that are due, while an adapter holds them back. Otherwise None."""
        self._answers: list[tuple[object, ErrorResponse]] = []  # the latest first

    def answer_to(self, error: BaseException) -> ErrorResponse | None:
        for identity, answer in self._answers:
            if identity is error.__dict__:
                return answer
        return None

    def note(self, error: BaseException, answer: ErrorResponse) -> None:
        if not self.store_id:  # without a store, nobody can ask for this outcome again
            return
        self.responses.append(Known(answer.status, answer.body, answer, self.store_id))
        if answer.envelope.unhandled and (holder := self.holder()) is not None:
            self.crash_for_handler = holder.crash_for_handler = answer
        outcome: Outcome | None = self
        while outcome is not None:
            outcome._answers.insert(0, (error.__dict__, answer))
            outcome = outcome._original
        self.framework_exception = None

    def holder(self) -> Outcome | None:
        """Return the outcome that holds reports back: `self`, or an original that it copies."""
        outcome: Outcome | None = self
        while outcome is not None and outcome.held_reports is None:
            outcome = outcome._original
        return outcome

    def note_response(
        self, status: int, body: bytes | int | None, answer: ErrorResponse | None
    ) -> None:
        self.responses.append(Known(status, body, answer, self.store_id))

    def request_ids(self, status: int) -> list[str]:
        """Return the ids that errcore has given its answers with this status."""
        ids = []
        for known in self.responses:  # a loop, since a comprehension is a call
            if known.status == status and known.answer and known.answer.envelope.request_id:
                ids.append(known.answer.envelope.request_id)
        return ids

    def late_failure(self) -> ErrorEnvelope | None:
        """Return the envelope of the latest failure that was reported in place of an answer."""
        envelopes = (answer.envelope for _, answer in self._answers)
        return next((each for each in envelopes if notes_of(each).late), None)

    def own_responses(self, status: int) -> list[Known]:
        """Return the responses with this status, the latest first, without those of copies."""
        latest_first = reversed(self.responses)
        return [r for r in latest_first if r.status == status and r.store_id == self.store_id]


def outcome_in(store: MutableMapping[str, Any]) -> Outcome:
    outcome: Outcome | None = store.get(OUTCOME)
    if outcome is None and "asgi.scope" in store:  # a2wsgi has made this environ of a scope
        outer = store["asgi.scope"].get(STORE)
        outcome = None if outer is None else outcome_in(outer)
    if outcome is None or outcome.store_id != id(store):
        outcome = store[OUTCOME] = Outcome(id(store), outcome)
    return outcome


def outcome_of(request: RequestInfo) -> Outcome:
    """Return the request's outcome. Without a store to keep it in, each call gives a new one."""
    try:
        store = getattr(request, "store", None)
        return Outcome() if store is None else outcome_in(store)
    except Exception:
        return Outcome()
