"""The official SDK's 1.x, which binds the server's three methods when it is created.

Types are checked against 2.x, so this module's objects are `Any`.
"""

from __future__ import annotations

from typing import Any

import mcp

from . import _private, _sdk
from ._guard import Guard, hold_records_of
from ._request import Binding

_BAD_RESULT = "Output validation error"


def attach(server: Any, guard: Guard) -> None:
    logger = hold_records_of("mcp.server.fastmcp.server")
    guard.binding = Binding(
        logger,
        _sdk.mcp_request,
        _sdk.http_request,
        _sdk.tool_result,
        _protocol_error,
        logs_crashes=False,
    )
    _sdk.guard_methods(server, guard, lambda arguments, keywords: server.get_context())
    low_level = _private.low_level_server(server)
    low_level.call_tool(validate_input=False)(server.call_tool)
    low_level.read_resource()(server.read_resource)
    low_level.get_prompt()(server.get_prompt)
    call_tool = low_level.request_handlers[mcp.types.CallToolRequest]

    async def hide_bad_results(request: Any) -> Any:
        """The handler checks a result a second time, and quotes it."""
        result = await call_tool(request)
        content = result.root.content if getattr(result.root, "isError", False) else ()
        if content and (text := getattr(content[0], "text", "")).startswith(_BAD_RESULT):
            name, context = request.params.name, server.get_context()
            result.root = await guard.run(_crash(text), "tools", name, None, context)
        return result

    low_level.request_handlers[mcp.types.CallToolRequest] = hide_bad_results


async def _crash(text: str) -> None:
    raise RuntimeError(text)


def _protocol_error(code: int, message: str, data: dict[str, Any] | None) -> Exception:
    details = mcp.types.ErrorData(code=code, message=message, data=data)
    error: Exception = vars(mcp)["McpError"](details)
    return error
