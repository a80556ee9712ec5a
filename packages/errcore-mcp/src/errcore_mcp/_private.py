"""The private names of the libraries that errcore relies on."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

PROMPT_CHECKER = "_convert_string_arguments"
"""FastMCP's method that converts a prompt's arguments, each as `param_name`."""
TOOL_RUNNER = "_execute"
"""FastMCP's method that calls a tool's function through pydantic."""
FORWARDER = "_forward"
"""FastMCP's function that checks a transformed tool's `unknown_args` and `missing_args`."""
CALL_CHECKER = "pydantic._internal._validate_call"
"""The module that validates the arguments of templates, and of the SDK's prompts."""


def low_level_server(server: Any) -> Any:
    return getattr(server, "_mcp_server", None) or server._lowlevel_server


def call_before_dispatch(server: Any, function: Callable[[object], None]) -> None:
    """Show each request to the function, before the SDK 1.x looks up its handler."""
    handle = server._handle_request

    async def handle_request(message: object, request: object, *rest: Any, **keywords: Any) -> Any:
        function(request)
        return await handle(message, request, *rest, **keywords)

    server._handle_request = handle_request


def replace_error_results(server: Any, function: Callable[[str], object]) -> None:
    """Ask the function first when the SDK 1.x makes a result of a failure, inside its `except`."""
    make = server._make_error_result
    server._make_error_result = lambda message: function(message) or make(message)


def params_of(mcp_request: object) -> Any:
    """Return the client's own parameters from the request context of FastMCP 4."""
    return getattr(getattr(mcp_request, "_srctx", None), "params", None) or {}
