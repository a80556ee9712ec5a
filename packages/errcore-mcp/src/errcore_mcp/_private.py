"""The private names of the libraries that errcore relies on."""

from __future__ import annotations

from typing import Any

PROMPT_CHECKER = "_convert_string_arguments"
"""FastMCP's method that converts a prompt's arguments, each as `param_name`."""
FORWARDER = "_forward"
"""FastMCP's function that checks a transformed tool's `unknown_args` and `missing_args`."""
CALL_CHECKER = "pydantic._internal._validate_call"
"""The module that validates the arguments of templates, and of the SDK's prompts."""


def low_level_server(server: Any) -> Any:
    return server._mcp_server
