"""errcore's error handlers and serializer, and the guard around the application's handlers."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import falcon
import falcon.asgi

import errcore
from errcore import adapter

from ._private import handlers_of, raw_send, serializer_of
from ._respond import Request, body_so_far, respond
from ._state import mark_unrouted


class Handlers:
    def __init__(self, app: falcon.App[Any, Any], coverage: adapter.Coverage) -> None:
        self._app = app
        self._coverage = coverage
        self._pipeline = coverage.pipeline
        self._is_async = isinstance(app, falcon.asgi.App)
        self._stock_serializer = serializer_of(app)
        self._displaced = dict(handlers_of(app))
        self.on_error: Callable[..., Any] = (
            self._on_error_async if self._is_async else self._on_error
        )

    def _on_error(
        self, req: falcon.Request, resp: falcon.Response, error: BaseException, params: object
    ) -> Any:
        request = Request(req)
        if self._leaves_to_falcon(request, error):
            handler, error = self._handler_without_errcore(req, error)
            pending = handler(req, resp, error, params)
            return self._note_response(req, resp) if pending is None else pending
        if isinstance(error, ExceptionGroup):
            error = adapter.sole_leaf(error)
            if isinstance(error, falcon.HTTPStatus) or self._leaves_to_falcon(request, error):
                raise error
        if isinstance(error, falcon.HTTPError) and self._is_no_failure(request, error):
            raise error  # Falcon composes the response, and calls `serialize`
        return respond(self._pipeline, request, resp, error)

    async def _on_error_async(
        self,
        req: falcon.asgi.Request,
        resp: falcon.Response | None,
        error: BaseException,
        params: object,
        ws: falcon.asgi.WebSocket | None = None,
    ) -> None:
        if resp is not None:
            if (pending := self._on_error(req, resp, error, params)) is not None:
                await pending
                self._note_response(req, resp)
        elif self._leaves_to_falcon(Request(req), error) or (
            isinstance(error, falcon.HTTPError) and self._is_no_failure(Request(req), error)
        ):
            # Falcon 3 fails if a websocket's error handler raises, so call its own.
            handler, error = self._handler_without_errcore(req, error)
            await handler(req, resp, error, params, **_websocket_argument(handler, ws))
        elif ws is None or ws.closed:
            adapter.report_late(self._pipeline, error, Request(req))
        else:
            await self._end_websocket(req, ws, self._pipeline.handle(error, Request(req)))

    async def _end_websocket(
        self, req: falcon.asgi.Request, ws: falcon.asgi.WebSocket, answer: errcore.ErrorResponse
    ) -> None:
        sender = adapter.ASGISender(self._coverage, req.scope, raw_send(ws))
        if ws.unaccepted and sender.can_answer:
            await sender.answer(answer)
        elif answer.envelope.unhandled:
            await ws.close(cast("falcon.asgi.App[Any, Any]", self._app).ws_options.error_close_code)
        else:
            await ws.close(adapter.close_code(answer))

    def _handler_without_errcore(
        self, req: falcon.Request, error: BaseException
    ) -> tuple[Callable[..., Any], BaseException]:
        """Return the handler that Falcon would call, and the error converted to Falcon's class."""
        if not isinstance(error, falcon.HTTPError):
            envelope = self._coverage.for_the_framework(error, Request(req))
            error = error if envelope is None else _falcon_error(envelope)
        current = handlers_of(self._app)
        cls = next(cls for cls in type(error).__mro__ if cls in current)
        return self._displaced[cls] if current[cls] is self.on_error else current[cls], error

    def serialize(
        self, req: falcon.Request, resp: falcon.Response, error: falcon.HTTPError
    ) -> None:
        """Falcon comes straight here with an HTTPError that another error handler raised."""
        request = Request(req)
        if self._leaves_to_falcon(request, error) or self._is_no_failure(request, error):
            self._stock_serializer(req, resp, error)
            self._note_response(req, resp)
        else:
            respond(self._pipeline, request, resp, error)

    def guarded(self, handler: Callable[..., Any]) -> Callable[..., Any]:
        """Answer what the application's own handler raises, which Falcon passes to the server."""
        if handler is self.on_error:
            return handler
        return partial(self._guard_async if self._is_async else self._guard, handler)

    def _guard(
        self,
        handler: Callable[..., Any],
        req: falcon.Request,
        resp: falcon.Response,
        error: Exception,
        params: object,
    ) -> None:
        self._note_error(req, error)
        try:
            handler(req, resp, error, params)
            self._note_response(req, resp)
        except Exception as raised:
            if _should_reraise(raised, error):
                raise
            self._on_error(req, resp, raised, params)

    async def _guard_async(
        self,
        handler: Callable[..., Any],
        req: falcon.asgi.Request,
        resp: falcon.Response | None,
        error: Exception,
        params: object,
        ws: falcon.asgi.WebSocket | None = None,
    ) -> None:
        self._note_error(req, error)
        try:
            await handler(req, resp, error, params, **_websocket_argument(handler, ws))
            self._note_response(req, resp)
        except Exception as raised:
            if _should_reraise(raised, error):
                raise
            await self._on_error_async(req, resp, raised, params, ws)

    def _note_error(self, req: falcon.Request, error: BaseException) -> None:
        """Tell `handle_returned` which error the application's handler is about to answer."""
        self._leaves_to_falcon(Request(req), error)

    def _note_response(self, req: falcon.Request, resp: falcon.Response | None) -> None:
        """Tell `handle_returned` what a handler has made of the error from `_note_error`."""
        if resp is not None and self._coverage.takes_returned:
            status = falcon.http_status_to_code(resp.status)
            self._coverage.note_framework_response(Request(req), status, body_so_far(resp))

    def _leaves_to_falcon(self, request: Request, error: BaseException) -> bool:
        coverage = self._coverage
        if coverage.policy_for(request) is None:
            return True
        return isinstance(error, falcon.HTTPError) and coverage.leaves_to_framework(request, error)

    def _is_no_failure(self, request: Request, error: falcon.HTTPError) -> bool:
        """Say whether it has no error's status, or is an unknown route that the policy ignores."""
        policy = self._coverage.policy_for(request)
        if policy and not policy.handle_404 and isinstance(error, falcon.HTTPRouteNotFound):
            mark_unrouted(request.store)
            return True
        return not 400 <= falcon.http_status_to_code(error.status) < 600


def _falcon_error(envelope: errcore.ErrorEnvelope) -> falcon.HTTPError:
    """Build Falcon's own class for the status, since the application's handlers match on it.

    The class's `__init__` is skipped, because some classes require arguments that an envelope
    lacks.
    """
    line = falcon.code_to_http_status(envelope.status)
    cls: Any = getattr(falcon, "HTTP" + line[4:].replace(" ", ""), falcon.HTTPError)
    error: falcon.HTTPError = cls.__new__(cls)
    headers = dict(envelope.headers)
    falcon.HTTPError.__init__(error, line, description=envelope.detail, headers=headers)
    return error


def _websocket_argument(
    handler: Callable[..., Any], ws: falcon.asgi.WebSocket | None
) -> dict[str, falcon.asgi.WebSocket]:
    return {"ws": ws} if ws is not None and "ws" in inspect.signature(handler).parameters else {}


def _should_reraise(raised: Exception, handled: Exception) -> bool:
    """Falcon answers its own errors, and a crash raised again is meant for a debugger or test."""
    is_reraised_crash = raised is handled and not isinstance(raised, errcore.HTTPError)
    return is_reraised_crash or isinstance(raised, falcon.HTTPError | falcon.HTTPStatus)
