"""Answers an error as an ASGI response."""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

from starlette.exceptions import HTTPException
from starlette.requests import Request as StarletteRequest
from starlette.responses import PlainTextResponse, Response

import errcore
from errcore import adapter

TOO_LARGE = "errcore.too_large"
_ROUTERS = ("starlette.routing", "fastapi.routing")


class Request(adapter.NativeRequest):
    @property
    def path(self) -> str:
        return str(self.native.scope["path"])

    def header(self, name: str) -> str | None:
        wanted, found = name.lower().encode(), None
        for key, value in self.native.scope["headers"]:
            if key == wanted:
                found = value if found is None else b"%s, %s" % (found, value)
        return None if found is None else str(found, "latin-1")


class Answer(Response):
    """A finished response. It skips the work that `Response` does on its arguments."""

    background = None

    def __init__(self, answer: errcore.ErrorResponse, headers: Iterable[tuple[str, str]]) -> None:
        self.status_code = answer.status
        self.body = answer.body
        self.raw_headers = [*map(_encoded, headers), (b"content-length", b"%d" % len(answer.body))]


@lru_cache(64)
def _encoded(header: tuple[str, str]) -> tuple[bytes, bytes]:
    return header[0].lower().encode(), header[1].encode("latin-1")


def is_left_alone(error: BaseException, policy: errcore.Policy) -> bool:
    if not isinstance(error, HTTPException):
        return False
    if not policy.handle_404 and error.status_code == 404:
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
