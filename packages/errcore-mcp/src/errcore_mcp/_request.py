"""A call of a tool, a resource or a prompt, as the pipeline sees it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from errcore import adapter

from ._private_arguments import Arguments, BadArguments

KINDS = {"tools/call": "tools", "resources/read": "resources", "prompts/get": "prompts"}


class Call(NamedTuple):
    """What the client has asked for."""

    method: str
    target: object
    """The name of a tool or a prompt, the URI of a resource, or None for another method."""
    arguments: Arguments
    context: Any
    """The library's context object, for `request.native`."""
    mcp_request: Any
    """The SDK's object for the client's request. None when the application calls its own server."""

    @property
    def path(self) -> str:
        """A URI's query is no part of the path."""
        if self.target is None or self.method not in KINDS:
            return f"/{self.method}"
        return f"/{KINDS[self.method]}/{str(self.target).partition('?')[0]}"


def call_of(method: str, params: object, context: object, mcp_request: object) -> Call:
    """`params` are the request's, as a model or a mapping."""
    given = params if isinstance(params, Mapping) else getattr(params, "__dict__", {})
    target = given.get("uri" if method == "resources/read" else "name") if method in KINDS else None
    return Call(method, target, given.get("arguments"), context, mcp_request)


class Request(adapter.NativeRequest):
    """`native` is the library's context. Over stdio there are no headers."""

    bad_arguments: BadArguments | None = None

    def __init__(self, call: Call, log: adapter.CrashLog) -> None:
        self._call, self._log, self.native = call, log, call.context

    @property
    def method(self) -> str:
        return "POST"

    @property
    def path(self) -> str:
        return self._call.path

    @cached_property
    def store(self) -> dict[str, Any]:
        return {}

    def header(self, name: str) -> str | None:
        request = getattr(self._call.mcp_request, "request", None)  # Starlette's, over HTTP
        if request is None or name.lower() == "accept":  # Accept belongs to the transport
            return None
        value: str | None = request.headers.get(name)
        return value

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        return self._log
