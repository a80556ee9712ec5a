"""An answer in FastMCP's own types."""

from __future__ import annotations

from typing import Any, NoReturn

from fastmcp.exceptions import ToolError

from ._answers import Answer
from ._sentry import mark_answered


def error_result(answer: Answer) -> Any:
    from fastmcp.tools import ToolResult  # only FastMCP 4 gets here

    return ToolResult(content=answer.text, meta=answer.meta or None, is_error=True)


def raise_tool_error(answer: Answer) -> NoReturn:
    raise mark_answered(ToolError(answer.text), answer)
