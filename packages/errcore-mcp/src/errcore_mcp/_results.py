"""An answer in the SDK's own types, of either major version."""

from __future__ import annotations

from typing import Any, NoReturn

import mcp

from ._answers import Answer
from ._sentry import mark_answered

IS_SDK_1 = not hasattr(mcp, "MCPError")


def tool_result(answer: Answer) -> mcp.types.CallToolResult:
    content = [{"type": "text", "text": answer.text}]
    result = {"content": content, "isError": True, "_meta": answer.meta or None}
    return mcp.types.CallToolResult.model_validate(result)


def raise_protocol_error(answer: Answer) -> NoReturn:
    details: dict[str, Any] = {
        "code": answer.code,
        "message": answer.text,
        "data": answer.meta or None,
    }
    if IS_SDK_1:
        raise mark_answered(vars(mcp)["McpError"](mcp.types.ErrorData(**details)), answer)
    raise mark_answered(mcp.MCPError(**details), answer)
