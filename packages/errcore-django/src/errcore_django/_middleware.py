"""The middleware: it marks the requests that errcore covers, and finishes their responses."""

from __future__ import annotations

import sys
from collections.abc import AsyncIterable, AsyncIterator, Callable
from contextlib import suppress
from functools import partial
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
from django.http.response import ResponseHeaders
from django.utils import translation

import errcore
from errcore import adapter

from . import _private
from ._answers import answer_for, leaves_to_framework, note_response, policy_for
from ._bypasses import warn_of_bypassing_settings
from ._exceptions import PendingError, csrf_failure, response_for_exception
from ._request import Request
from ._response import copy_response, write_answer
from ._returned import answer_returned
from ._settings import installation
from ._state import RequestState, answer_of, state_of

_STOCK_405_BODIES = (b"", b"Method not allowed")  # Django's and Ninja's


class ErrcoreMiddleware:
    """Answers every failure under the ERRCORE setting. Put it first in MIDDLEWARE."""

    sync_capable = True
    async_capable = True

    def __init__(self, get_response: Callable[[HttpRequest], Any]) -> None:
        """`get_response` returns a response, or under ASGI an awaitable of one."""
        self._get_response = get_response
        self._is_async = iscoroutinefunction(get_response)
        if self._is_async:
            markcoroutinefunction(self)
        coverage = installation().coverage  # a bad setting fails here, not on the first request
        warn_of_bypassing_settings(coverage)
        if coverage.takes_returned:  # Django calls this hook on every success, if there is one
            self.process_template_response = self._note_when_rendered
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
        state = state_of(request)
        state.is_covered = True
        if installed.has_messages:
            # A thread keeps the language of its previous request until another is activated.
            state.inherited_language = translation.get_language() or ""
        if self._is_async:
            return self._call_async(request, state, installed.coverage)
        token = adapter.current_pipeline.set(installed.coverage.pipeline_for(request.path_info))
        request_token = adapter.current_request.set(partial(Request, request))
        try:
            return _finish_response(request, state, self._get_response(request), installed.coverage)
        finally:
            adapter.current_pipeline.reset(token)
            adapter.current_request.reset(request_token)

    def _note_when_rendered(self, request: HttpRequest, response: Any) -> Any:
        """REST framework sets `exception` on the response of any handler, the project's too."""

        def note(rendered: HttpResponse) -> None:
            # A project's handler may answer a crash too. Only an APIException has such details.
            is_frameworks = rendered.status_code < 500 or _has_error_details(response.data)
            if (answer := answer_of(rendered)) is None and is_frameworks:
                leaves_to_framework(request)
            note_response(request, rendered, answer)

        if getattr(response, "exception", False) and state_of(request).is_covered:
            response.add_post_render_callback(note)
        return response

    async def _call_async(
        self, request: HttpRequest, state: RequestState, coverage: adapter.Coverage
    ) -> HttpResponseBase:
        token = adapter.current_pipeline.set(coverage.pipeline_for(request.path_info))
        request_token = adapter.current_request.set(partial(Request, request))
        try:
            response: HttpResponseBase = await self._get_response(request)
            if _is_plain_success(response) and not state.holds_reports:
                return response
            # Finish in the request's thread, where a hook may use the ORM as it does under WSGI.
            return await sync_to_async(_finish_response)(request, state, response, coverage)
        except BaseException:  # the client has left
            adapter.release_reports(Request(request))
            raise
        finally:
            adapter.current_pipeline.reset(token)
            adapter.current_request.reset(request_token)


def _has_error_details(data: object) -> bool:
    if isinstance(data, dict | list):
        return any(map(_has_error_details, data.values() if isinstance(data, dict) else data))
    return type(data).__name__ == "ErrorDetail"


def _is_plain_success(response: HttpResponseBase) -> bool:
    return response.status_code < 400 and not isinstance(response, StreamingHttpResponse)


def _finish_response(
    request: HttpRequest,
    state: RequestState,
    response: HttpResponseBase,
    coverage: adapter.Coverage,
) -> HttpResponseBase:
    """Send held reports, answer a failure that was returned, and watch a stream for errors."""
    if state.holds_reports:
        adapter.release_reports(Request(request))
    if _is_plain_success(response) or policy_for(request) is None:
        return response
    error = _returned_failure(response) if isinstance(response, HttpResponse) else None
    if isinstance(error, errcore.MethodNotAllowed) and leaves_to_framework(request):
        note_response(request, response)
        return response
    if isinstance(response, HttpResponse) and error is not None:
        adapter.note_request_id(coverage.pipeline, Request(request), response.headers)
        answer, response = answer_for(request, error), copy_response(response)
        write_answer(response, answer, adapter.merge_headers(response.items(), answer))
        response.content = answer.body
    elif coverage.takes_returned and response.status_code >= 400:
        response = answer_returned(coverage, request, response)
    status = response.status_code
    adapter.check_request_id(coverage.pipeline, Request(request), status, response.headers)
    if isinstance(response, StreamingHttpResponse):
        if not isinstance(response, FileResponse) and not settings.DEBUG_PROPAGATE_EXCEPTIONS:
            _watch_stream(response, coverage.pipeline, Request(request))
    elif answer_of(response) and isinstance(response, HttpResponse):
        # The length is set last, since other middleware may have changed the body.
        response.setdefault("Content-Length", str(len(response.content)))
    return response


def _watch_stream(
    response: StreamingHttpResponse, pipeline: errcore.Pipeline, request: Request
) -> None:
    chunks, headers = response.streaming_content, response.headers
    if isinstance(chunks, AsyncIterable):
        response.streaming_content = _watch_async_stream(chunks, pipeline, request, headers)
    else:
        response.streaming_content = adapter.watch_stream(chunks, pipeline, request, headers)


def _watch_async_stream(
    chunks: AsyncIterable[bytes],
    pipeline: errcore.Pipeline,
    request: Request,
    headers: ResponseHeaders,
) -> AsyncIterable[bytes]:
    async def report_failure_from_thread() -> AsyncIterator[bytes]:
        try:
            async for chunk in chunks:
                yield chunk
        except Exception as error:
            await sync_to_async(adapter.report_late)(pipeline, error, request)
            raise

    return adapter.watch_async_stream(report_failure_from_thread(), pipeline, request, headers)


def _returned_failure(response: HttpResponse) -> Exception | None:
    """Recognise the failures that Django returns rather than raises."""
    if isinstance(response, PendingError):
        return response.error
    if isinstance(response, HttpResponseNotAllowed) and response.content in _STOCK_405_BODIES:
        return errcore.MethodNotAllowed(allow=set(filter(None, response["Allow"].split(", "))))
    return None
