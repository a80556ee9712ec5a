"""Errors that come after the response has started: they are reported, and cannot be answered.

Only a stream of server-sent events has a way to tell the client.
"""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from typing import Any, TypeVar

from .._model.headers import HeadersLike, as_text_headers
from .._model.request import RequestInfo
from .._pipeline import Pipeline, json_body, scope_of
from .._reporters.aborted import ResponseAborted, ResponseFailed
from .._reporters.records import LOGGER

_Chunk = TypeVar("_Chunk")


def report_late(pipeline: Pipeline, error: BaseException, request: RequestInfo) -> bytes | None:
    """Report an error that can no longer be answered. The caller then closes the connection.

    It returns the JSON body for `error_event`, or None if the error was reported before.
    """
    if isinstance(error, ResponseFailed):
        return None  # by a mounted application
    answer = pipeline.handle(error, request)
    if answer.status < 500 and scope_of(pipeline, request).policy.log == "server":
        message = "A %s came after the response had started, and was not sent as its status"
        LOGGER.warning(message, answer.status)
    return json_body(pipeline, answer.envelope, request)


def is_event_stream(headers: HeadersLike) -> bool:
    """Say whether a response is a stream of server-sent events that one more can be added to."""
    pairs = as_text_headers(headers)
    media_type = (pairs.get("Content-Type") or "").lower()
    return media_type.startswith("text/event-stream") and not pairs.get("Content-Encoding")


def error_event(body: bytes, previous: bytes | str = b"") -> bytes:
    """Return the last event of a stream that failed. `previous` is the chunk before it."""
    ending = previous[-4:].encode() if isinstance(previous, str) else bytes(previous[-4:])
    is_between_events = not ending or ending.endswith((b"\n\n", b"\r\n\r\n", b"\r\r"))
    lines = b"".join(b"data: %s\n" % line for line in body.splitlines())
    return b"%sevent: error\n%s\n" % (b"" if is_between_events else b"\n\n", lines)


class _Watched:
    """A class, since a generator that never started would not pass `close` on."""

    def __init__(
        self, chunks: Any, pipeline: Pipeline, request: RequestInfo, headers: HeadersLike
    ) -> None:
        self._chunks = chunks
        self._pipeline = pipeline
        self._request = request
        self._headers = headers
        self._last: Any = None

    def __getattr__(self, name: str) -> Any:
        if name in ("close", "aclose"):  # each framework looks for its own
            return getattr(self._chunks, name)
        raise AttributeError(name)

    def _last_event(self, error: Exception) -> bytes:
        """Report the error, and raise into the server unless an event can tell of it."""
        body = report_late(self._pipeline, error, self._request)
        if body is not None and is_event_stream(self._headers):
            return error_event(body, self._last or b"")
        if self._last is not None:
            raise ResponseAborted from None
        # A WSGI server sends the headers with the first chunk, and can still answer 500.
        raise ResponseFailed("the body failed, and errcore has reported why") from None


class _WatchedStream(_Watched):
    def __iter__(self) -> Iterator[Any]:
        try:
            for chunk in self._chunks:
                self._last = chunk
                yield chunk
        except Exception as error:
            yield self._last_event(error)


class _WatchedAsyncStream(_Watched):
    async def __aiter__(self) -> AsyncIterator[Any]:
        try:
            async for chunk in self._chunks:
                self._last = chunk
                yield chunk
        except Exception as error:
            yield self._last_event(error)


def watch_stream(
    chunks: Iterable[_Chunk], pipeline: Pipeline, request: RequestInfo, headers: HeadersLike = ()
) -> Iterable[_Chunk]:
    """Wrap a streamed body, so that its failure is reported once and ends the connection.

    If the response's `headers` are those of server-sent events, it ends with an error event.
    """
    return _WatchedStream(chunks, pipeline, request, headers)


def watch_async_stream(
    chunks: AsyncIterable[_Chunk],
    pipeline: Pipeline,
    request: RequestInfo,
    headers: HeadersLike = (),
) -> AsyncIterable[_Chunk]:
    """Like `watch_stream`, for an asynchronous body."""
    return _WatchedAsyncStream(chunks, pipeline, request, headers)
