"""Decides who answers an error, errcore or the framework, and asks the pipeline."""

from __future__ import annotations

import asyncio
from typing import cast

from django.core import exceptions
from django.db import connections
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.http.multipartparser import MultiPartParserError

import errcore
from errcore import adapter

from ._request import Request, is_api_framework_error
from ._settings import get_pipeline, installation
from ._state import state_of

_DJANGO_CLIENT_ERRORS = (
    Http404,
    exceptions.PermissionDenied,
    exceptions.BadRequest,
    exceptions.SuspiciousOperation,
    MultiPartParserError,
)
_ANSWERED_INSIDE_VIEWS = (errcore.HTTPError, Http404, exceptions.PermissionDenied)


def policy_for(request: HttpRequest) -> errcore.Policy | None:
    """Return None if the ERRCORE setting or the policy leaves the request alone."""
    installed = installation()
    return installed.coverage.policy_for(Request(request)) if installed.covers(request) else None


def leaves_to_framework(request: HttpRequest, error: BaseException | None = None) -> bool:
    """Say whether Django, REST framework or Ninja is to answer this error of its own.

    Pass no error for a failure that Django returns rather than raises, such as its 405. The core
    notes the decision on the request, so that the response is not taken for a returned error.
    """
    coverage = installation().coverage
    if coverage.takes_framework_errors and not coverage.takes_returned:
        return False
    is_from_framework = error is None or _is_framework_error(error)
    return is_from_framework and coverage.leaves_to_framework(Request(request), error)


def note_response(
    request: HttpRequest, response: HttpResponseBase, answer: errcore.ErrorResponse | None = None
) -> None:
    """Tell `handle_returned` what the framework or a handler has made of the framework's error."""
    if (coverage := installation().coverage).takes_returned:
        has_content = isinstance(response, HttpResponse) and getattr(response, "is_rendered", True)
        body = cast(HttpResponse, response).content if has_content else None
        coverage.note_framework_response(Request(request), response.status_code, body, answer)


def envelope_for_framework(
    request: HttpRequest, error: BaseException
) -> errcore.ErrorEnvelope | None:
    """On a request that the policy leaves alone, describe an error that Django cannot know.

    The caller has the framework answer with that status. Otherwise the error would be a crash.
    """
    installed = installation()
    if _is_framework_error(error) or not installed.covers(request):
        return None
    _hold_reports_in_event_loop(request)
    return installed.coverage.for_the_framework(error, Request(request))


def answer_for(request: HttpRequest, error: BaseException) -> errcore.ErrorResponse:
    return get_pipeline().handle(error, Request(request))


def answer_inside_view(
    request: HttpRequest, error: BaseException, framework_errors: tuple[type[Exception], ...]
) -> errcore.ErrorResponse | None:
    """Answer for REST framework's or Ninja's handler, or return None to have it raise.

    This answers their `framework_errors`, errcore's errors, and Django's 403 and 404. Any other
    exception leaves the view as it would without errcore, through atomic blocks and
    `process_exception`. Such an exception is answered here only if errcore's middleware has not
    run, as under a test client.
    """
    if isinstance(error, exceptions.SuspiciousOperation):
        return None
    is_expected = isinstance(error, _ANSWERED_INSIDE_VIEWS + framework_errors)
    if not is_expected and state_of(request).is_covered:
        return None
    _hold_reports_in_event_loop(request)
    answer = answer_for(request, error)
    if answer.envelope.unhandled:
        return None
    roll_back_atomic_requests()
    return answer


def roll_back_atomic_requests() -> None:
    """A view that answers its error returns normally, which would commit its writes."""
    if any(options["ATOMIC_REQUESTS"] for options in connections.settings.values()):
        for connection in connections.all(initialized_only=True):
            if connection.settings_dict["ATOMIC_REQUESTS"] and connection.in_atomic_block:
                connection.set_rollback(True)


def _is_framework_error(error: BaseException) -> bool:
    return isinstance(error, _DJANGO_CLIENT_ERRORS) or is_api_framework_error(error)


def _hold_reports_in_event_loop(request: HttpRequest) -> None:
    """An async view's error is answered in the event loop, where the ORM refuses to work.

    A `report` hook may use the ORM, so the middleware runs the hooks later, in the request's
    thread.
    """
    try:
        asyncio.get_running_loop()
    except RuntimeError:  # this thread runs no event loop
        return
    if (state := state_of(request)).is_covered:
        state.holds_reports = True
        adapter.hold_reports(Request(request))
