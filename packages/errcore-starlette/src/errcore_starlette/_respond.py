"""Answers an error as an ASGI response."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import HTTPConnection, empty_receive
from starlette.requests import Request as StarletteRequest
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope

import errcore
from errcore import adapter

from ._classify import ROUTER_MODULES, framework_error_classes, loaded_class
from ._crash_handler import CrashHandler, call_handler
from ._private import injected_response, may_inject_a_response
from ._state import exchange_of


class Request(adapter.ASGIRequest):
    def __init__(self, scope: Scope, native: HTTPConnection | None = None) -> None:
        self.scope = scope
        if native is not None:
            self.native = native

    @cached_property
    def native(self) -> HTTPConnection:
        return connection(self.scope)

    @property
    def is_unrouted(self) -> bool:
        endpoint = self.scope.get("endpoint")  # a mount sets it too
        return endpoint is None or hasattr(endpoint, "routes")

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if isinstance(error, HTTPException):
            return None
        is_logged_by_server = exchange_of(self.scope).crash_reaches_server
        return adapter.CrashLog(self.server_loggers, filters_only=is_logged_by_server)


def routed_request(scope: Scope) -> Request:
    return Request(exchange_of(scope).routed_scope or scope)


def connection(scope: Scope, receive: Receive = empty_receive) -> HTTPConnection:
    return StarletteRequest(scope, receive) if scope["type"] == "http" else HTTPConnection(scope)


class Answer(Response):
    """A finished response. It skips the work that `Response` does on its arguments."""

    background = None

    def __init__(self, answer: errcore.ErrorResponse, headers: Iterable[tuple[str, str]]) -> None:
        self.status_code = answer.status
        self.body = answer.body
        self.is_crash = answer.envelope.unhandled
        self.raw_headers = [*_encoded(*headers), (b"content-length", b"%d" % len(answer.body))]


@lru_cache(64)
def _encoded(*headers: tuple[str, str]) -> list[tuple[bytes, bytes]]:
    return [(name.lower().encode(), value.encode("latin-1")) for name, value in headers]


@dataclass
class Installation:
    app: Starlette
    coverage: adapter.Coverage
    reraise: bool
    catch_inside: bool
    mounted_at: str = ""
    displaced: dict[type, Callable[..., object] | None] = field(default_factory=dict)
    """The stock handlers, which serve the requests that the policy leaves alone."""
    crash_handler: CrashHandler | None = None
    """The application's handler for Exception or 500, once the middleware stack is built."""

    def covers(self, scope: Scope) -> bool:
        return self.coverage.policy_for(adapter.ASGIRequest(scope)) is not None

    def leaves_to_starlette(self, scope: Scope, error: BaseException) -> bool:
        """Say whether the error is the framework's own, and errcore must not answer it."""
        always_answers = self.coverage.takes_framework_errors and not self.coverage.takes_returned
        if always_answers or not isinstance(error, framework_error_classes()):
            return False
        return self.coverage.leaves_to_framework(adapter.ASGIRequest(scope), error)

    def note_error(self, scope: Scope, error: BaseException) -> None:
        """Tell `handle_returned` which error the application's handler is about to answer."""
        self.leaves_to_starlette(scope, error)

    def note_response(self, scope: Scope, response: Response | None) -> None:
        """Tell `handle_returned` what a handler has made of the framework's error."""
        if response is not None and self.coverage.takes_returned:
            body: bytes | int | None = bytes(response.body) if hasattr(response, "body") else None
            if isinstance(response, FileResponse) and os.path.isfile(response.path):
                body = os.path.getsize(response.path)
            request, status = adapter.ASGIRequest(scope), getattr(response, "status_code", 0)
            self.coverage.note_framework_response(request, status, body)

    def is_left_alone(self, request: Request, error: BaseException) -> bool:
        policy = self.coverage.policy_for(request)
        if policy is None or self.leaves_to_starlette(request.scope, error):
            return True
        if not isinstance(error, HTTPException):
            return False
        if not policy.handle_404 and error.status_code == 404:
            return adapter.raised_in(error) in ROUTER_MODULES
        return not 400 <= error.status_code < 600

    def respond(self, request: Request, error: BaseException, *, has_escaped: bool) -> Answer:
        """Answer an error. `has_escaped` means that the error has passed out through middleware.

        That middleware may have changed the route.
        """
        answer, scope = self.coverage.pipeline.handle(error, request), request.scope
        exchange_of(scope).last_answer, headers = answer, answer.headers
        if has_escaped or may_inject_a_response(self.app, scope):
            headers = _cookies_set_before_error(error, scope, answer) + headers
        return Answer(answer, headers)

    async def respond_as_without_errcore(
        self, request: HTTPConnection, error: BaseException
    ) -> Response | None:
        """Give the error to the handler that it would reach without errcore.

        errcore's own errors become the framework's HTTPException first. None means that there is
        no handler, and the caller is to raise the error again.
        """
        handlers, handler = self.app.exception_handlers, None
        stock = [found for cls, found in self.displaced.items() if isinstance(error, cls)]
        if not stock:
            envelope = self.coverage.for_the_framework(error, Request(request.scope, request))
            if envelope is None:
                return None
            cls = loaded_class("fastapi", "HTTPException") or HTTPException
            error = cls(envelope.status, envelope.detail or envelope.title, dict(envelope.headers))
            stock = [self.displaced.get(HTTPException, handlers[HTTPException])]
            handler = handlers.get(envelope.status)
            handler = handler or (None if cls is HTTPException else handlers.get(cls))
        if handler := handler or stock[0]:
            return await call_handler(handler, request, error)
        return plain_response(error) if isinstance(error, HTTPException) else None

    async def respond_to_escaped(
        self, request: HTTPConnection, error: BaseException
    ) -> Response | None:
        """Answer an error that no handler took. None leaves it to Starlette's crash handling."""
        if self.leaves_to_starlette(request.scope, error):
            return None  # middleware raised the error, which Starlette treats as a crash
        if not self.covers(request.scope):
            if isinstance(error, tuple(self.displaced)):
                return None  # the class has a handler, so only middleware can have raised this
            return await self.respond_as_without_errcore(request, error)
        described = Request(request.scope, request)
        if isinstance(error, HTTPException) and self.is_left_alone(described, error):
            return plain_response(error)
        return self.respond(described, error, has_escaped=True)


def _cookies_set_before_error(
    error: BaseException, scope: Scope, answer: errcore.ErrorResponse
) -> list[tuple[str, str]]:
    """Return the cookies that the view or its dependencies set on FastAPI's `response`.

    After a crash only deletions are sent, since a new session may have been rolled back.
    """
    if (response := injected_response(error, scope)) is None or not response.raw_headers:
        return []
    cookies = response.headers.getlist("set-cookie")
    is_crash = answer.envelope.unhandled
    return [("Set-Cookie", text) for text in cookies if not is_crash or "; Max-Age=0" in text]


def plain_response(error: HTTPException) -> Response:
    """Return what Starlette itself sends for an exception that errcore leaves alone."""
    if error.status_code in (204, 304):
        return Response(None, error.status_code, error.headers)
    return PlainTextResponse(str(error.detail), error.status_code, error.headers)


def with_cors(response: ASGIApp, middleware: Iterable[Middleware], scope: Scope) -> ASGIApp:
    """Give an answer the CORS headers that the application's CORS middleware would have added."""
    if scope["type"] != "http":
        return response
    if scope["method"] == "OPTIONS" and "access-control-request-method" in Headers(scope=scope):
        return response  # the middleware would answer a preflight itself
    for cls, arguments, options in middleware:
        if isinstance(cls, type) and issubclass(cls, CORSMiddleware):
            response = cls(response, *arguments, **options)
    return response
