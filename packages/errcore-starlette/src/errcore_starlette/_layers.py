"""The two layers around the application's middleware.

An exception that no handler takes passes through that middleware as it would without errcore, so
that a transaction there rolls back. The outer layer then answers it.
"""

from __future__ import annotations

from collections.abc import Awaitable

from starlette.requests import Request as StarletteRequest
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import errcore
from errcore import adapter

from ._cors import with_cors
from ._private import is_limiters_refusal, is_limiters_signal
from ._respond import ANSWERED, Answer, Installation, Request

_OUTERMOST = "errcore.outermost"
_BROKEN_OFF = "errcore.broken_off"


class Outer:
    def __init__(self, app: ASGIApp, installation: Installation) -> None:
        self.app = app
        self._installation = installation

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        installation = self._installation
        is_outermost = scope.setdefault(_OUTERMOST, self) is self
        is_started = is_replaced = False

        def watched_send(message: Message) -> Awaitable[None]:
            nonlocal is_started, is_replaced
            if message["type"] == "http.response.start":
                is_started = True
                if message["status"] == 413 and is_limiters_refusal(scope, message):
                    is_replaced = True
                    return self._refuse_body(scope, receive, send)
            elif is_replaced or (_BROKEN_OFF in scope and not message.get("more_body")):
                return _send_nothing()
            return send(message)

        token = adapter.current_pipeline.set(installation.pipeline)
        try:
            await self.app(scope, receive, watched_send)
        except Exception as raised:
            error = adapter.sole_leaf(raised)
            if is_started and (not is_outermost or is_limiters_signal(error)):
                raise
            if is_started:
                installation.report_late(StarletteRequest(scope), error)
            else:
                scope.pop(_BROKEN_OFF, None)  # a middleware held that response back
                response = installation.respond_to_escaped(StarletteRequest(scope, receive), error)
                if response is None:
                    raise
                await with_cors(response, installation.app.user_middleware, scope)(
                    scope, receive, watched_send
                )
                if not (isinstance(response, Answer) and response.is_crash):
                    return None
            # A mounted application passes its crash on, as it does without errcore.
            if installation.reraise or not (is_outermost or installation.catch_inside):
                raise
        finally:
            adapter.current_pipeline.reset(token)
            if is_outermost:
                scope.pop(ANSWERED, None)  # the error's traceback refers to the scope

    async def _refuse_body(self, scope: Scope, receive: Receive, send: Send) -> None:
        installation = self._installation
        answer = installation.earlier_answer(scope, 413) or installation.pipeline.handle(
            errcore.ContentTooLarge(), Request(StarletteRequest(scope))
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
            if last is not None or message["type"] == "http.response.start":
                last = message
            return send(message)

        try:
            await self.app(scope, receive, watched_send)
        except Exception as raised:
            installation, error = self._installation, adapter.sole_leaf(raised)
            request = StarletteRequest(scope, receive)
            if last is not None:
                if last.get("more_body") or "status" in last:
                    scope[_BROKEN_OFF] = True  # BaseHTTPMiddleware would end it as if whole
                if self._in_a_span and not is_limiters_signal(error):
                    installation.report_late(request, error)
                raise
            if not (installation.catch_inside or self._in_a_span):
                raise
            # Made here, the answer is also reported here, while the middleware's span is open.
            response = installation.respond_to_escaped(request, error)
            if response is None or not installation.catch_inside:
                raise
            await response(scope, receive, send)
            if installation.reraise and isinstance(response, Answer) and response.is_crash:
                raise


async def _send_nothing() -> None:
    pass
