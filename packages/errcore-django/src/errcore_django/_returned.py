"""Answers an error response that a view or middleware has returned."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterable
from typing import Any

from asgiref.sync import async_to_sync
from django.http import HttpRequest

import errcore
from errcore import adapter

from ._respond import Request, copy_of, write


def answer_returned(coverage: adapter.Coverage, native: HttpRequest, response: Any) -> Any:
    """Return the response to send, which is the given one if that is to be left alone."""
    request, status, headers = Request(native), response.status_code, response.headers
    body = None if response.streaming else response.content
    declared = headers.get("Content-Length", "")
    is_readable = response.streaming and declared.isdecimal()
    if is_readable and coverage.wants_body(request, status, headers, int(declared)):
        response = copy_of(response)
        body = async_to_sync(_read)(response) if response.is_async else response.getvalue()
        _set_body(response, body)
    violations = _serializer_errors(response, request)
    if answer := coverage.answer_returned(
        request, status, headers, body, violations, only_changes=True
    ):
        response = copy_of(response)
        _set_body(response, answer.body)
        write(response, answer, [*answer.headers, ("Content-Length", str(len(answer.body)))])
    return response


async def _read(response: Any) -> bytes:
    return b"".join([chunk async for chunk in response.streaming_content])


def _set_body(response: Any, body: bytes) -> None:
    async def chunks() -> AsyncIterator[bytes]:
        yield body

    if response.streaming:  # Django warns of a stream of the other kind
        response.streaming_content = chunks() if response.is_async else [body]
    else:
        response.content = body


def _serializer_errors(response: Any, request: Request) -> Iterable[errcore.Violation] | None:
    """`serializer.errors` has the codes that its JSON lacks."""
    data: Any = getattr(response, "data", None)
    if not hasattr(data, "serializer") or "json" not in response.get("Content-Type", ""):
        return None
    if not hasattr(data.serializer, "initial_data") or data != data.serializer.errors:
        return None
    from .rest_framework._classify import violations_in

    return violations_in(data, "body", request)
