"""The core's watcher of `send`, with the quirks of Starlette and FastAPI."""

from __future__ import annotations

from collections.abc import Coroutine
from typing import Any

import anyio.lowlevel
from starlette.requests import empty_receive
from starlette.types import Message, Scope, Send

import errcore
from errcore import adapter

from ._private import is_body_limit_response, is_fastapi_event_stream
from ._respond import Answer, Installation, Request, routed_request, with_cors
from ._state import Exchange


class Sender(adapter.ASGISender):
    """Each of the two layers has a sender. Only the outer layer's sender replaces a response."""

    def __init__(
        self,
        installation: Installation,
        exchange: Exchange,
        scope: Scope,
        send: Send,
        is_outer: bool,
    ) -> None:
        adapter.ASGISender.__init__(  # faster than `super()`
            self, installation.coverage, scope, send, routed_request, answers_returned=is_outer
        )
        self.installation, self.exchange, self.scope = installation, exchange, scope
        self._is_outer = is_outer
        self._has_refused_body = False

    def request(self) -> Request:
        return routed_request(self.scope)

    def send(self, message: Message) -> Coroutine[Any, Any, None]:
        """Return the coroutine that sends the message. An `async def` would slow every response."""
        kind = message["type"]
        if kind == "http.response.start":
            is_too_large = message["status"] == 413 and self._is_outer
            if is_too_large and self._should_replace_body_limit_response(message):
                return self._refuse_body()
        elif kind == "http.response.body" and not message.get("more_body"):
            if self._has_refused_body or self.exchange.is_broken_off:
                return _send_nothing()
            if is_fastapi_event_stream(self.scope):
                return self._end_event_stream(message)
        return adapter.ASGISender.send(self, message)  # faster than `super()`

    async def _end_event_stream(self, message: Message) -> None:
        """FastAPI ends the stream just before its generator's error cancels the request.

        Yielding lets the cancellation come first, so that a failed stream does not look complete.
        """
        for _ in range(3):
            await anyio.lowlevel.checkpoint()
        await super().send(message)

    def _should_replace_body_limit_response(self, start: Message) -> bool:
        if not (is_body_limit_response(self.scope, start) and self.installation.covers(self.scope)):
            return False
        return not self.installation.coverage.leaves_to_framework(Request(self.scope))

    async def _refuse_body(self) -> None:
        installation, scope, answer = self.installation, self.scope, self.exchange.last_answer
        if answer is None or answer.status != 413:
            answer = installation.coverage.pipeline.handle(
                errcore.ContentTooLarge(), Request(scope)
            )
        response = with_cors(
            Answer(answer, answer.headers), installation.app.user_middleware, scope
        )
        await response(scope, empty_receive, super().send)
        self._has_refused_body = True


async def _send_nothing() -> None:
    pass
