"""Lets an adapter choose when, and in which thread, a request's failures are reported."""

from __future__ import annotations

from errcore._model.headers import HeadersLike, as_text_headers
from errcore._model.outcome import outcome_of
from errcore._model.request import RequestInfo
from errcore._model.returned import ReturnedError
from errcore._pipeline.stages import report


def hold_reports(request: RequestInfo) -> None:
    """Keep this request's reports until `release_reports`, which must follow."""
    outcome = outcome_of(request)
    outcome.held_reports = outcome.held_reports or []


def release_reports(
    request: RequestInfo, status: int | None = None, headers: HeadersLike = ()
) -> None:
    """Run the reports that were held.

    If the application's own handler has answered a crash, pass the status and the headers that
    the client gets. The crash is then reported with that status, and under no other id.
    """
    outcome = outcome_of(request)
    held: list[report.Report] = outcome.held_reports or []
    outcome.held_reports = None
    is_one_failure = status is not None and any(due.envelope.unhandled for due in held)
    for due in held:
        if status is not None and due.envelope.unhandled:
            report.run(*report.as_sent(due, status, as_text_headers(headers)))
        elif not (is_one_failure and isinstance(due.error, ReturnedError)):
            report.run(*due)
