"""The official SDK, whose request handlers call three methods of the server."""

from __future__ import annotations

import logging
from collections.abc import Callable
from functools import wraps
from typing import Any

import mcp

from ._guard import Guard
from ._request import Seam

_METHODS = {"call_tool": "tools", "read_resource": "resources", "get_prompt": "prompts"}


def attach(server: Any, guard: Guard) -> None:
    logger = logging.getLogger("mcp.server.mcpserver.server")
    guard.seam = Seam(logger, http_request, tool_result, protocol_error)
    guard_methods(server, guard, _context_among)


def guard_methods(server: Any, guard: Guard, find_context: Callable[..., Any]) -> None:
    for name, kind in _METHODS.items():
        setattr(server, name, _guarded(getattr(server, name), kind, guard, find_context))


def _guarded(method: Any, kind: str, guard: Guard, find_context: Callable[..., Any]) -> Any:
    @wraps(method)
    async def guarded(*arguments: Any, **keywords: Any) -> Any:
        target = arguments[0] if arguments else keywords.get("name", keywords.get("uri"))
        context = find_context(arguments, keywords)
        return await guard.run(method(*arguments, **keywords), kind, target, context)

    return guarded


def _context_among(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
    is_last = arguments and hasattr(type(arguments[-1]), "request_context")
    return arguments[-1] if is_last else keywords.get("context")


def http_request(context: Any) -> Any:
    return context.request_context.request


def tool_result(text: str, meta: dict[str, Any]) -> Any:
    result = {"content": [{"type": "text", "text": text}], "isError": True, "_meta": meta or None}
    return mcp.types.CallToolResult.model_validate(result)


def protocol_error(code: int, message: str, data: dict[str, Any] | None) -> Exception:
    return mcp.MCPError(code=code, message=message, data=data)
