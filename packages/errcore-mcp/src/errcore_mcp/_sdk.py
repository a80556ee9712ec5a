"""The official SDK's `MCPServer`, which was called `FastMCP` in 1.x."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import wraps
from typing import Any

from errcore import adapter

from . import _low_level, _low_level1, _private
from ._guard import Guard, hold_records_of
from ._request import KINDS, Call, call_of
from ._results import IS_SDK_1

_METHODS = {
    "call_tool": "tools/call",
    "read_resource": "resources/read",
    "get_prompt": "prompts/get",
}
_Method = Callable[..., Awaitable[Any]]


def attach(server: Any, guard: Guard) -> None:
    """Guard three methods. The server's handlers call them, as do tools that use the server."""
    for name, method in _METHODS.items():
        setattr(server, name, _guarded(server, getattr(server, name), method, guard))
    if IS_SDK_1:
        logger = hold_records_of("mcp.server.fastmcp.server")
        _low_level1.guard_handlers(_private.low_level_server(server), guard, server.get_context)
    else:
        logger = hold_records_of("mcp.server.mcpserver.server")
        hold_records_of("mcp.server.mcpserver.resources.templates")
        _low_level.add_middleware(_private.low_level_server(server), _around_the_methods(guard))
    guard.crash_log = adapter.CrashLog([logger], as_text=IS_SDK_1)


def _guarded(server: Any, function: _Method, method: str, guard: Guard) -> _Method:
    @wraps(function)
    async def guarded(*arguments: Any, **keywords: Any) -> Any:
        target = arguments[0] if arguments else keywords.get("name", keywords.get("uri"))
        context = server.get_context() if IS_SDK_1 else _context_in(arguments, keywords)
        sent = arguments[1] if len(arguments) > 1 else keywords.get("arguments")
        sent = None if method == "resources/read" else sent
        call = Call(method, target, sent, context, _mcp_request(context))
        return await guard.run(
            function(*arguments, **keywords), call, _low_level.sender_for(method)
        )

    return guarded


def _around_the_methods(guard: Guard) -> _Method:
    """Guard what bypasses `_METHODS`: listings, completions and the application's middleware."""

    async def answer_failures(context: Any, call_next: Any) -> Any:
        if context.request_id is None:  # a notification
            return await call_next(context)
        call = call_of(context.method, context.params, context, context)
        send = _low_level.sender_for(context.method)
        if context.method not in KINDS:
            return await guard.run_for_client(call_next(context), call, send)
        try:
            return await call_next(context)
        except Exception as error:
            if (answer := guard.answer_outside(error, call)) is None:
                raise
        return send(answer)

    return answer_failures


def _context_in(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    is_positional = arguments and hasattr(type(arguments[-1]), "request_context")
    return arguments[-1] if is_positional else keywords.get("context")


def _mcp_request(context: Any) -> object:
    try:
        return None if context is None else context.request_context
    except ValueError:  # outside a request
        return None
