"""Wires a pipeline into a Falcon application."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import falcon
import falcon.asgi

import errcore
from errcore import adapter

from . import _classify
from ._middleware import Binder, Finisher, needs_binder
from ._respond import Request, respond

_WEBSOCKET_ERROR_BASE = 3000  # Falcon closes with this plus the status


def install(
    app: falcon.App[Any, Any], policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer every failure of a WSGI or ASGI `app` through a pipeline, and return that pipeline."""
    if not isinstance(app, falcon.App):
        raise TypeError(
            f"install() takes a falcon.App or falcon.asgi.App, not {type(app).__name__}"
        )
    # Falcon has no public way to read its middleware or its handlers, or to go first among them.
    inner: Any = app
    installed = next(
        (m.pipeline for m in inner._unprepared_middleware if isinstance(m, Finisher)), None
    )

    def put_first(cls: type[Finisher | Binder]) -> None:
        if not any(isinstance(middleware, cls) for middleware in inner._unprepared_middleware):
            inner._unprepared_middleware = [cls(pipeline), *inner._unprepared_middleware]
            app.add_middleware([])

    def bind_if_needed() -> None:
        if needs_binder(pipeline):
            put_first(Binder)

    pipeline = adapter.create_pipeline(
        _classify, policy, plugins, installed=installed, on_change=bind_if_needed
    )
    if installed is None:
        handlers = _Handlers(inner, pipeline)
        handler = handlers.on_error_async if isinstance(app, falcon.asgi.App) else handlers.on_error
        inner.add_error_handler(Exception, handler)
        if getattr(inner._error_handlers[falcon.HTTPError], "__self__", None) is app:
            inner.add_error_handler(falcon.HTTPError, handler)  # unless the application has its own
        app.set_error_serializer(handlers.serialize)
        put_first(Finisher)
        bind_if_needed()
    return pipeline


class _Handlers:
    def __init__(self, app: Any, pipeline: errcore.Pipeline) -> None:
        self._app = app
        self._pipeline = pipeline
        self._handle_404 = pipeline.policy.handle_404
        self._stock_serializer = app._serialize_error

    def on_error(self, req: Any, resp: Any, error: BaseException, params: object) -> None:
        if isinstance(error, ExceptionGroup):
            error = adapter.sole_leaf(error)
            if isinstance(error, falcon.HTTPStatus):
                raise error
        if isinstance(error, falcon.HTTPError) and self._is_left_alone(error):
            raise error  # Falcon composes the response, and calls `serialize`
        respond(self._pipeline, req, resp, error)

    async def on_error_async(
        self, req: Any, resp: Any, error: BaseException, params: object, ws: Any = None
    ) -> None:
        if resp is not None:
            return self.on_error(req, resp, error, params)
        answer = self._pipeline.handle(error, Request(req))
        crashed = answer.envelope.unhandled
        await ws.close(
            self._app.ws_options.error_close_code
            if crashed
            else _WEBSOCKET_ERROR_BASE + answer.status
        )
        return None

    def serialize(self, req: Any, resp: Any, error: falcon.HTTPError) -> None:
        """Falcon comes straight here with an HTTPError that another error handler raised."""
        if self._is_left_alone(error):
            self._stock_serializer(req, resp, error)
        else:
            respond(self._pipeline, req, resp, error)

    def _is_left_alone(self, error: falcon.HTTPError) -> bool:
        if isinstance(error, falcon.HTTPRouteNotFound):
            return not self._handle_404
        return bool(falcon.http_status_to_code(error.status) < 400)
