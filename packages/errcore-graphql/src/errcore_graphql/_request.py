"""The request of an operation, as the pipeline sees it."""

from __future__ import annotations

from collections.abc import Mapping, MutableMapping
from contextlib import suppress
from typing import Any

import errcore
from errcore import adapter


class Request(errcore.RequestInfo):
    """The HTTP request, with the GraphQL library's logger in place of the framework's."""

    def __init__(self, inner: errcore.RequestInfo, logger: Any) -> None:
        self._inner, self._logger, self.native = inner, logger, inner.native
        store: MutableMapping[str, Any] | None = getattr(inner, "store", None)
        self.store = {} if store is None else store

    @property
    def method(self) -> str:
        return self._inner.method

    @property
    def path(self) -> str:
        return self._inner.path

    def header(self, name: str) -> str | None:
        return self._inner.header(name)

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        return None if self._logger is None else adapter.CrashLog([self._logger])

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)


def request_in(context: Any) -> errcore.RequestInfo:
    """Where no adapter serves the request, find it where the libraries put it by default."""
    if isinstance(context, errcore.RequestInfo):
        return context
    with suppress(Exception):
        found = context.get("request") if isinstance(context, Mapping) else None
        native = getattr(context, "request", context) if found is None else found
        if isinstance(scope := getattr(native, "scope", None), dict) and "headers" in scope:
            return adapter.ASGIRequest(scope)
        if isinstance(native, dict) and "REQUEST_METHOD" in native:
            return adapter.WSGIRequest(native)
        return errcore.RequestInfo(native.method, native.path, native.headers, native=native)
    return errcore.RequestInfo("POST", "/graphql")
