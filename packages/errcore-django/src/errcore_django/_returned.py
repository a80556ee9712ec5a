"""Answers an error response that a view or middleware has returned."""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator, Iterable
from typing import cast

from asgiref.sync import async_to_sync
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse

import errcore
from errcore import adapter

from ._request import Request
from ._response import copy_response, write_answer


def answer_returned(
    coverage: adapter.Coverage, native: HttpRequest, response: HttpResponseBase
) -> HttpResponseBase:
    """Return the response to send: errcore's answer, or `response` if it is left alone."""
    request, status, headers = Request(native), response.status_code, response.headers
    body = None if response.streaming else cast(HttpResponse, response).content
    length = headers.get("Content-Length", "")
    is_readable = response.streaming and length.isdecimal()
    if is_readable and coverage.wants_body(request, status, headers, int(length)):
        response = copy_response(response)
        body = _read_stream(cast(StreamingHttpResponse, response))
        _set_body(response, body)
    violations = _serializer_errors(response, request)
    if answer := coverage.answer_returned(
        request, status, headers, body, violations, only_changes=True
    ):
        response = copy_response(response)
        _set_body(response, answer.body)
        write_answer(response, answer, [*answer.headers, ("Content-Length", str(len(answer.body)))])
    return response


def _read_stream(response: StreamingHttpResponse) -> bytes:
    async def join(chunks: AsyncIterable[bytes]) -> bytes:
        return b"".join([chunk async for chunk in chunks])

    chunks = response.streaming_content
    return async_to_sync(join)(chunks) if isinstance(chunks, AsyncIterable) else b"".join(chunks)


def _set_body(response: HttpResponseBase, body: bytes) -> None:
    async def chunks() -> AsyncIterator[bytes]:
        yield body

    if response.streaming:
        # An async stream stays async, since Django warns when it has to convert one.
        stream = cast(StreamingHttpResponse, response)
        stream.streaming_content = chunks() if stream.is_async else [body]
    else:
        cast(HttpResponse, response).content = body


def _serializer_errors(
    response: HttpResponseBase, request: Request
) -> Iterable[errcore.Violation] | None:
    """Read a returned `Response(serializer.errors)`, whose data has codes that its JSON lacks."""
    data = getattr(response, "data", None)
    serializer = getattr(data, "serializer", None)
    if serializer is None or "json" not in response.get("Content-Type", ""):
        return None
    if not hasattr(serializer, "initial_data") or data != serializer.errors:
        return None
    from .rest_framework._classify import violations_in

    return violations_in(data, "body", request)
