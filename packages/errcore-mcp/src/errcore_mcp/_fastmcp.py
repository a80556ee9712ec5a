"""FastMCP, through a middleware outside the application's own."""

from __future__ import annotations

from typing import Any

from fastmcp import Context, FastMCP
from fastmcp.server.dependencies import get_http_request
from fastmcp.server.middleware import CallNext, Middleware, MiddlewareContext
from fastmcp.tools import ToolResult

from ._guard import Guard, hold_records_of
from ._request import Binding
from ._sdk import protocol_error

_KINDS = {"tools/call": "tools", "resources/read": "resources", "prompts/get": "prompts"}


def attach(server: FastMCP, guard: Guard) -> None:
    logger = hold_records_of("fastmcp.server.server")
    hold_records_of("fastmcp.prompts.function_prompt")  # 4.0 logs here
    guard.binding = Binding(
        logger, _mcp_request, lambda context: get_http_request(), _tool_result, protocol_error
    )
    server.middleware.insert(0, _GuardMiddleware(guard))


class _GuardMiddleware(Middleware):
    def __init__(self, guard: Guard) -> None:
        self._guard = guard

    async def __call__(self, context: MiddlewareContext[Any], call_next: CallNext[Any, Any]) -> Any:
        kind = _KINDS.get(context.method or "")
        target = getattr(context.message, "uri" if kind == "resources" else "name", None)
        if kind is None or target is None:  # another method, or a malformed request
            return await call_next(context)
        arguments, native = getattr(context.message, "arguments", None), context.fastmcp_context
        return await self._guard.run(call_next(context), kind, target, arguments, native)


def _mcp_request(context: Context | None) -> object:
    return None if context is None else context.request_context


def _tool_result(text: str, meta: dict[str, Any]) -> ToolResult:
    return ToolResult(content=text, meta=meta or None, is_error=True)
