"""Makes MAX_CONTENT_LENGTH refuse a body of unknown length, which Werkzeug cuts in silence."""

from __future__ import annotations

from typing import Any

import flask
from werkzeug.exceptions import RequestEntityTooLarge


def enforce_body_limit(environ: dict[str, Any]) -> None:
    is_chunked = "HTTP_TRANSFER_ENCODING" in environ
    lacks_length = not environ.get("CONTENT_LENGTH") and environ["REQUEST_METHOD"] != "GET"
    if is_chunked or lacks_length:
        environ["wsgi.input"] = _LookingAhead(environ["wsgi.input"])


class _LookingAhead:
    """Werkzeug stops reading at the limit, so this asks for one more byte when it gets there.

    Without a limit it is `request.stream` itself, so it passes on all that the server's input has.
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
