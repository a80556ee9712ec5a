"""The two layers around the application's middleware.

An exception that no handler takes passes through that middleware as it would without errcore, so
that a transaction there rolls back. The outer layer then answers the exception.
"""

from __future__ import annotations

from starlette.requests import ClientDisconnect, HTTPConnection
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketDisconnect

from errcore import adapter

from ._crash_handler import CrashHandler
from ._private import is_body_limit_exception, unwrap_late_error
from ._respond import Answer, Installation, Request, connection, routed_request, with_cors
from ._sender import Sender
from ._state import EXCHANGE, Exchange, exchange_of


class Outer:
    """Outside the application's middleware: answers an escaped error, or reports a late one."""

    def __init__(self, app: ASGIApp, installation: Installation) -> None:
        self.app = app
        self._installation = installation
        self._pipeline = installation.coverage.pipeline
        self._has_scopes = bool(self._pipeline.policy.paths)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        installation, exchange = self._installation, scope.get(EXCHANGE)
        # A mounted application shares the exchange. A batch view's sub-request gets a new one.
        if exchange is None or exchange.outermost_layer is self or not _is_mounted(scope, exchange):
            exchange = scope[EXCHANGE] = Exchange()
            exchange.outermost_layer, exchange.crash_reaches_server = self, installation.reraise
        sender = Sender(installation, exchange, scope, send, True)  # a keyword would be slower
        exchange.sender = exchange.sender or sender
        pipeline = self._pipeline
        if self._has_scopes:
            pipeline = installation.coverage.pipeline_for(adapter.ASGIRequest(scope).app_path)
        token = adapter.current_pipeline.set(pipeline)
        request_token = adapter.current_request.set(sender.request)
        try:
            watched = receive if scope["type"] == "http" else sender.watching(receive)
            await self.app(scope, watched, sender.send)
            if installation.coverage.takes_returned:
                await sender.finish()
            return None
        except Exception as raised:
            request = connection(exchange.routed_scope or scope, receive)
            handle = self._answer if sender.can_answer else self._report_too_late
            if not await handle(adapter.sole_leaf(raised), request, receive, sender):
                raise
        finally:
            adapter.current_pipeline.reset(token)
            adapter.current_request.reset(request_token)
            if exchange.outermost_layer is self:
                sender.release_reports()
                scope.pop(EXCHANGE, None)
                exchange.sender = exchange.routed_scope = None  # breaks the cycles
        return sender.abort_if_unfinished()

    async def _answer(
        self, error: BaseException, request: HTTPConnection, receive: Receive, sender: Sender
    ) -> bool:
        """Answer an error that has escaped, and say whether it stops here."""
        installation, exchange = self._installation, sender.exchange
        handler = installation.crash_handler if request.scope["type"] == "http" else None
        exchange.is_broken_off = False  # middleware held the broken response back
        sender.restart()
        if handler is not None and exchange.sender is not None:
            exchange.sender.hold_reports()
        if (response := await installation.respond_to_escaped(request, error)) is None:
            return False
        is_crash = isinstance(response, Answer) and response.is_crash
        if is_crash and handler is not None:
            await self._answer_with_crash_handler(handler, error, response, receive, sender)
        else:
            await self._send(response, receive, sender)
        return not is_crash or self._stops_crash(exchange)

    async def _answer_with_crash_handler(
        self,
        handler: CrashHandler,
        error: BaseException,
        fallback: Response,
        receive: Receive,
        sender: Sender,
    ) -> None:
        exchange, request = sender.exchange, routed_request(sender.scope)
        coverage = self._installation.coverage
        policy = coverage.policy_for(request)
        is_reshaped = policy is not None and policy.handle_returned in ("all", "server")
        try:
            response = await handler(connection(sender.scope, receive), error) or fallback
            # Without errcore, the server gets the crash after the handler has run. Keep that.
            exchange.crash_reaches_server |= exchange.outermost_layer is self and not is_reshaped
            await self._send(response, receive, sender, adds_cors=is_reshaped)
        except Exception as failure:
            exchange.crash_reaches_server = self._installation.reraise
            if not sender.can_answer:
                return await sender.fail(failure)
            adapter.report_late(coverage.pipeline, failure, request)
            sender.restart()
            await self._send(fallback, receive, sender)

    async def _send(
        self, response: ASGIApp, receive: Receive, sender: Sender, *, adds_cors: bool = True
    ) -> None:
        if adds_cors:
            response = with_cors(response, self._installation.app.user_middleware, sender.scope)
        await response(sender.scope, receive, sender.send)
        await sender.finish()

    async def _report_too_late(
        self, error: BaseException, request: HTTPConnection, receive: Receive, sender: Sender
    ) -> bool:
        """Report an error that comes too late for an answer, and say whether it stops here."""
        if not _should_report(error, sender):
            return False
        if sender.exchange.outermost_layer is not self:
            if request.scope["type"] == "http":  # now, before Sentry's layer of this application
                _report_late(error, sender)
            return False
        if isinstance(error, ClientDisconnect) and _is_client_disconnect(error, sender):
            self._installation.coverage.pipeline.handle(error, Request(request.scope, request))
        else:
            await sender.fail(unwrap_late_error(error))
        return self._stops_crash(sender.exchange)

    def _stops_crash(self, exchange: Exchange) -> bool:
        """Say whether a crash stops here. A mounted application raises crashes to its parent."""
        installation = self._installation
        if exchange.crash_reaches_server or installation.reraise:
            return False
        return exchange.outermost_layer is self or installation.catch_inside


class Inner:
    """Inside the middleware: notes a broken response, and answers errors under `catch_inside`."""

    def __init__(self, app: ASGIApp, installation: Installation, *, in_a_span: bool) -> None:
        self.app = app
        self._installation = installation
        self._in_a_span = in_a_span

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        installation, exchange = self._installation, exchange_of(scope)
        exchange.routed_scope = scope
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        exchange.is_broken_off = False  # middleware may try a request again
        sender = Sender(installation, exchange, scope, send, is_outer=False)
        try:
            await self.app(scope, receive, sender.send)
        except Exception as raised:
            # No variable here may hold the error: this frame is in its traceback.
            if not await self._stops_here(adapter.sole_leaf(raised), receive, send, sender):
                raise

    async def _stops_here(
        self, error: BaseException, receive: Receive, send: Send, sender: Sender
    ) -> bool:
        installation, exchange, scope = self._installation, sender.exchange, sender.scope
        request = connection(scope, receive)
        adapter.note_request_id(installation.coverage.pipeline, Request(scope, request))
        if sender.has_started:
            self._note_late(error, sender)
            return False
        if not installation.catch_inside:
            if self._in_a_span and installation.covers(scope):
                if installation.crash_handler is not None and exchange.sender is not None:
                    exchange.sender.hold_reports()
                # This call reports the error while the span is open.
                installation.respond(Request(scope, request), error, has_escaped=True)
            return False
        if (response := await installation.respond_to_escaped(request, error)) is None:
            return False
        await response(scope, receive, send)
        return not (installation.reraise and isinstance(response, Answer) and response.is_crash)

    def _note_late(self, error: BaseException, sender: Sender) -> None:
        sender.exchange.is_broken_off = not sender.has_ended
        # Older releases of BaseHTTPMiddleware swallow what comes after a whole response.
        if (sender.has_ended or self._in_a_span) and _should_report(error, sender):
            _report_late(error, sender)


def _is_mounted(scope: Scope, exchange: Exchange) -> bool:
    routed = exchange.routed_scope or getattr(exchange.sender, "scope", None)
    return routed is not None and scope["path"] == routed["path"]


def _report_late(error: BaseException, sender: Sender) -> None:
    if not _is_client_disconnect(error, sender):
        pipeline = sender.installation.coverage.pipeline
        adapter.report_late(pipeline, unwrap_late_error(error), routed_request(sender.scope))


def _should_report(error: BaseException, sender: Sender) -> bool:
    is_control_flow = is_body_limit_exception(error) or isinstance(error, WebSocketDisconnect)
    scope = sender.exchange.routed_scope or sender.scope
    return not is_control_flow and sender.installation.covers(scope)


def _is_client_disconnect(error: BaseException, sender: Sender) -> bool:
    """Say whether the error only means that the client has gone.

    After a whole response, ClientDisconnect is a real failure: a background task lost its input.
    """
    if sender.has_lost_client:
        return isinstance(error, OSError | ClientDisconnect)
    return isinstance(error, ClientDisconnect) and not sender.has_ended
