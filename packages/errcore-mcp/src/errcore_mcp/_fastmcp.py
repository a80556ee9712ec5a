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
from ._request import call_of
from ._results import IS_SDK_1, raise_protocol_error

# The modules that log a component's crash, in one version or another.
_LOGGING = (
    *("server.server", "tools.tool_manager", "resources.resource_manager"),
    *("prompts.prompt_manager", "prompts.prompt", "prompts.function_prompt"),
)
_SEND_TOOLS_FAILURE: Send = raise_tool_error if IS_SDK_1 else error_result


def attach(server: FastMCP, guard: Guard) -> None:
    loggers = [hold_records_of(get_logger(f"fastmcp.{module}").name) for module in _LOGGING]
    guard.crash_log = adapter.CrashLog(loggers[:1])
    server.middleware.insert(0, _GuardMiddleware(server, guard))
    _tasks.guard_tasks(server, guard)
    if IS_SDK_1:  # there a middleware has no way to give an error result its data
        low_level = _private.low_level_server(server)
        _low_level1.guard_handlers(low_level, guard, lambda: Context(server))


class _GuardMiddleware(Middleware):
    def __init__(self, server: FastMCP, guard: Guard, *, is_for_scripts_only: bool = False) -> None:
        self._server, self._guard = server, guard
        self._is_for_scripts_only = is_for_scripts_only
        self._has_seen_mounts = is_for_scripts_only

    async def __call__(self, context: Any, call_next: Any) -> Any:
        if context.type != "request":
            return await call_next(context)
        if not self._has_seen_mounts:
            self._cover_mounted_scripts()
        native = context.fastmcp_context
        call = call_of(context.method, context.message, native, _mcp_request(native))
        is_from_script, is_a_tool = _code_mode.in_script.get(), call.method == "tools/call"
        token = _code_mode.in_script.set(
            is_a_tool and call.target in _code_mode.script_tools(self._server)
        )
        try:
            if is_from_script:  # the model has written it, and can catch and read an exception
                return await self._guard.run_for_client(call_next(context), call, raise_tool_error)
            if self._is_for_scripts_only:
                return await call_next(context)
            send = _SEND_TOOLS_FAILURE if is_a_tool else raise_protocol_error
            return await self._guard.run(call_next(context), call, send)
        finally:
            _code_mode.in_script.reset(token)

    def _cover_mounted_scripts(self) -> None:
        """A script on a mounted server calls that server's tools, and not through its parent."""
        self._has_seen_mounts = True
        for child in _private.mounted_servers(self._server):
            is_covered = any(isinstance(each, _GuardMiddleware) for each in child.middleware)
            if _code_mode.script_tools(child) and not is_covered:
                middleware = _GuardMiddleware(child, self._guard, is_for_scripts_only=True)
                child.middleware.insert(0, middleware)


def _mcp_request(context: Context | None) -> object:
    try:
        return None if context is None else context.request_context
    except (ValueError, LookupError):  # outside a request, before FastMCP 2.14
        return None
