"""Wraps a framework's request, and reads from it only what is asked for."""

from __future__ import annotations

from collections.abc import MutableMapping
from typing import Any

from errcore._model.request import RequestInfo
from errcore._plugins.reporters.crash_log import CrashLog


class NativeRequest(RequestInfo):
    """Wraps a framework's request that has `method`, `path` and `headers.get`.

    If the framework's request lacks one of the three, override the member that reads it.
    """

    def __init__(self, native: Any) -> None:
        self.native = native

    @property
    def method(self) -> str:
        """The HTTP method, such as "GET"."""
        return str(self.native.method)

    @property
    def path(self) -> str:
        """The decoded path, without the query."""
        return str(self.native.path)

    @property
    def app_path(self) -> str:
        """The path without the prefix that the application is deployed under, for scopes."""
        return self.path

    @property
    def query(self) -> str:
        """The query string, still percent-encoded."""
        return ""

    @property
    def is_unrouted(self) -> bool:
        """Whether no route has the path, for `handle_404`."""
        return False

    @property
    def language(self) -> str | None:
        """The language that the application has chosen, if that overrides Accept-Language."""
        return None

    @property
    def store(self) -> MutableMapping[str, Any] | None:
        """A mapping that lasts as long as the request, such as WSGI's environ."""
        return None

    def header(self, name: str) -> str | None:
        """Return a header by its name in any case, or None if the request lacks it."""
        value: str | None = self.native.headers.get(name)
        return value

    def crash_log(self, error: BaseException) -> CrashLog | None:
        """Say where the framework would log this error, or return None if it would not.

        For a failure after the response has started, `error` is a `ResponseAborted`.
        """
        return None
