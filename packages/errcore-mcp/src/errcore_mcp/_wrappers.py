"""Finds the application's exception inside those that the libraries raise in its place."""

from __future__ import annotations

import errcore
from errcore import adapter

from ._private_arguments import is_pydantic_error

_LIBRARIES = ("mcp.", "mcp_types.", "fastmcp.", "fastmcp_tasks.")
_PROTOCOL_ERRORS = ("MCPError", "McpError")
# The SDK 1.x refuses a request with a plain ValueError.
_REFUSALS = ("Unknown ", "Missing required arguments", "Client does not support")
_OPENAPI = ("fastmcp.server.providers.openapi.", "fastmcp.server.openapi")
_WRAPPING_IN_PROTOCOL_ERRORS = ("fastmcp.server.middleware.", "mcp.server.mcpserver.server")
_CLIENTS = ("mcp.client.", "fastmcp.client.")
_PROXIES = ("fastmcp.server.proxy", "fastmcp.server.providers.proxy")
_REQUEST_CHECKERS = ("mcp.server.runner", "mcp_types.methods")
_SEARCH = "fastmcp.server.transforms.search."


def chain_of(error: BaseException) -> list[BaseException]:
    """Return the library's wrappers from the outside in, and last the original error."""
    chain = [adapter.sole_leaf(error)]
    while (inner := _wrapped_by(chain[-1])) is not None and all(inner is not e for e in chain):
        chain.append(inner)
    return chain


def _wrapped_by(error: BaseException) -> BaseException | None:
    calls = adapter.calls_in(error)
    if not calls or not (last := calls[-1]).module.startswith(_LIBRARIES):
        return None
    is_protocol_error = any(cls.__name__ in _PROTOCOL_ERRORS for cls in type(error).__mro__)
    if is_protocol_error and not last.module.startswith(_WRAPPING_IN_PROTOCOL_ERRORS):
        return None
    inner = error.__cause__
    if inner is None and not error.__suppress_context__ and error.__context__ is not None:
        # The SDK 1.x raises without `from`. A context counts as the cause only if the raising
        # function caught it.
        catchers = [(call.module, call.function) for call in adapter.calls_in(error.__context__)]
        inner = error.__context__ if catchers[:1] == [(last.module, last.function)] else None
    return None if inner is None else adapter.sole_leaf(inner)


def is_left_to_library(error: BaseException) -> bool:
    """Say whether the library has its own answer to this unwrapped error."""
    if any(cls.__module__.startswith(_LIBRARIES) for cls in type(error).__mro__):
        return not (isinstance(error, errcore.HTTPError) or _is_another_servers(error))
    if type(error).__module__.startswith("docket."):  # it steers a background task
        return True
    if is_pydantic_error(error):  # about the request's own members, which the SDK has checked
        callers = [c.module for c in adapter.calls_in(error) if not c.module.startswith("pydantic")]
        return bool(callers) and callers[-1].startswith(_REQUEST_CHECKERS)
    if adapter.raised_in(error).startswith(_OPENAPI):
        # The API's answer is the tool's. FastMCP 4.0 raises it as a ValueError, with no response.
        return str(error).startswith("HTTP error 4")
    is_plain = type(error) is ValueError and adapter.raised_in(error).startswith(_LIBRARIES)
    return is_plain and str(error).startswith(_REFUSALS)


def _is_another_servers(error: BaseException) -> bool:
    """Say whether a tool got the error from its own client. A proxy's errors do not count."""
    modules = [call.module for call in adapter.calls_in(error)]
    is_from_a_client = any(module.startswith(_CLIENTS) for module in modules)
    return is_from_a_client and not any(module in _PROXIES for module in modules)


def count_relays(chain: list[BaseException]) -> int:
    """Count the calls in which FastMCP's tool search passed the client's arguments on."""
    calls = (call for error in chain for call in adapter.calls_in(error))
    return sum(call.module.startswith(_SEARCH) and call.function == "call_tool" for call in calls)


def clear_wrappers(wrappers: list[BaseException]) -> None:
    """Empty the wrappers, since FastMCP's span would read the original's raw text from them."""
    for wrapper in wrappers:
        wrapper.args, wrapper.__cause__, wrapper.__context__ = (), None, None
