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
        return self._method

    @property
    def path(self) -> str:
        return self._path

    def header(self, name: str) -> str | None:
        """Return a header by its name in any case. Repeats are joined with commas."""
        return self._headers.get(name.lower())

    def __repr__(self) -> str:
        return f"<RequestInfo {self.method} {self.path!r}>"
