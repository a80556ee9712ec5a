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

from ._private import serializer_of
from ._respond import Request, respond

_WEBSOCKET_ERROR_BASE = 3000  # Falcon closes with this plus the status


class Handlers:
    def __init__(self, app: Any, pipeline: errcore.Pipeline) -> None:
        self._app = app
        self._pipeline = pipeline
        self._is_async = isinstance(app, falcon.asgi.App)
        self._stock_serializer = serializer_of(app)
        self.on_error = self._on_error_async if self._is_async else self._on_error

    def _on_error(
        self, req: falcon.Request, resp: falcon.Response, error: BaseException, params: object
    ) -> None:
        if isinstance(error, ExceptionGroup):
            error = adapter.sole_leaf(error)
            if isinstance(error, falcon.HTTPStatus):
                raise error
        if isinstance(error, falcon.HTTPError) and self._is_left_alone(error):
            raise error  # Falcon composes the response, and calls `serialize`
        respond(self._pipeline, req, resp, error)

    async def _on_error_async(
        self,
        req: falcon.Request,
        resp: falcon.Response | None,
        error: BaseException,
        params: object,
        ws: Any = None,
    ) -> None:
        if resp is not None:
            return self._on_error(req, resp, error, params)
        if isinstance(error, falcon.HTTPError) and self._is_left_alone(error):
            raise error
        answer = self._pipeline.handle(error, Request(req))
        crashed = answer.envelope.unhandled
        await ws.close(
            self._app.ws_options.error_close_code
            if crashed
            else _WEBSOCKET_ERROR_BASE + answer.status
        )
        return None

    def serialize(
        self, req: falcon.Request, resp: falcon.Response, error: falcon.HTTPError
    ) -> None:
        """Falcon comes straight here with an HTTPError that another error handler raised."""
        if self._is_left_alone(error):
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
        try:
            handler(req, resp, error, params)
        except Exception as raised:
            if _is_for_falcon(raised, error):
                raise
            self._on_error(req, resp, raised, params)

    async def _guard_async(
        self,
        handler: Callable[..., Any],
        req: falcon.Request,
        resp: falcon.Response | None,
        error: Exception,
        params: object,
        ws: Any = None,
    ) -> None:
        takes_ws = ws is not None and "ws" in inspect.signature(handler).parameters
        try:
            await handler(req, resp, error, params, **({"ws": ws} if takes_ws else {}))
        except Exception as raised:
            if _is_for_falcon(raised, error):
                raise
            await self._on_error_async(req, resp, raised, params, ws)

    def _is_left_alone(self, error: falcon.HTTPError) -> bool:
        if isinstance(error, falcon.HTTPRouteNotFound):
            return not self._pipeline.policy.handle_404
        return not 400 <= falcon.http_status_to_code(error.status) < 600


def _is_for_falcon(raised: Exception, handled: Exception) -> bool:
    """A handler that raises its crash again means it to reach the debugger or the test."""
    is_passed_on = raised is handled and not isinstance(raised, errcore.HTTPError)
    return is_passed_on or isinstance(raised, falcon.HTTPError | falcon.HTTPStatus)
