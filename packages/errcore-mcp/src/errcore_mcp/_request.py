"""A call of a tool, a resource or a prompt, as the pipeline sees it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from errcore import adapter


class Seam(NamedTuple):
    """What differs between the libraries."""

    logger: logging.Logger
    """Where the library logs a crash."""
    http_request: Callable[[Any], Any]
    """Takes the call's context, and returns Starlette's request, or None."""
    tool_result: Callable[[str, dict[str, Any]], Any]
    """Makes an `isError` result of a text and its `_meta`."""
    protocol_error: Callable[[int, str, dict[str, Any] | None], Exception]
    """Makes a JSON-RPC error of a code, a message and data."""


def path_of(kind: str, target: object) -> str:
    """`kind` is "tools", "resources" or "prompts". A URI's query is no part of the path."""
    return f"/{kind}/{str(target).partition('?')[0]}"


class Request(adapter.NativeRequest):
    """`native` is the library's context. Over stdio there are no headers."""

    def __init__(self, seam: Seam, path: str, context: Any) -> None:
        self._seam, self._path, self.native = seam, path, context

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
            value: str | None = self._seam.http_request(self.native).headers.get(name)
            return None if name.lower() == "accept" else value
        return None

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        return adapter.CrashLog([self._seam.logger])
