"""A call of a tool, a resource or a prompt, as the pipeline sees it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from errcore import adapter

from ._arguments import BadArguments

if TYPE_CHECKING:
    from starlette.requests import Request as HTTPRequest


class Binding(NamedTuple):
    """What differs between the libraries."""

    logger: logging.Logger
    """Where the library logs a crash."""
    mcp_request: Callable[[Any], object]
    """Takes the call's context, and returns the library's object for the client's request.

    It is None when the application itself calls the server outside any request.
    """
    http_request: Callable[[Any], HTTPRequest | None]
    """Takes the call's context, and returns Starlette's request, or None."""
    tool_result: Callable[[str, dict[str, Any]], object]
    """Makes an `isError` result of a text and its `_meta`."""
    protocol_error: Callable[[int, str, dict[str, Any] | None], Exception]
    """Makes a JSON-RPC error of a code, a message and data."""
    logs_crashes: bool = True


def path_of(kind: str, target: object) -> str:
    """`kind` is "tools", "resources" or "prompts". A URI's query is no part of the path."""
    return f"/{kind}/{str(target).partition('?')[0]}"


class Request(adapter.NativeRequest):
    """`native` is the library's context. Over stdio there are no headers."""

    bad_arguments: BadArguments | None = None

    def __init__(self, binding: Binding, path: str, context: Any) -> None:
        self._binding, self._path, self.native = binding, path, context

    @property
    def method(self) -> str:
        return "POST"

    @property
    def path(self) -> str:
        return self._path

    @cached_property
    def store(self) -> dict[str, Any]:
        return {}

    def header(self, name: str) -> str | None:
        with suppress(AttributeError, LookupError, RuntimeError, ValueError):  # not over HTTP
            request = self._binding.http_request(self.native)
            if request is not None and name.lower() != "accept":  # that is the transport's
                return request.headers.get(name)
        return None

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        return adapter.CrashLog([self._binding.logger], as_text=not self._binding.logs_crashes)
