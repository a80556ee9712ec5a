"""The core's watcher of `send`, with the quirks of Starlette and FastAPI."""

from __future__ import annotations

import anyio.lowlevel
from starlette.requests import empty_receive
from starlette.types import Message, Scope, Send

import errcore
from errcore import adapter

from ._cors import with_cors
from ._private import is_limiters_refusal, may_end_a_failed_stream
from ._respond import Answer, Installation, Request, describe_routed
from ._state import Exchange


class Sender(adapter.ASGISender):
    """Only the one outside the application's middleware changes what is sent."""

    _has_refused_body = False

    def __init__(
        self, installation: Installation, exchange: Exchange, scope: Scope, send: Send, outer: bool
    ) -> None:
        super().__init__(
            installation.coverage, scope, send, describe_routed, answers_returned=outer
        )
        self.installation, self.exchange, self.scope = installation, exchange, scope
        self._is_outer = outer

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            if message["status"] == 413 and self._is_outer and self._is_limiters(message):
                return await self._refuse_body()
        elif message["type"] == "http.response.body" and not message.get("more_body"):
            if self._has_refused_body or self.exchange.is_broken_off:
                return None
            if may_end_a_failed_stream(self.scope):
                # FastAPI ends it a moment before its generator's error cancels the request.
                for _ in range(3):
                    await anyio.lowlevel.checkpoint()
        return await super().send(message)

    def _is_limiters(self, start: Message) -> bool:
        if not (is_limiters_refusal(self.scope, start) and self.installation.covers(self.scope)):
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
