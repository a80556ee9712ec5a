"""The middleware that catches what no exception handler does.

One sits inside the application's middleware, so that a 500 still gets its CORS headers. Another
sits outside, for the errors of the middleware itself.
"""

from __future__ import annotations

from collections.abc import Awaitable

from starlette.exceptions import HTTPException
from starlette.requests import Request as StarletteRequest
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import errcore
from errcore import adapter

from ._respond import TOO_LARGE, Answer, Request, is_left_alone, plain_response, respond

_CAUGHT_OUTSIDE = "errcore.caught_outside"
_BROKEN_OFF = "errcore.broken_off"
_DISCARDED = "errcore.discarded_headers"
_BODY_LIMIT = "starlette.max_body_size"
_LIMITER_HEADERS = [(b"content-length", b"17"), (b"content-type", b"text/plain; charset=utf-8")]


class Catcher:
    def __init__(self, app: ASGIApp, pipeline: errcore.Pipeline) -> None:
        self.app = app
        self._pipeline = pipeline

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        is_outermost = scope.setdefault(_CAUGHT_OUTSIDE, self) is self
        target: Send | None = None
        last: Message

        def watched_send(message: Message) -> Awaitable[None]:
            nonlocal target, last
            last = message
            if _BROKEN_OFF in scope and not message.get("more_body") and "status" not in message:
                return _send_nothing()
            if target is None:
                if message["type"] != "http.response.start":
                    return send(message)
                target = (
                    self._past_the_limiter(scope, send, message) if _BODY_LIMIT in scope else send
                )
            return target(message)

        token = adapter.current_pipeline.set(self._pipeline)
        try:
            await self.app(scope, receive, watched_send)
        except Exception as caught:
            error = adapter.sole_leaf(caught)
            if target is None:
                scope.pop(_BROKEN_OFF, None)  # a middleware held that response back
                request = StarletteRequest(scope, receive)
                if isinstance(error, HTTPException) and is_left_alone(error, self._pipeline.policy):
                    response = plain_response(error)
                else:
                    response = respond(self._pipeline, request, error)
                await response(scope, receive, watched_send)
            elif is_outermost and not _is_limiter_signal(error):
                adapter.report_late(self._pipeline, error, Request(StarletteRequest(scope)))
            else:
                if last.get("more_body") or "status" in last:
                    # BaseHTTPMiddleware would finish the response as if it were whole.
                    scope[_BROKEN_OFF] = True
                raise
        finally:
            adapter.current_pipeline.reset(token)

    def _past_the_limiter(self, scope: Scope, send: Send, start: Message) -> Send:
        """Starlette's body limiter swaps any response for plain text. Swap that one in turn."""
        if start["status"] != 413 or list(start.get("headers", ())) != _LIMITER_HEADERS:
            scope[_DISCARDED] = start.get("headers", ())
            return send
        answer = scope.get(TOO_LARGE) or self._pipeline.handle(
            errcore.ContentTooLarge(), Request(StarletteRequest(scope))
        )
        earlier = [(n.decode("latin-1"), v.decode("latin-1")) for n, v in scope.get(_DISCARDED, ())]
        response = Answer(answer, adapter.merge_headers(earlier, answer))

        def replace(message: Message) -> Awaitable[None]:
            if message is start:
                return send({**start, "status": answer.status, "headers": response.raw_headers})
            return send({**message, "body": answer.body})

        return replace


async def _send_nothing() -> None:
    pass


def _is_limiter_signal(error: BaseException) -> bool:
    return type(error).__module__.endswith("body_limit")
