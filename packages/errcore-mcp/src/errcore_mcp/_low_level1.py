"""The low-level `Server` of the SDK 1.x, on which its own FastMCP and FastMCP 2 and 3 are built.

Applications set and wrap its handlers at any time, so errcore replaces none of them. Types are
checked against 2.x, so this module's objects are `Any`.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import mcp

import errcore
from errcore import adapter

from . import _private
from ._answers import Answer
from ._guard import Guard
from ._request import call_of
from ._results import raise_protocol_error, tool_result

_types: Any = mcp.types


def attach(server: Any, guard: Guard) -> None:
    logger = logging.getLogger("mcp.server.lowlevel.server")
    guard.crash_log = adapter.CrashLog([logger], as_text=True)
    guard_handlers(server, guard, lambda: server.request_context)


def guard_handlers(server: Any, guard: Guard, find_context: Callable[[], object]) -> None:
    request_ctx = sys.modules["mcp.server.lowlevel.server"].request_ctx

    async def guarded(handler: Any, request: Any) -> Any:
        mcp_request = request_ctx.get(None)
        if request is None or mcp_request is None:  # the SDK or the application calls it
            return await handler(request)
        call = call_of(request.method, request.params, find_context(), mcp_request)
        send = _server_result if request.method == "tools/call" else raise_protocol_error
        return await guard.run(handler(request), call, send)

    def guard_handler_of(request: object) -> None:
        handler = server.request_handlers.get(type(request))
        if handler is not None and getattr(handler, "func", None) is not guarded:
            server.request_handlers[type(request)] = partial(guarded, handler)

    def answer_tools_failure(message: str) -> Any:
        answer = guard.answer_caught(_failure_behind(message))
        return None if answer is None else _server_result(answer)

    _private.call_before_dispatch(server, guard_handler_of)
    _private.replace_error_results(server, answer_tools_failure)


def _failure_behind(message: str) -> Exception:
    """The SDK has caught a tool's exception, or has checked its arguments or its result."""
    error = sys.exception()
    if isinstance(error, Exception) and message == str(error):
        return error
    if error is not None and message.startswith("Input validation error"):
        return errcore.ValidationFailed(violations=adapter.read_violations(error) or ())
    return RuntimeError(message)


def _server_result(answer: Answer) -> Any:
    return _types.ServerResult(tool_result(answer))
