"""Makes MAX_CONTENT_LENGTH refuse a body of unknown length, which Werkzeug would truncate."""

from __future__ import annotations

from typing import Any
from wsgiref.types import WSGIEnvironment

import flask
from werkzeug.exceptions import RequestEntityTooLarge


def enforce_body_limit(environ: WSGIEnvironment) -> None:
    is_chunked = "HTTP_TRANSFER_ENCODING" in environ
    lacks_length = not environ.get("CONTENT_LENGTH") and environ["REQUEST_METHOD"] != "GET"
    if is_chunked or lacks_length:
        environ["wsgi.input"] = _LimitCheckingInput(environ["wsgi.input"])


class _LimitCheckingInput:
    """Wraps `wsgi.input`. Werkzeug stops reading at the limit, so this checks for one more byte.

    Without a limit, the application gets this object as `request.stream`. So it forwards every
    attribute of the server's input, whatever its type.
    """

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._position = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def __iter__(self) -> Any:
        return iter(self._stream)

    def __next__(self) -> Any:
        return next(self._stream)

    def __enter__(self) -> Any:
        return self._stream.__enter__()

    def __exit__(self, *exc_info: object) -> Any:
        return self._stream.__exit__(*exc_info)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return type(self._stream)  # for `isinstance`

    def readinto(self, buffer: Any) -> int:
        buffer = memoryview(buffer).cast("B")
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        limit = flask.request.max_content_length if flask.has_request_context() else None
        if self._position == limit and self._stream.read(1):
            raise RequestEntityTooLarge
        return len(data)
