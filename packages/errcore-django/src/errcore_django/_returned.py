"""Answers an error response that a view or middleware has returned."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from django.http import HttpRequest

import errcore
from errcore import adapter

from ._respond import Request, write


def answer_returned(coverage: adapter.Coverage, native: HttpRequest, response: Any) -> None:
    request, status, headers = Request(native), response.status_code, response.headers
    body = None if response.streaming else response.content
    declared = headers.get("Content-Length", "")
    is_readable = response.streaming and not response.is_async and declared.isdecimal()
    if is_readable and coverage.wants_body(request, status, headers, int(declared)):
        response.streaming_content = [body := response.getvalue()]
    violations = _serializer_errors(response, request)
    if answer := coverage.answer_returned(request, status, headers, body, violations):
        if response.streaming:
            response.streaming_content = [answer.body]
        else:
            response.content = answer.body
        write(response, answer, [*answer.headers, ("Content-Length", str(len(answer.body)))])


def _serializer_errors(response: Any, request: Request) -> Iterable[errcore.Violation] | None:
    """`serializer.errors` has the codes that its JSON lacks."""
    data: Any = getattr(response, "data", None)
    if not hasattr(data, "serializer") or "json" not in response.get("Content-Type", ""):
        return None
    if not hasattr(data.serializer, "initial_data") or data != data.serializer.errors:
        return None
    from ._rest_framework_errors import violations_in

    return violations_in(data, "body", request)
