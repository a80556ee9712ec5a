"""The private names of the libraries that errcore relies on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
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


def mounted_servers(server: Any) -> Iterator[Any]:
    """Yield the servers below one of FastMCP 3 or 4. A namespace wraps their provider."""
    for provider in getattr(server, "providers", ()):
        while hasattr(provider, "_inner"):
            provider = provider._inner
        if hasattr(child := getattr(provider, "server", provider), "middleware"):
            yield child
        yield from mounted_servers(child)
