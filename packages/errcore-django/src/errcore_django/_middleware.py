"""The middleware, and the one function of Django's that it replaces.

Django turns an exception into a response between every two layers of middleware, so no
middleware sees the errors of another, or an unknown URL. All of them pass through
`response_for_exception`. The replacement acts only on requests that this middleware has marked.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable
from functools import cache, partial
from typing import Any

from asgiref.sync import iscoroutinefunction, markcoroutinefunction
from django.conf import settings
from django.core import exceptions, signals
from django.core.handlers import exception as django_handlers
from django.http import FileResponse, HttpRequest, HttpResponseNotAllowed, HttpResponseNotFound
from django.urls import Resolver404

import errcore
from errcore import adapter

from ._classify import TOO_LARGE
from ._respond import Answer, Request, answer_for
from ._settings import installation

_COVERED = "_errcore_covered"
_STOCK_405_BODIES = (b"", b"Method not allowed")  # Django's and Ninja's


class ErrcoreMiddleware:
    """Answers every failure under the ERRCORE setting. Put it first in MIDDLEWARE."""

    sync_capable = True
    async_capable = True

    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        self._get_response = get_response
        self._is_async = iscoroutinefunction(get_response)
        if self._is_async:
            markcoroutinefunction(self)
        installation()  # a bad setting fails now, not on a request
        _replace_response_for_exception()

    def __call__(self, request: HttpRequest) -> Any:
        installed = installation()
        if not installed.covers(request):
            return self._get_response(request)
        setattr(request, _COVERED, True)
        _accept_json_too(request)
        if self._is_async:
            return self._call_async(request, installed.pipeline)
        token = adapter.current_pipeline.set(installed.pipeline)
        try:
            return _finish(request, self._get_response(request), installed.pipeline)
        finally:
            adapter.current_pipeline.reset(token)

    async def _call_async(self, request: HttpRequest, pipeline: errcore.Pipeline) -> Any:
        token = adapter.current_pipeline.set(pipeline)
        try:
            return _finish(request, await self._get_response(request), pipeline)
        finally:
            adapter.current_pipeline.reset(token)


def _accept_json_too(request: HttpRequest) -> None:
    """REST framework answers 406 to a client that lists only the type it wants errors in."""
    accept = request.META.get("HTTP_ACCEPT", "")
    if (
        "/problem+" in accept
        and "application/json" not in accept
        and "rest_framework" in sys.modules
    ):
        request.META["HTTP_ACCEPT"] = f"{accept}, application/json;q=0.001"


class _UnknownRoute(HttpResponseNotFound):
    """Not yet an error: APPEND_SLASH, locale prefixes and flat pages may still replace it."""

    def __init__(self, error: Resolver404) -> None:
        super().__init__()
        self.error = error


def _finish(request: HttpRequest, response: Any, pipeline: errcore.Pipeline) -> Any:
    if response.streaming and not isinstance(response, FileResponse):
        watch: Any = adapter.watch_async_stream if response.is_async else adapter.watch_stream
        response.streaming_content = watch(response.streaming_content, pipeline, Request(request))
    if response.status_code < 400 or (error := _error_behind(request, response)) is None:
        return response
    answer = answer_for(request, error)
    replacement = Answer(answer, adapter.merge_headers(response.items(), answer))
    replacement.cookies = response.cookies
    vars(replacement)["_has_been_logged"] = getattr(response, "_has_been_logged", False)
    return replacement


def _error_behind(request: HttpRequest, response: Any) -> Exception | None:
    """Recognise the failures that Django returns rather than raises."""
    if isinstance(response, _UnknownRoute):
        return response.error
    if isinstance(response, HttpResponseNotAllowed) and response.content in _STOCK_405_BODIES:
        return errcore.MethodNotAllowed(allow=set(filter(None, response["Allow"].split(", "))))
    # Only a rejection is logged on the way out: what a view returns is logged after this.
    if (
        response.status_code == 403
        and getattr(response, "_has_been_logged", False)
        and not isinstance(response, Answer)
        and not getattr(request, "csrf_processing_done", False)
        and settings.CSRF_FAILURE_VIEW == "django.views.csrf.csrf_failure"
    ):
        return errcore.Forbidden()
    return None


@cache
def _replace_response_for_exception() -> None:
    stock = django_handlers.response_for_exception
    vars(django_handlers)["response_for_exception"] = partial(_response_for_exception, stock)


def _response_for_exception(stock: Any, request: HttpRequest, error: Exception) -> Any:
    if not getattr(request, _COVERED, False):
        return stock(request, error)
    if isinstance(error, Resolver404) and request.resolver_match is None:
        return (
            _UnknownRoute(error)
            if installation().pipeline.policy.handle_404
            else stock(request, error)
        )
    if isinstance(error, exceptions.SuspiciousOperation):
        _log_suspicious(request, error)
    answer = answer_for(request, error)
    if answer.envelope.unhandled:
        try:
            raise adapter.sole_leaf(error)
        except Exception:  # receivers read sys.exc_info(), and must see what was reported
            signals.got_request_exception.send(sender=None, request=request)
        if settings.DEBUG_PROPAGATE_EXCEPTIONS:
            raise error
    return Answer(answer, answer.headers)


def _log_suspicious(request: Any, error: Exception) -> None:
    if isinstance(error, TOO_LARGE):
        request._mark_post_parse_error()  # or reading request.POST would raise it again
    logging.getLogger(f"django.security.{type(error).__name__}").error(
        "%a", str(error), extra={"status_code": 400, "request": request}
    )
