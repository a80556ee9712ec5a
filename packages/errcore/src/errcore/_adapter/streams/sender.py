"""The one watcher of ASGI's `send`, for any layer that sits between a server and an application."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Iterable
from typing import TYPE_CHECKING

from errcore._adapter.asgi import ASGIRequest, Message, Receive, Send, store_in
from errcore._adapter.coverage import Coverage
from errcore._adapter.requests.deferred_reports import hold_reports, release_reports
from errcore._adapter.requests.native_request import NativeRequest
from errcore._adapter.requests.service_ids import check_request_id, note_request_id
from errcore._adapter.returned_errors.returned_body import declared_length, lacks_its_body
from errcore._model.envelope import ErrorResponse
from errcore._model.headers import as_text_headers
from errcore._model.outcome import outcome_in
from errcore._plugins.reporters.abort_signals import ResponseAborted
from errcore._safety import limits
from errcore._safety.exceptions import sole_leaf

from .events import EventStream, is_event_stream
from .late_failures import close_code, report_late

if TYPE_CHECKING:
    from asyncio import TimerHandle

_WAIT_FOR_CRASH = 0.05  # seconds, for middleware that awaits something in `finally`
_REFUSAL = "websocket.http.response"
_STARTS = ("http.response.start", f"{_REFUSAL}.start")
_BODIES = ("http.response.body", f"{_REFUSAL}.body")
_OTHER_BODIES = ("http.response.zerocopysend", "http.response.pathsend", "websocket.close")


class ASGISender:
    """Wraps ASGI's `send`, to answer returned errors and to track what has been sent.

    Pass the sender's `send` method to the application. `describe` makes the request from the ASGI
    scope, and is called only for a failure.

    A framework may send its own 500 and then raise the crash, which says more than that response.
    With `awaits_crash`, the sender holds a 500 back briefly to wait for the crash.

    To make the sender only after a failure, pass the `start` and the `last` message that were sent.
    """

    has_started = False
    has_ended = False
    has_lost_client = False
    _start: Message | None = None
    _events: EventStream | None = None
    _is_streaming = False
    _waits_for_client = False
    _releasing: Awaitable[None] | None = None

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
        answers_returned: bool = True,
    ) -> None:
        self._awaits_crash = awaits_crash
        self._is_outermost = answers_returned
        self._coverage = coverage
        self._scope = scope
        self._send = send
        self._describe = describe
        # Every request reads these, and Python is much slower to find a default on the class.
        self._is_replaced = self._holds_reports = self._awaits_report = False
        self._timer: TimerHandle | None = None
        self._held: _Held | None = None
        self._store = store_in(scope)  # now, since middleware may copy the scope
        if last is not None:
            for message in (start or last, last):
                self._note(message)

    @property
    def can_answer(self) -> bool:
        """Whether nothing has been sent, and for a websocket, the server can refuse with a body."""
        is_http = self._scope["type"] == "http"
        can_refuse = is_http or _REFUSAL in (self._scope.get("extensions") or ())
        return can_refuse and not (self.has_started or self.has_ended)

    async def send(self, message: Message) -> None:
        """Give this to the application as its `send`. It may hold an error response back."""
        if self._is_replaced:
            return
        if self._held is not None:
            await self._hold(self._held, message)
            return
        if message["type"] in _STARTS:
            if type(message.get("headers")) is not list and "headers" in message:
                # The headers may be any iterable, which reading would use up.
                message = {**message, "headers": list(message["headers"])}
            if message["status"] >= 400 and self._is_outermost:
                message = self._with_one_request_id(message)
                if self._coverage.takes_returned and not message.get("trailers"):
                    self._held = _Held(message)
                    return
            elif message["status"] >= 400 and self._coverage.takes_returned:
                note_request_id(self._coverage.pipeline, self._describe(self._scope))
        self._note(message)
        try:
            await self._send(message)
        except OSError:  # as ASGI 2.4 has it
            self.has_lost_client = True
            raise

    def watching(self, receive: Receive) -> Receive:
        """Return the application's `receive`. It notes a websocket's disconnect, and any wait."""

        async def watched() -> Message:
            self._waits_for_client = True
            try:
                message = await receive()
            finally:
                self._waits_for_client = False
            self.has_ended |= message["type"] == "websocket.disconnect"
            return message

        is_needed = self._scope["type"] == "websocket" or self._awaits_crash
        return watched if is_needed else receive

    async def finish(self) -> None:
        """Call this when the application has returned, to send what is still held back."""
        await self._send_what_is_held()
        self.release_reports()

    async def _send_what_is_held(self) -> None:
        if self._held is not None:
            await self._release()
        if self._releasing is not None:
            await self._releasing

    async def answer(self, answer: ErrorResponse) -> None:
        """Send an answer, in place of any response that is held back."""
        await self._answer(answer, [("Content-Length", str(len(answer.body)))])

    def restart(self) -> None:
        """Forget a response that is held back, so that another can be sent through `send`."""
        self._held, self._is_replaced = None, False

    def hold_reports(self) -> None:
        """Report a crash only when its response starts, with the status that the client gets."""
        self._holds_reports = True
        hold_reports(self._describe(self._scope))

    def release_reports(self) -> None:
        """After `hold_reports`, call this at the end too, since no response may have started."""
        if self._timer is not None:
            self._timer.cancel()
            # The request was cancelled before its 500 had been sent.
            if (held := self._held) is not None:
                self._held = None
                self._answer_to(held)
        if self._holds_reports or self._awaits_report:
            self._holds_reports = self._awaits_report = False
            start = self._start or {}
            release_reports(
                self._describe(self._scope), start.get("status"), start.get("headers", ())
            )

    async def fail(self, error: BaseException) -> None:
        """Report an error that cannot be answered, and tell the client where there is a way.

        Then, outside your `except` block, call `abort_if_unfinished`.
        """
        if self.has_lost_client and isinstance(sole_leaf(error), OSError):
            return  # the server raised this error because the client has gone
        await self._send_what_is_held()
        pipeline, request = self._coverage.pipeline, self._describe(self._scope)
        note_request_id(pipeline, request, (self._start or {}).get("headers", ()))
        if self._scope["type"] == "websocket" and self._start is None and not self.has_ended:
            code = close_code(pipeline.handle(error, request))
            if await self._send_if_connected({"type": "websocket.close", "code": code}):
                return
        if self._awaits_crash and self.has_ended and (self._start or {}).get("status", 0) >= 400:
            self.hold_reports()  # the framework has answered the error, and then raised it
        body = report_late(pipeline, error, request)
        self.release_reports()
        await self.end_events(body)

    def abort_if_unfinished(self) -> None:
        """Raise `ResponseAborted` if an HTTP response has started and not ended.

        Some hosts wait until they get either an exception or the body's end.
        """
        is_unfinished = self._start is not None and not (self.has_ended or self.has_lost_client)
        if is_unfinished and self._scope["type"] == "http":
            raise ResponseAborted

    async def end_events(self, body: bytes | None) -> None:
        """If an event stream is open, send an error event. `body` is `report_late`'s result."""
        if body is None or self.has_ended or (events := self._event_stream()) is None:
            return
        if event := events.error_event(body):
            await self._send_if_connected({"type": _BODIES[0], "body": event, "more_body": True})

    def _with_one_request_id(self, start: Message) -> Message:
        """Middleware may add its own id header to a response that already has errcore's."""
        if not outcome_in(self._store).request_ids(start["status"]):
            return start
        pipeline, headers = self._coverage.pipeline, start.get("headers", ())
        once = check_request_id(pipeline, self._describe(self._scope), start["status"], headers)
        if once is None:
            return start
        [pair] = _encoded([once])
        return {**start, "headers": [*(h for h in headers if h[0].lower() != pair[0]), pair]}

    def _note(self, message: Message) -> None:
        kind = message["type"]
        if kind in _STARTS:
            self.has_started, self._start = True, {**message}
            if self._holds_reports:
                self.release_reports()
        elif kind in _BODIES or kind in _OTHER_BODIES:
            if not message.get("more_body"):
                self.has_ended = True
            elif (events := self._event_stream()) is not None:
                events.add(message.get("body", b""))
        elif kind == "websocket.accept":
            self.has_started = True

    def _event_stream(self) -> EventStream | None:
        """Called only for a streamed body, so that a plain response's headers are never read."""
        if not self._is_streaming and self._start is not None:
            self._is_streaming = True
            self._events = (
                EventStream() if is_event_stream(self._start.get("headers", ())) else None
            )
        return self._events

    async def _send_if_connected(self, message: Message) -> bool:
        self._note(message)
        try:
            await self._send(message)
        except (OSError, RuntimeError):  # servers raise either for a client that has gone
            return False
        return True

    async def _hold(self, held: _Held, message: Message) -> None:
        held.add(message)
        if message["type"] not in _BODIES:
            await self._release()
        elif not message.get("more_body"):
            held.is_whole = True
            if not (held.status == 500 and self._awaits_crash and self._release_soon()):
                await self._release()
        elif held.size > limits.RETURNED or not self._is_worth_waiting_for(held):
            await self._release()

    def _is_worth_waiting_for(self, held: _Held) -> bool:
        if len(held.messages) > 2:
            return True  # the decision to wait was made at the first chunk
        request, length = self._describe(self._scope), declared_length(held.headers)
        return self._coverage.wants_body(request, held.status, held.headers, length)

    def _release_soon(self) -> bool:
        """Send a held 500 in a moment, unless the application has returned or raised by then.

        The sender cannot wait without a limit, since the application may be waiting for the client.
        """
        import asyncio

        try:
            loop = asyncio.get_running_loop()
        except RuntimeError:  # another event loop, such as Trio's
            return False

        def release() -> None:
            if self._held is None:
                return
            if not self._waits_for_client:  # a client could put the report off for good
                # The crash may still follow, and is then the one failure to report.
                hold_reports(self._describe(self._scope))
                self._awaits_report = True
            self._releasing = loop.create_task(self._release())

        self._timer = loop.call_later(_WAIT_FOR_CRASH, release)
        return True

    async def _release(self) -> None:
        held, self._held = self._held, None
        if held is None:
            return None
        if answer := self._answer_to(held):
            is_sized = not lacks_its_body(self._describe(self._scope), held.headers, held.body())
            return await (self.answer(answer) if is_sized else self._answer(answer, []))
        for message in held.messages:
            self._note(message)
            await self._send(message)
        return None

    def _answer_to(self, held: _Held) -> ErrorResponse | None:
        return self._coverage.answer_returned(
            self._describe(self._scope), held.status, held.headers, held.body(), only_changes=True
        )

    async def _answer(self, answer: ErrorResponse, length: list[tuple[str, str]]) -> None:
        start, body = (kinds[self._scope["type"] != "http"] for kinds in (_STARTS, _BODIES))
        self._held, self._is_replaced = None, True
        headers = _encoded([*answer.headers, *length])
        messages: tuple[Message, ...] = (
            {"type": start, "status": answer.status, "headers": headers},
            {"type": body, "body": answer.body},
        )
        for message in messages:
            self._note(message)
            await self._send(message)


class _Held:
    """Copies of a returned error's messages, since the application may reuse the originals."""

    def __init__(self, start: Message) -> None:
        self.status: int = start["status"]
        self.headers = as_text_headers(start.get("headers"))
        self.messages: list[Message] = [{**start, "headers": [*start.get("headers", ())]}]
        self.size = 0
        self.is_whole = False

    def add(self, message: Message) -> None:
        self.messages.append(copy := dict(message))
        if message["type"] in _BODIES:
            copy["body"] = bytes(message.get("body", b""))
            self.size += len(copy["body"]) or 1  # or empty chunks could be held without end

    def body(self) -> bytes | None:
        return b"".join(chunk["body"] for chunk in self.messages[1:]) if self.is_whole else None


def _encoded(headers: Iterable[tuple[str, str]]) -> list[tuple[bytes, bytes]]:
    return [(name.lower().encode(), value.encode("latin-1")) for name, value in headers]
