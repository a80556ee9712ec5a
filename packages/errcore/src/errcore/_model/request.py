"""The little that the pipeline needs to know about a request."""

from __future__ import annotations

from typing import Any

from .headers import HeadersLike, as_text_headers


class RequestInfo:
    """A request, independent of its framework. `native` is the framework's own object."""

    native: Any

    def __init__(
        self,
        method: str = "GET",
        path: str = "/",
        headers: HeadersLike | None = None,
        *,
        native: Any = None,
    ) -> None:
        self._method = method
        self._path = path
        self._headers: dict[str, str] = {}
        self.native = native
        for name, value in as_text_headers(headers) if headers else ():
            name = name.lower()
            earlier = self._headers.get(name)
            self._headers[name] = value if earlier is None else f"{earlier}, {value}"

    @property
    def method(self) -> str:
        """The HTTP method, such as "GET"."""
        return self._method

    @property
    def path(self) -> str:
        """The decoded path, without the query."""
        return self._path

    def header(self, name: str) -> str | None:
        """Return a header by its name in any case. Repeats are joined with commas."""
        return self._headers.get(name.lower())

    def __repr__(self) -> str:
        return f"<RequestInfo {self.method} {self.path!r}>"


# The optional attributes of an adapter's request. `adapter.NativeRequest` describes each.


def app_path_of(request: RequestInfo) -> str:
    return getattr(request, "app_path", None) or request.path


def query_of(request: RequestInfo) -> str:
    return getattr(request, "query", "")


def chosen_language_of(request: RequestInfo) -> str | None:
    return getattr(request, "language", None)


def is_unrouted(request: RequestInfo) -> bool:
    return getattr(request, "is_unrouted", False)


def crash_log_of(request: RequestInfo, error: BaseException) -> Any:
    """Return an `adapter.CrashLog`, or None."""
    find = getattr(request, "crash_log", None)
    return None if find is None else find(error)
