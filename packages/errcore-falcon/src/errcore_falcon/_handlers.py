"""errcore's error handlers and serializer, and the guard around the application's handlers."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import falcon
import falcon.asgi

import errcore
from errcore import adapter

from ._private import handlers_of, raw_send, serializer_of
from ._respond import Request, respond
from ._state import mark_unrouted


class Handlers:
    def __init__(self, app: Any, coverage: adapter.Coverage) -> None:
        self._app = app
        self._coverage = coverage
        self._pipeline = coverage.pipeline
        self._is_async = isinstance(app, falcon.asgi.App)
        self._stock_serializer = serializer_of(app)
        self._displaced = dict(handlers_of(app))
        self.on_error = self._on_error_async if self._is_async else self._on_error

    def _on_error(
        self, req: falcon.Request, resp: falcon.Response, error: BaseException, params: object
    ) -> Any:
        if self._is_falcons_to_answer(req, error):
            handler, error = self._as_without_errcore(req, error)
            return handler(req, resp, error, params)
        if isinstance(error, ExceptionGroup):
            error = adapter.sole_leaf(error)
            if isinstance(error, falcon.HTTPStatus):
                raise error
        if isinstance(error, falcon.HTTPError) and self._is_left_alone(req, error):
            raise error  # Falcon composes the response, and calls `serialize`
        return respond(self._pipeline, req, resp, error)

    async def _on_error_async(
        self,
        req: falcon.asgi.Request,
        resp: falcon.Response | None,
        error: BaseException,
        params: object,
        ws: Any = None,
    ) -> None:
        if resp is not None:
            if (pending := self._on_error(req, resp, error, params)) is not None:
                await pending
        elif self._is_falcons_to_answer(req, error):
            handler, error = self._as_without_errcore(req, error)
            await handler(req, resp, error, params, **_websocket_for(handler, ws))
        elif isinstance(error, falcon.HTTPError) and self._is_left_alone(req, error):
            raise error
        elif ws.closed:
            adapter.report_late(self._pipeline, error, Request(req))
        else:
            await self._end_websocket(req, ws, self._pipeline.handle(error, Request(req)))

    async def _end_websocket(
        self, req: falcon.asgi.Request, ws: Any, answer: errcore.ErrorResponse
    ) -> None:
        sender = adapter.ASGISender(self._coverage, req.scope, raw_send(ws))
        if ws.unaccepted and sender.can_answer:
            await sender.answer(answer)
        elif answer.envelope.unhandled:
            await ws.close(self._app.ws_options.error_close_code)
        else:
            await ws.close(adapter.close_code(answer))

    def _as_without_errcore(self, req: falcon.Request, error: BaseException) -> tuple[Any, Any]:
        """Return the handler that Falcon would call, and the error as Falcon can know it."""
        if not isinstance(error, falcon.HTTPError):
            envelope = self._coverage.for_the_framework(error, Request(req))
            error = error if envelope is None else _native(envelope)
        current = handlers_of(self._app)
        cls = next(cls for cls in type(error).__mro__ if cls in current)
        return self._displaced[cls] if current[cls] is self.on_error else current[cls], error

    def serialize(
        self, req: falcon.Request, resp: falcon.Response, error: falcon.HTTPError
    ) -> None:
        """Falcon comes straight here with an HTTPError that another error handler raised."""
        if self._is_left_alone(req, error):
            self._stock_serializer(req, resp, error)
        else:
            respond(self._pipeline, req, resp, error)

    def guarded(self, handler: Callable[..., Any]) -> Any:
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
        self._is_falcons_to_answer(req, error)  # which notes it, for `handle_returned`
        try:
            handler(req, resp, error, params)
        except Exception as raised:
            if _is_for_falcon(raised, error):
                raise
            self._on_error(req, resp, raised, params)

    async def _guard_async(
        self,
        handler: Callable[..., Any],
        req: falcon.asgi.Request,
        resp: falcon.Response | None,
        error: Exception,
        params: object,
        ws: Any = None,
    ) -> None:
        self._is_falcons_to_answer(req, error)
        try:
            await handler(req, resp, error, params, **_websocket_for(handler, ws))
        except Exception as raised:
            if _is_for_falcon(raised, error):
                raise
            await self._on_error_async(req, resp, raised, params, ws)

    def _is_falcons_to_answer(self, req: falcon.Request, error: BaseException) -> bool:
        coverage, request = self._coverage, Request(req)
        if coverage.policy_for(request) is None:
            return True
        return isinstance(error, falcon.HTTPError) and coverage.leaves_to_framework(request, error)

    def _is_left_alone(self, req: falcon.Request, error: falcon.HTTPError) -> bool:
        policy = self._coverage.policy_for(Request(req))
        if policy is None or self._is_falcons_to_answer(req, error):
            return True
        if isinstance(error, falcon.HTTPRouteNotFound) and not policy.handle_404:
            mark_unrouted(Request(req).store)
            return True
        return not 400 <= falcon.http_status_to_code(error.status) < 600


def _native(envelope: errcore.ErrorEnvelope) -> falcon.HTTPError:
    """The class matters to the application's handlers, but some require arguments."""
    line = falcon.code_to_http_status(envelope.status)
    cls: Any = getattr(falcon, "HTTP" + line[4:].replace(" ", ""), falcon.HTTPError)
    error: falcon.HTTPError = cls.__new__(cls)
    headers = dict(envelope.headers)
    falcon.HTTPError.__init__(error, line, description=envelope.detail, headers=headers)
    return error


def _websocket_for(handler: Callable[..., Any], ws: Any) -> dict[str, Any]:
    return {"ws": ws} if ws is not None and "ws" in inspect.signature(handler).parameters else {}


def _is_for_falcon(raised: Exception, handled: Exception) -> bool:
    """A handler that raises its crash again means it to reach the debugger or the test."""
    is_passed_on = raised is handled and not isinstance(raised, errcore.HTTPError)
    return is_passed_on or isinstance(raised, falcon.HTTPError | falcon.HTTPStatus)
