"""The application's handler for Exception or 500.

Starlette calls this handler outside every layer, where errcore would see neither the handler's
answer nor its failure. So errcore's outer layer calls the handler, and Starlette's own call is then
skipped.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import HTTPConnection
from starlette.responses import Response

from ._state import mark_crash_handler_called, was_crash_handler_called

_CRASH_HANDLER_KEYS = (Exception, 500)


class CrashHandler:
    def __init__(self, handler: Callable[..., object]) -> None:
        # Named as in `partial`, so that a warning finds the application's function behind it.
        self.func = handler

    async def __call__(self, request: HTTPConnection, error: BaseException) -> Response | None:
        if was_crash_handler_called(request.scope, self):
            return Response(status_code=500)  # never sent: the outer layer has answered
        mark_crash_handler_called(request.scope, self)
        return await call_handler(self.func, request, error)


def wrap_crash_handler(app: Starlette) -> CrashHandler | None:
    """Wrap the handler that Starlette will choose, the later of those for Exception and 500."""
    handlers = app.exception_handlers
    if (
        key := next((key for key in reversed(handlers) if key in _CRASH_HANDLER_KEYS), None)
    ) is None:
        return None
    own = handlers[key]
    handler = own if isinstance(own, CrashHandler) else CrashHandler(own)
    app.add_exception_handler(key, handler)  # type: ignore[arg-type]
    return handler


async def call_handler(
    handler: Callable[..., Any], request: HTTPConnection, error: BaseException
) -> Response | None:
    function = handler
    while isinstance(function, partial):
        function = function.func
    is_async = any(map(inspect.iscoroutinefunction, (function, type(function).__call__)))
    response = (
        handler(request, error) if is_async else await run_in_threadpool(handler, request, error)
    )
    found: Response | None = await response if inspect.isawaitable(response) else response
    return found
