"""The official SDK, whose request handlers call three methods of the server."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import mcp

from ._guard import Guard, hold_records_of
from ._request import Binding

if TYPE_CHECKING:  # the SDK 1.x lacks the first two
    from mcp.server import MCPServer
    from mcp.server.mcpserver import Context
    from starlette.requests import Request as HTTPRequest

_METHODS = {"call_tool": "tools", "read_resource": "resources", "get_prompt": "prompts"}
_Method = Callable[..., Awaitable[Any]]


def attach(server: MCPServer, guard: Guard) -> None:
    logger = hold_records_of("mcp.server.mcpserver.server")  # 2.0 logs inside the three methods
    hold_records_of("mcp.server.mcpserver.resources.templates")
    guard.binding = Binding(logger, mcp_request, http_request, tool_result, protocol_error)
    guard_methods(server, guard, _find_context)


def guard_methods(server: object, guard: Guard, find_context: Callable[..., Any]) -> None:
    for name, kind in _METHODS.items():
        setattr(server, name, _guarded(getattr(server, name), kind, guard, find_context))


def _guarded(method: _Method, kind: str, guard: Guard, find_context: Callable[..., Any]) -> _Method:
    @wraps(method)
    async def guarded(*arguments: Any, **keywords: Any) -> Any:
        target = arguments[0] if arguments else keywords.get("name", keywords.get("uri"))
        context = find_context(arguments, keywords)
        sent = arguments[1] if len(arguments) > 1 else keywords.get("arguments")
        sent = None if kind == "resources" else sent
        return await guard.run(method(*arguments, **keywords), kind, target, sent, context)

    return guarded


def _find_context(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    is_positional = arguments and hasattr(type(arguments[-1]), "request_context")
    return arguments[-1] if is_positional else keywords.get("context")


def mcp_request(context: Context | None) -> object:
    try:
        return None if context is None else context.request_context
    except ValueError:  # outside a request
        return None


def http_request(context: Context) -> HTTPRequest | None:
    return context.request_context.request


def tool_result(text: str, meta: dict[str, Any]) -> mcp.types.CallToolResult:
    result = {"content": [{"type": "text", "text": text}], "isError": True, "_meta": meta or None}
    return mcp.types.CallToolResult.model_validate(result)


def protocol_error(code: int, message: str, data: dict[str, Any] | None) -> Exception:
    return mcp.MCPError(code=code, message=message, data=data)
