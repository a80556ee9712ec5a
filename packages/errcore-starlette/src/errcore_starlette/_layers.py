"""The two layers around the application's middleware.

An exception that no handler takes passes through that middleware as it would without errcore, so
that a transaction there rolls back. The outer layer then answers it.
"""

from __future__ import annotations

from collections.abc import Awaitable

import anyio.lowlevel
from starlette.requests import Request as StarletteRequest
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import errcore
from errcore import adapter

from ._cors import with_cors
from ._private import is_limiters_refusal, is_limiters_signal, may_end_a_failed_stream
from ._respond import ANSWERED, Answer, Installation, Request, connection

_OUTERMOST = "errcore.outermost"
_BROKEN_OFF = "errcore.broken_off"


class Outer:
    def __init__(self, app: ASGIApp, installation: Installation) -> None:
        self.app = app
        self._installation = installation

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        installation = self._installation
        coverage = installation.coverage
        is_outermost = scope.setdefault(_OUTERMOST, self) is self
        adapter.ASGIRequest(scope).store  # noqa: B018 (made now, since middleware may copy the scope)
        # Unless returned errors are wanted, a success is spared the cost of a sender.
        sender = None
        if coverage.takes_returned:
            sender = adapter.ASGISender(coverage, scope, send, Request)
            send = sender.send
        start: Message | None = None
        last: Message | None = None
        is_replaced = False

        def watched_send(message: Message) -> Awaitable[None]:
            nonlocal start, last, is_replaced
            if (kind := message["type"]) == "http.response.start":
                start = message
                if message["status"] == 413 and is_limiters_refusal(scope, message):
                    is_replaced = installation.covers(scope)
                if is_replaced:
                    last = {}
                    return self._refuse_body(scope, receive, send)
            elif start is None and not kind.startswith("websocket."):
                return send(message)  # an early hint, which is no part of the response
            elif not message.get("more_body"):
                if is_replaced or _BROKEN_OFF in scope:
                    return _send_nothing()
                if may_end_a_failed_stream(scope):
                    return end_unless_failed(message)
            last = message
            return send(message)

        async def end_unless_failed(message: Message) -> None:
            nonlocal last
            await _send_unless_failed(send, message)
            last = message

        pipeline = coverage.pipeline
        if pipeline.policy.paths:
            pipeline = coverage.pipeline_for(adapter.ASGIRequest(scope).app_path)
        token = adapter.current_pipeline.set(pipeline)
        try:
            await self.app(scope, receive, watched_send)
            if sender is not None:
                await sender.finish()
        except Exception as raised:
            error, request = adapter.sole_leaf(raised), connection(scope, receive)
            sender = sender or adapter.ASGISender(coverage, scope, send, start=start, last=last)
            if sender.can_answer:
                scope.pop(_BROKEN_OFF, None)  # a middleware held that response back
                sender.restart()
                if (response := await installation.respond_to_escaped(request, error)) is None:
                    raise
                middleware = installation.app.user_middleware
                await with_cors(response, middleware, scope)(scope, receive, watched_send)
                await sender.finish()
                if not (isinstance(response, Answer) and response.is_crash):
                    return None
            elif is_outermost and scope["type"] == "http" and installation.covers(scope):
                if is_limiters_signal(error):
                    raise
                await sender.end_events(installation.report_late(request, error))
            else:
                raise
            # A mounted application passes its crash on, as it does without errcore.
            if installation.reraise or not (is_outermost or installation.catch_inside):
                raise
        finally:
            adapter.current_pipeline.reset(token)
            if is_outermost:
                scope.pop(ANSWERED, None)  # the error's traceback refers to the scope

    async def _refuse_body(self, scope: Scope, receive: Receive, send: Send) -> None:
        installation = self._installation
        answer = installation.earlier_answer(scope, 413) or installation.coverage.pipeline.handle(
            errcore.ContentTooLarge(), Request(scope)
        )
        response = Answer(answer, answer.headers)
        await with_cors(response, installation.app.user_middleware, scope)(scope, receive, send)


class Inner:
    """Notes a response that breaks off, and under `catch_inside` answers before middleware does."""

    def __init__(self, app: ASGIApp, installation: Installation, *, in_a_span: bool) -> None:
        self.app = app
        self._installation = installation
        self._in_a_span = in_a_span

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        last: Message | None = None

        def watched_send(message: Message) -> Awaitable[None]:
            nonlocal last
            if last is not None and not message.get("more_body") and may_end_a_failed_stream(scope):
                return end_unless_failed(message)
            if last is not None or message["type"] == "http.response.start":
                last = message
            return send(message)

        async def end_unless_failed(message: Message) -> None:
            nonlocal last
            await _send_unless_failed(send, message)
            last = message

        try:
            await self.app(scope, receive, watched_send)
        except Exception as raised:
            installation, error = self._installation, adapter.sole_leaf(raised)
            request = StarletteRequest(scope, receive)
            if last is not None:
                is_whole = not (last.get("more_body") or "status" in last)
                if not is_whole:
                    scope[_BROKEN_OFF] = True  # BaseHTTPMiddleware would end it as if whole
                # Older releases of that middleware swallow what comes after a whole response.
                is_last_chance = is_whole or self._in_a_span
                if is_last_chance and installation.covers(scope) and not is_limiters_signal(error):
                    installation.report_late(request, error)
                raise
            if not (installation.catch_inside or (self._in_a_span and installation.covers(scope))):
                raise
            # Made here, the answer is also reported here, while the middleware's span is open.
            if not installation.catch_inside:
                installation.report_early(request, error)
                raise
            if (response := await installation.respond_to_escaped(request, error)) is None:
                raise
            await response(scope, receive, send)
            if installation.reraise and isinstance(response, Answer) and response.is_crash:
                raise


async def _send_unless_failed(send: Send, message: Message) -> None:
    """FastAPI ends a stream of events a moment before its generator's error cancels the request."""
    for _ in range(3):
        await anyio.lowlevel.checkpoint()
    await send(message)


async def _send_nothing() -> None:
    pass
