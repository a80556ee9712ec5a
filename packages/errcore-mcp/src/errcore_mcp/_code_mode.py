"""FastMCP's CodeMode, whose tool runs a script that the model has written."""

from __future__ import annotations

import sys
from contextvars import ContextVar
from typing import Any

from errcore import adapter

_MODULE = "fastmcp.experimental.transforms.code_mode"
_SCRIPT_ERRORS = ("MontySyntaxError", "MontyTypingError", "MontyRuntimeError")

in_script: ContextVar[bool] = ContextVar("errcore_mcp.in_script", default=False)
"""Whether the innermost running tool is a script. Its calls are then the client's."""


def script_tools(server: Any) -> list[str]:
    if (module := sys.modules.get(_MODULE)) is None:
        return []
    return [
        each.execute_tool_name for each in server.transforms if isinstance(each, module.CodeMode)
    ]


def is_scripts_error(error: BaseException) -> bool:
    """Its text holds nothing private, since each failure that entered the script was answered."""
    return type(error).__name__ in _SCRIPT_ERRORS and adapter.passed_through(error, _MODULE)
