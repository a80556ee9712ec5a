"""The middleware: it marks the requests that errcore covers, and finishes their responses."""

from __future__ import annotations

import sys
from collections.abc import AsyncIterable, AsyncIterator, Callable
from contextlib import suppress
from typing import Any

from asgiref.sync import iscoroutinefunction, markcoroutinefunction, sync_to_async
from django.conf import global_settings, settings
from django.http import (
    FileResponse,
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    HttpResponseNotAllowed,
    StreamingHttpResponse,
)

import errcore
from errcore import adapter

from . import _private
from ._bypasses import warn_of_settings
from ._exceptions import Undecided, csrf_failure, response_for_exception
from ._language import note_inherited_language
from ._respond import (
    Request,
    answer_for,
    copy_of,
    leaves_to_django,
    policy_for,
    write,
)
from ._returned import answer_returned
from ._settings import installation
from ._state import answer_of, state_of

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
        warn_of_settings(installation().coverage)  # and a bad one fails now, not on a request
        _private.wrap_response_for_exception(response_for_exception)
        if settings.CSRF_FAILURE_VIEW == global_settings.CSRF_FAILURE_VIEW:
            settings.CSRF_FAILURE_VIEW = f"{csrf_failure.__module__}.{csrf_failure.__name__}"
        if "rest_framework" in sys.modules or hasattr(settings, "REST_FRAMEWORK"):
            with suppress(ImportError):  # the setting may outlive the package
                from .rest_framework._negotiation import accept_problem_types

                accept_problem_types()

    def __call__(self, request: HttpRequest) -> Any:
        installed = installation()
        if not installed.covers(request):
            return self._get_response(request)
        state_of(request).is_covered = True
        if installed.has_messages:
            note_inherited_language(request)
        if self._is_async:
            return self._call_async(request, installed.coverage)
        token = adapter.current_pipeline.set(installed.coverage.pipeline_for(request.path_info))
        try:
            return _finish(request, self._get_response(request), installed.coverage)
        finally:
            adapter.current_pipeline.reset(token)

    async def _call_async(
        self, request: HttpRequest, coverage: adapter.Coverage
    ) -> HttpResponseBase:
        token = adapter.current_pipeline.set(coverage.pipeline_for(request.path_info))
        try:
            response = await self._get_response(request)
            if _is_plain_success(response) and not state_of(request).holds_reports:
                return response  # type: ignore[no-any-return]
            # In the request's thread, where a hook may use the ORM as it does under WSGI.
            return await sync_to_async(_finish)(request, response, coverage)
        except BaseException:  # the client has left
            adapter.release_reports(Request(request))
            raise
        finally:
            adapter.current_pipeline.reset(token)


def _is_plain_success(response: HttpResponseBase) -> bool:
    return response.status_code < 400 and not isinstance(response, StreamingHttpResponse)


def _finish(
    request: HttpRequest, response: HttpResponseBase, coverage: adapter.Coverage
) -> HttpResponseBase:
    if state_of(request).holds_reports:
        adapter.release_reports(Request(request))
    if _is_plain_success(response) or policy_for(request) is None:
        return response
    error = _error_behind(response) if isinstance(response, HttpResponse) else None
    # REST framework marks the response that a handler has made of an exception, also your own.
    is_handlers = getattr(response, "exception", False) and not answer_of(response)
    if (is_handlers or isinstance(error, errcore.MethodNotAllowed)) and leaves_to_django(request):
        return response
    if isinstance(response, HttpResponse) and error is not None:
        answer, response = answer_for(request, error), copy_of(response)
        write(response, answer, adapter.merge_headers(response.items(), answer))
        response.content = answer.body
    elif coverage.takes_returned and response.status_code >= 400 and not answer_of(response):
        response = answer_returned(coverage, request, response)
    if isinstance(response, StreamingHttpResponse):
        if not isinstance(response, FileResponse) and not settings.DEBUG_PROPAGATE_EXCEPTIONS:
            watch: Any = _watch_async_stream if response.is_async else adapter.watch_stream
            chunks, pipeline = response.streaming_content, coverage.pipeline
            response.streaming_content = watch(chunks, pipeline, Request(request), response.headers)
    elif answer_of(response) and isinstance(response, HttpResponse):
        # Only now, since other middleware may have changed the body.
        response.setdefault("Content-Length", str(len(response.content)))
    return response


def _watch_async_stream(
    chunks: Any, pipeline: errcore.Pipeline, request: Request, headers: Any
) -> AsyncIterable[bytes]:
    async def reported_in_the_requests_thread() -> AsyncIterator[bytes]:
        try:
            async for chunk in chunks:
                yield chunk
        except Exception as error:
            await sync_to_async(adapter.report_late)(pipeline, error, request)
            raise

    return adapter.watch_async_stream(reported_in_the_requests_thread(), pipeline, request, headers)


def _error_behind(response: HttpResponse) -> Exception | None:
    """Recognise the failures that Django returns rather than raises."""
    if isinstance(response, Undecided):
        return response.error
    if isinstance(response, HttpResponseNotAllowed) and response.content in _STOCK_405_BODIES:
        return errcore.MethodNotAllowed(allow=set(filter(None, response["Allow"].split(", "))))
    return None
