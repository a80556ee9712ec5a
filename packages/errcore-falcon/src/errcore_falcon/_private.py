"""Everything that errcore uses of Falcon and its instrumentation beyond their public seams.

Falcon has no public way to read its middleware, its handlers or its serializer, or to go first
among its middleware. A test fails by name when a release removes one of these.
"""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any

import falcon
import falcon.asgi

_TRACED_ERROR = "opentelemetry-falcon.exc"


def middleware_of(app: falcon.App[Any, Any]) -> list[object]:
    return list(app._unprepared_middleware)


def put_first(app: falcon.App[Any, Any], middleware: Any) -> None:
    app._unprepared_middleware = [middleware, *app._unprepared_middleware]
    app.add_middleware([])


def serializer_of(app: falcon.App[Any, Any]) -> Callable[..., None]:
    return app._serialize_error


def handlers_of(app: falcon.App[Any, Any]) -> dict[type, Any]:
    handlers: dict[type, Any] = app._error_handlers
    return handlers


def wrap_handlers(
    app: falcon.App[Any, Any], wrap: Callable[[Any], Any], on_added: Callable[[type, Any], None]
) -> None:
    """Pass each error handler through `wrap` when Falcon looks it up, whenever it was added."""

    class Handlers(dict[type, Any]):
        def get(self, cls: type, default: Any = None) -> Any:
            return wrap(self[cls]) if cls in self else default

        def __setitem__(self, cls: type, handler: Any) -> None:
            super().__setitem__(cls, handler)
            on_added(cls, handler)

    app._error_handlers = Handlers(app._error_handlers)


def raw_send(ws: falcon.asgi.WebSocket) -> Callable[..., Awaitable[None]]:
    """Return ASGI's `send`, since Falcon's websocket can refuse a handshake only with a 403."""
    return ws._asgi_send


def set_traced_status(req: falcon.Request, status: int) -> None:
    """OpenTelemetry gives a span the status 500 for any exception that is not Falcon's own."""
    if _TRACED_ERROR in getattr(req, "env", ()):
        req.env[_TRACED_ERROR] = falcon.HTTPError(status)
