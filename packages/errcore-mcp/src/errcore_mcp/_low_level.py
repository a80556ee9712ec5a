"""The low-level `Server` of the SDK 2.x, through its middleware."""

from __future__ import annotations

import logging
from typing import Any

from errcore import adapter

from ._guard import Guard, Send
from ._request import call_of
from ._results import raise_protocol_error, tool_result


def attach(server: Any, guard: Guard) -> None:
    guard.crash_log = adapter.CrashLog([logging.getLogger("mcp.server.runner")])

    async def answer_failures(context: Any, call_next: Any) -> Any:
        if context.request_id is None:  # a notification
            return await call_next(context)
        call = call_of(context.method, context.params, context, context)
        return await guard.run_for_client(call_next(context), call, sender_for(context.method))

    add_middleware(server, answer_failures)


def sender_for(method: str) -> Send:
    return tool_result if method == "tools/call" else raise_protocol_error


def add_middleware(server: Any, middleware: object) -> None:
    """Add the middleware outside the application's own, and inside the SDK's span.

    The span would otherwise get the exception's raw text.
    """
    names = [type(each).__name__ for each in server.middleware]
    server.middleware.insert(int(names[:1] == ["OpenTelemetryMiddleware"]), middleware)
