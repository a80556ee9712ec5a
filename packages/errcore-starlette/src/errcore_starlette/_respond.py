"""Answers an error as an ASGI response."""

from __future__ import annotations

from collections.abc import Iterable

from starlette.exceptions import HTTPException
from starlette.requests import Request as StarletteRequest
from starlette.responses import PlainTextResponse, Response

import errcore
from errcore import adapter

TOO_LARGE = "errcore.too_large"
_ROUTERS = ("starlette.routing", "fastapi.routing")


class Request(errcore.RequestInfo):
    native: StarletteRequest

    def __init__(self, native: StarletteRequest) -> None:
        self.native = native

    @property
    def method(self) -> str:
        return self.native.method

    @property
    def path(self) -> str:
        return str(self.native.scope["path"])

    def header(self, name: str) -> str | None:
        wanted = name.lower().encode()
        values = [value for key, value in self.native.scope["headers"] if key == wanted]
        return b", ".join(values).decode("latin-1") if values else None


class Answer(Response):
    """A finished response. It skips the work that `Response` does on its arguments."""

    def __init__(self, answer: errcore.ErrorResponse, headers: Iterable[tuple[str, str]]) -> None:
        self.status_code = answer.status
        self.body = answer.body
        self.background = None
        self.raw_headers = [
            (name.lower().encode(), value.encode("latin-1")) for name, value in headers
        ]
        self.raw_headers.append((b"content-length", b"%d" % len(answer.body)))


def is_left_alone(error: BaseException, policy: errcore.Policy) -> bool:
    if not isinstance(error, HTTPException):
        return False
    if error.status_code == 404 and not policy.handle_404:
        return adapter.raised_in(error) in _ROUTERS
    return error.status_code < 400


def respond(
    pipeline: errcore.Pipeline, request: StarletteRequest, error: BaseException
) -> Response:
    answer = pipeline.handle(error, Request(request))
    if answer.status == 413:
        request.scope[TOO_LARGE] = answer  # the body limiter may discard it, and ask again
    return Answer(answer, answer.headers)


def plain_response(error: HTTPException) -> Response:
    """Return what Starlette itself sends for an exception that errcore leaves alone."""
    text = None if error.status_code in (204, 304) else str(error.detail)
    return (
        PlainTextResponse(text, error.status_code, error.headers)
        if text
        else Response(None, error.status_code, error.headers)
    )
