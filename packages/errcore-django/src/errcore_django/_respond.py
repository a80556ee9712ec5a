"""Describes Django's request to the pipeline, and turns the answer into Django's response."""

from __future__ import annotations

import asyncio
import copy
import logging
from collections.abc import Iterable, MutableMapping
from contextlib import suppress
from http.cookies import CookieError
from typing import Any, TypeVar

from django.core import exceptions
from django.db import connections
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.http.multipartparser import MultiPartParserError
from django.http.response import ResponseHeaders

import errcore
from errcore import adapter

from ._language import chosen_language
from ._private import mark_logged
from ._settings import get_pipeline, installation
from ._state import note_answer, state_of

_Response = TypeVar("_Response", bound=HttpResponseBase)
_ANSWERED_IN_VIEWS = ("rest_framework.exceptions", "ninja.errors")
_DJANGOS_OWN = (
    *(Http404, exceptions.PermissionDenied, exceptions.BadRequest),
    *(exceptions.SuspiciousOperation, MultiPartParserError),
)
_WITH_A_STATUS = (errcore.HTTPError, Http404, exceptions.PermissionDenied)


class Request(adapter.WSGIRequest):
    native: HttpRequest

    def __init__(self, native: HttpRequest) -> None:
        self.native, self.environ = native, native.META

    @property
    def method(self) -> str:
        return str(self.native.method)

    @property
    def path(self) -> str:
        return self.native.path

    @property
    def app_path(self) -> str:
        return getattr(self.native, "path_info", None) or self.path  # Ninja's test client has none

    @property
    def is_unrouted(self) -> bool:
        return self.native.resolver_match is None

    @property
    def language(self) -> str | None:
        return chosen_language(self.native)

    @property
    def store(self) -> MutableMapping[str, Any]:
        scope = getattr(self.native, "scope", None)
        return adapter.ASGIRequest(scope).store if isinstance(scope, dict) else self.environ

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if is_answered_in_views(error):
            return None  # Django logs the response in one line, as it does without errcore
        attributes = {"request": self.native, "status_code": 500}
        return adapter.CrashLog([logging.getLogger("django.request")], attributes=attributes)


def policy_for(request: HttpRequest) -> errcore.Policy | None:
    """Return None if the ERRCORE setting or the policy leaves the request alone."""
    installed = installation()
    return installed.coverage.policy_for(Request(request)) if installed.covers(request) else None


def leaves_to_django(request: HttpRequest, error: BaseException | None = None) -> bool:
    """Say whether errcore is not to answer this error of Django, REST framework or Ninja.

    Without an error, it is about one that Django returns, such as its 405.
    """
    coverage = installation().coverage
    if coverage.takes_frameworks_errors and not coverage.takes_returned:
        return False
    is_own = error is None or isinstance(error, _DJANGOS_OWN) or is_answered_in_views(error)
    return is_own and coverage.leaves_to_framework(Request(request), error)


def for_the_framework(request: HttpRequest, error: BaseException) -> errcore.ErrorEnvelope | None:
    """On a request that the policy leaves alone, describe an error that Django cannot know."""
    installed = installation()
    is_known = isinstance(error, _DJANGOS_OWN) or is_answered_in_views(error)
    if is_known or not installed.covers(request):
        return None
    _report_outside_the_loop(request)
    return installed.coverage.for_the_framework(error, Request(request))


def _report_outside_the_loop(request: HttpRequest) -> None:
    """An async view's error is answered in the event loop, where the ORM refuses to work."""
    with suppress(RuntimeError):
        asyncio.get_running_loop()
        if (state := state_of(request)).is_covered:
            state.holds_reports = True
            adapter.hold_reports(Request(request))


def with_headers(response: HttpResponse, envelope: errcore.ErrorEnvelope) -> HttpResponse:
    """Give the framework's own response to an error the headers that the error had."""
    for name, value in envelope.headers:
        response.setdefault(name, value)
    return response


def is_answered_in_views(error: BaseException) -> bool:
    return any(cls.__module__ in _ANSWERED_IN_VIEWS for cls in type(error).__mro__)


def write(
    response: HttpResponseBase, answer: errcore.ErrorResponse, pairs: Iterable[tuple[str, str]]
) -> None:
    """Give a response the answer's status, and these headers in place of its own.

    Django keeps one value for each header, so repeats are joined and cookies kept apart.
    """
    headers: dict[str, tuple[str, str]] = {}
    for name, value in pairs:
        if (key := name.lower()) == "set-cookie":
            _add_cookie(response, value)
        else:
            headers[key] = (name, f"{headers[key][1]}, {value}" if key in headers else value)
    for name in [name for name in response.headers if name.lower() not in headers]:
        del response[name]
    for name, value in headers.values():
        response.headers[name] = value
    response.status_code = answer.status
    note_answer(response, answer)
    policy = (adapter.current_pipeline.get() or get_pipeline()).policy
    if (adapter.log_level(answer.envelope, policy) or logging.ERROR) < logging.ERROR:
        mark_logged(response)  # or Django would mail the admins of a planned 503


def copy_of(response: _Response) -> _Response:
    """Return a response to edit, since a view may return the same one again.

    `copy.copy` would drop what a template response or REST framework's does not pickle.
    """
    twin = object.__new__(type(response))
    vars(twin).update(vars(response))
    twin.headers, twin.cookies = ResponseHeaders(response.headers), copy.deepcopy(response.cookies)
    return twin


def _add_cookie(response: HttpResponseBase, text: str) -> None:
    """Unlike `cookies.load`, this keeps the value as it is, and survives an unknown attribute."""
    (name, _, value), *attributes = (part.strip().partition("=") for part in text.split(";"))
    with suppress(CookieError):
        response.cookies.pop(name, None)
        response.cookies[name] = ""
        cookie = response.cookies[name]
        cookie.set(name, response.cookies.value_decode(value)[0], value)
        for key, _, setting in attributes:
            if cookie.isReservedKey(key):
                cookie[key] = setting or True


def response_for(request: HttpRequest, answer: errcore.ErrorResponse) -> HttpResponse:
    response = HttpResponse(answer.body)
    if (abandoned := state_of(request).ninja_response) is not None:
        # After a crash only deletions are sent, since a new session may have been rolled back.
        for name, cookie in abandoned.cookies.items():
            if not answer.envelope.unhandled or cookie["max-age"] == 0:
                response.cookies[name] = cookie
    write(response, answer, answer.headers)
    return response


def answer_for(request: HttpRequest, error: BaseException) -> errcore.ErrorResponse:
    return get_pipeline().handle(error, Request(request))


def answer_inside_view(
    request: HttpRequest, error: BaseException, own: tuple[type[Exception], ...]
) -> errcore.ErrorResponse | None:
    """Answer for REST framework or Ninja, whose exceptions are `own`. None means: raise it.

    Any other exception leaves the view as it would without errcore, past atomic blocks and
    `process_exception`. Only without the middleware, as under a test client, is it answered here.
    """
    if isinstance(error, exceptions.SuspiciousOperation):
        return None
    if state_of(request).is_covered and not isinstance(error, _WITH_A_STATUS + own):
        return None
    _report_outside_the_loop(request)
    answer = answer_for(request, error)
    if answer.envelope.unhandled:
        return None
    roll_back()
    return answer


def roll_back() -> None:
    """A view that answers its error returns normally, which would commit its writes."""
    if any(options["ATOMIC_REQUESTS"] for options in connections.settings.values()):
        for connection in connections.all(initialized_only=True):
            if connection.settings_dict["ATOMIC_REQUESTS"] and connection.in_atomic_block:
                connection.set_rollback(True)
