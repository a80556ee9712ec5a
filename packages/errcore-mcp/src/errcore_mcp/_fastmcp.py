"""FastMCP, through a middleware outside the application's own."""

from __future__ import annotations

from typing import Any

from fastmcp import Context, FastMCP
from fastmcp.server.middleware import Middleware
from fastmcp.utilities.logging import get_logger

from errcore import adapter

from . import _code_mode, _low_level1, _private, _tasks
from ._fastmcp_results import error_result, raise_tool_error
from ._guard import Guard, Send, hold_records_of
from ._request import Call, call_of
from ._results import IS_SDK_1, raise_protocol_error

# The modules that log a component's crash, in one version or another.
_LOGGING = (
    *("server.server", "tools.tool_manager", "resources.resource_manager"),
    *("prompts.prompt_manager", "prompts.prompt", "prompts.function_prompt"),
)


def attach(server: FastMCP, guard: Guard) -> None:
    loggers = [hold_records_of(get_logger(f"fastmcp.{module}").name) for module in _LOGGING]
    guard.crash_log = adapter.CrashLog(loggers[:1])
    server.middleware.insert(0, _GuardMiddleware(server, guard))
    _tasks.guard_tasks(server, guard)
    if IS_SDK_1:  # there a middleware has no way to give an error result its data
        low_level = _private.low_level_server(server)
        _low_level1.guard_handlers(low_level, guard, lambda: Context(server))


class _GuardMiddleware(Middleware):
    def __init__(self, server: FastMCP, guard: Guard) -> None:
        self._server, self._guard = server, guard

    async def __call__(self, context: Any, call_next: Any) -> Any:
        if context.type != "request":
            return await call_next(context)
        _code_mode.cover_sandboxes(self._server)
        native = context.fastmcp_context
        call = call_of(context.method, context.message, native, _mcp_request(native))
        send = _sender_for_tool(call) if call.method == "tools/call" else raise_protocol_error
        return await self._guard.run(call_next(context), call, send)


def _sender_for_tool(call: Call) -> Send:
    """Only a result can have data. A parent's tool that has made the call needs an exception."""
    asked = _private.params_of(call.mcp_request)
    is_the_clients = str(asked.get("name", call.target)).endswith(str(call.target))
    return error_result if is_the_clients and not IS_SDK_1 else raise_tool_error


def _mcp_request(context: Context | None) -> object:
    try:
        return None if context is None else context.request_context
    except (ValueError, LookupError):  # outside a request, before FastMCP 2.14
        return None
