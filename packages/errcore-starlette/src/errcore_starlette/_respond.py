"""Answers an error as an ASGI response."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request as StarletteRequest
from starlette.responses import PlainTextResponse, Response
from starlette.types import Scope

import errcore
from errcore import adapter

from ._classify import ROUTERS
from ._private import injected_response

ANSWERED = "errcore.answered"
_SERVER_LOGGERS = {
    "uvicorn": "uvicorn.error",
    "hypercorn": "hypercorn.error",
    "daphne": "daphne.server",
    "granian": "_granian",
}


class Request(adapter.NativeRequest):
    native: StarletteRequest
    reaches_server = False

    @property
    def path(self) -> str:
        return str(self.native.scope["path"])

    def header(self, name: str) -> str | None:
        wanted, found = name.lower().encode(), None
        for key, value in self.native.scope["headers"]:
            if key == wanted:
                found = value if found is None else b"%s, %s" % (found, value)
        return None if found is None else str(found, "latin-1")

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if self.reaches_server or isinstance(error, HTTPException):
            return None
        names = [name for server, name in _SERVER_LOGGERS.items() if server in sys.modules]
        return adapter.CrashLog([*map(logging.getLogger, names)])


class Answer(Response):
    """A finished response. It skips the work that `Response` does on its arguments."""

    background = None

    def __init__(self, answer: errcore.ErrorResponse, headers: Iterable[tuple[str, str]]) -> None:
        self.status_code = answer.status
        self.body = answer.body
        self.is_crash = answer.envelope.unhandled
        self.raw_headers = [*map(_encoded, headers), (b"content-length", b"%d" % len(answer.body))]


@lru_cache(64)
def _encoded(header: tuple[str, str]) -> tuple[bytes, bytes]:
    return header[0].lower().encode(), header[1].encode("latin-1")


@dataclass
class Installation:
    app: Starlette
    pipeline: errcore.Pipeline
    reraise: bool
    catch_inside: bool

    def is_left_alone(self, error: BaseException) -> bool:
        if not isinstance(error, HTTPException):
            return False
        if not self.pipeline.policy.handle_404 and error.status_code == 404:
            return adapter.raised_in(error) in ROUTERS
        return not 400 <= error.status_code < 600

    def respond(self, request: StarletteRequest, error: BaseException) -> Answer:
        known, answer = request.scope.get(ANSWERED, (None, None))
        if known is not error or answer is None:
            answer = self.pipeline.handle(error, self._describe(request))
            request.scope[ANSWERED] = (None, answer)  # the body limiter may ask for it again
        return Answer(answer, [*_cookies_set_before(error, answer), *answer.headers])

    def respond_to_escaped(
        self, request: StarletteRequest, error: BaseException
    ) -> Response | None:
        """Answer what no exception handler has. None leaves it to the application's last one."""
        if isinstance(error, HTTPException) and self.is_left_alone(error):
            return plain_response(error)
        response = self.respond(request, error)
        request.scope[ANSWERED] = (error, request.scope[ANSWERED][1])  # further layers see it
        return None if response.is_crash and self._has_own_crash_handler() else response

    def report_late(self, request: StarletteRequest, error: BaseException) -> None:
        if request.scope.get(ANSWERED, (None,))[0] is not error:
            adapter.report_late(self.pipeline, error, self._describe(request))
            request.scope[ANSWERED] = (error, None)

    def earlier_answer(self, scope: Scope, status: int) -> errcore.ErrorResponse | None:
        answer: errcore.ErrorResponse | None = scope.get(ANSWERED, (None, None))[1]
        return answer if answer and answer.status == status else None

    def _describe(self, request: StarletteRequest) -> Request:
        described = Request(request)
        described.reaches_server = self.reraise or self._has_own_crash_handler()
        return described

    def _has_own_crash_handler(self) -> bool:
        handlers = self.app.exception_handlers
        return not self.catch_inside and (Exception in handlers or 500 in handlers)


def _cookies_set_before(
    error: BaseException, answer: errcore.ErrorResponse
) -> list[tuple[str, str]]:
    """After a crash only deletions are sent: a new session may have been rolled back."""
    if (response := injected_response(error)) is None or not response.raw_headers:
        return []
    cookies = response.headers.getlist("set-cookie")
    is_crash = answer.envelope.unhandled
    return [("Set-Cookie", text) for text in cookies if not is_crash or "; Max-Age=0" in text]


def plain_response(error: HTTPException) -> Response:
    """Return what Starlette itself sends for an exception that errcore leaves alone."""
    text = None if error.status_code in (204, 304) else str(error.detail)
    return (
        PlainTextResponse(text, error.status_code, error.headers)
        if text
        else Response(None, error.status_code, error.headers)
    )
