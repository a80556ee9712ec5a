"""FastMCP's CodeMode, whose tool runs a script that the model has written.

The script can catch and read an exception, so its calls are answered as a client's are. errcore
wraps the sandbox's class, since the tool may have any name and be on any mounted server. The
wrapper does nothing outside a call that errcore serves.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import errcore

from ._fastmcp_results import raise_tool_error
from ._guard import Guard, running_call
from ._request import Call

_MODULE = "fastmcp.experimental.transforms.code_mode"
_SCRIPT_ERRORS = ("MontySyntaxError", "MontyTypingError", "MontyRuntimeError")


def cover_sandboxes(server: Any) -> None:
    if (module := sys.modules.get(_MODULE)) is not None:
        _cover(module.MontySandboxProvider)
        for transform in server.transforms:
            if isinstance(transform, module.CodeMode):
                _cover(transform.sandbox_provider.__class__)


@cache
def _cover(sandbox: Any) -> None:
    run = sandbox.run

    @wraps(run)
    async def run_script(self: object, *arguments: Any, **keywords: Any) -> Any:
        functions = keywords.get("external_functions") or {}
        running = running_call()
        if running is None or "call_tool" not in functions or not running[2].handle:
            return await run(self, *arguments, **keywords)
        keywords["external_functions"] = functions | {
            "call_tool": _answering(functions["call_tool"], *running[:2])
        }
        try:
            return await run(self, *arguments, **keywords)
        except Exception as error:
            if type(error).__name__ not in _SCRIPT_ERRORS:
                raise
            raise errcore.BadRequest(str(error)) from None

    sandbox.run = run_script


def _answering(call_tool: Callable[..., Any], guard: Guard, outer: Call) -> Callable[..., Any]:
    async def answering(tool_name: str, params: dict[str, Any]) -> Any:
        call = Call("tools/call", tool_name, params, outer.context, outer.mcp_request)
        return await guard.run_for_client(call_tool(tool_name, params), call, raise_tool_error)

    return answering
