"""The request and the `send` of an ASGI application, for any adapter that sits between them."""

from __future__ import annotations

import logging
import sys
from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from typing import Any, TypeAlias

from .._model.envelope import ErrorResponse
from .._model.headers import as_text_headers
from .._reporters.crash_log import CrashLog
from .._safety import limits
from .coverage import Coverage
from .late import error_event, is_event_stream
from .request import NativeRequest

Message: TypeAlias = MutableMapping[str, Any]
Send: TypeAlias = Callable[[Message], Awaitable[None]]

_STORE = "errcore"
_START, _BODY = "http.response.start", "http.response.body"
_REFUSAL = "websocket.http.response"
_SERVER_LOGGERS = {
    "uvicorn": "uvicorn.error",
    "hypercorn": "hypercorn.error",
    "daphne": "daphne.server",
    "granian": "_granian",
}


class ASGIRequest(NativeRequest):
    """A request as an ASGI scope describes it. `native` is the scope."""

    scope: Message

    def __init__(self, scope: Message) -> None:
        self.scope = self.native = scope

    @property
    def method(self) -> str:
        return str(self.scope.get("method", "GET"))

    @property
    def path(self) -> str:
        return str(self.scope["path"])

    @property
    def app_path(self) -> str:
        root = self.scope.get("app_root_path", self.scope.get("root_path", "")).rstrip("/")
        return self.path.removeprefix(root) if self.path.startswith(f"{root}/") else self.path

    @property
    def query(self) -> str:
        return str(self.scope.get("query_string", b""), "latin-1")

    @property
    def store(self) -> MutableMapping[str, Any]:
        store: MutableMapping[str, Any] = self.scope.setdefault(_STORE, {})
        return store

    def header(self, name: str) -> str | None:
        wanted, found = name.lower().encode(), None
        for key, value in self.scope["headers"]:
            if key == wanted:
                found = value if found is None else b"%s, %s" % (found, value)
        return None if found is None else str(found, "latin-1")

    def crash_log(self, error: BaseException) -> CrashLog | None:
        names = [name for server, name in _SERVER_LOGGERS.items() if server in sys.modules]
        return CrashLog([*map(logging.getLogger, names)])


class ASGISender:
    """Pass `send` to the application. It answers returned errors, and knows what has been sent.

    `describe` makes the request from the scope, and is called only for a failure. A framework may
    send its 500 and then raise the crash, which tells more. `awaits_crash` waits for that.
    To make the sender only after a failure, pass the `start` and the `last` message that were sent.
    """

    def __init__(
        self,
        coverage: Coverage,
        scope: Message,
        send: Send,
        describe: Callable[[Message], NativeRequest] = ASGIRequest,
        *,
        awaits_crash: bool = False,
        start: Message | None = None,
        last: Message | None = None,
    ) -> None:
        self._awaits_crash = awaits_crash
        self._coverage = coverage
        self._scope = scope
        self._send = send
        self._describe = describe
        self._start, self._last = start, last
        self._held: list[Message] = []
        self._state = "passing"
        self._releasing: Awaitable[None] | None = None
        scope.setdefault(_STORE, {})  # now, since middleware may copy the scope

    @property
    def can_answer(self) -> bool:
        """Whether nothing has been sent, and for a websocket, the server can refuse with a body."""
        is_http = self._scope["type"] == "http"
        return self._last is None and (is_http or _REFUSAL in (self._scope.get("extensions") or ()))

    def send(self, message: Message) -> Awaitable[None]:
        if self._state != "passing":
            return self._hold(message)
        if message["type"] == _START:
            self._start = message
            if message["status"] >= 400 and self._coverage.takes_returned:
                self._state = "holding"
                return self._hold(message)
        elif self._start is None and not message["type"].startswith("websocket."):
            return self._send(message)  # an early hint, which is no part of the response
        self._last = message
        return self._send(message)

    async def finish(self) -> None:
        """Call this when the application has returned, to send what is still held back."""
        if self._held:
            await self._release()
        if self._releasing is not None:
            await self._releasing

    async def answer(self, answer: ErrorResponse) -> None:
        """Send an answer, in place of any response that is held back."""
        prefix = "" if self._scope["type"] == "http" else "websocket."
        headers = _encoded([*answer.headers, ("content-length", str(len(answer.body)))])
        self._held, self._state = [], "replaced"
        self._last = {"type": prefix + _BODY, "body": answer.body}
        await self._send({"type": prefix + _START, "status": answer.status, "headers": headers})
        await self._send(self._last)

    def restart(self) -> None:
        """Forget a response that is held back, so that another can be sent through `send`."""
        self._held, self._start, self._state = [], None, "passing"

    async def end_events(self, body: bytes | None) -> None:
        """If a stream of server-sent events is open, end it with what `report_late` returned."""
        start, last = self._start, self._last
        if body is None or start is None or last is None:
            return
        if (last is start or last.get("more_body")) and is_event_stream(start.get("headers", ())):
            self._last = {"type": _BODY, "body": error_event(body, last.get("body", b""))}
            try:
                await self._send(self._last)
            except OSError:  # the client has gone
                return

    async def _hold(self, message: Message) -> None:
        if self._state == "replaced":
            return
        self._held.append(message)
        start, *chunks = self._held
        if not chunks:
            return
        if message["type"] == _BODY and not message.get("more_body"):
            if not (start["status"] == 500 and self._awaits_crash and self._release_soon()):
                await self._release()
            return
        declared = as_text_headers(start.get("headers", ())).get("Content-Length") or ""
        size = sum(len(chunk.get("body", b"")) for chunk in chunks)
        is_short = declared.isdecimal() and max(size, int(declared)) <= limits.RETURNED
        if message["type"] != _BODY or not is_short:
            await self._release()

    def _release_soon(self) -> bool:
        """The crash follows at once or not at all, and an application may wait for the client."""
        import asyncio

        async def release() -> None:
            if self._held:
                await self._release()

        try:
            self._releasing = asyncio.get_running_loop().create_task(release())
        except RuntimeError:  # another event loop, such as Trio's
            return False
        return True

    async def _release(self) -> None:
        held, self._held, self._state = self._held, [], "passing"
        start, *chunks = held
        is_whole = bool(chunks) and held[-1]["type"] == _BODY and not held[-1].get("more_body")
        body = b"".join(chunk.get("body", b"") for chunk in chunks) if is_whole else None
        request, headers = self._describe(self._scope), start.get("headers", ())
        if not start.get("trailers") and (
            answer := self._coverage.answer_returned(request, start["status"], headers, body)
        ):
            return await self.answer(answer)
        for message in held:
            self._last = message
            await self._send(message)
        return None


def _encoded(headers: Iterable[tuple[str, str]]) -> list[tuple[bytes, bytes]]:
    return [(name.lower().encode(), value.encode("latin-1")) for name, value in headers]
