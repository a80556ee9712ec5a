"""Errors that come after the response has started: they are reported, and cannot be answered.

The connection then breaks, so that no client takes the partial body for complete. A stream of
server-sent events gets an error event first.
"""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from typing import Any, TypeVar

from errcore._adapter.requests.service_ids import note_request_id
from errcore._model.envelope import ErrorResponse
from errcore._model.headers import HeadersLike
from errcore._model.request import RequestInfo
from errcore._pipeline.pipeline import Pipeline, flow_of, scope_of
from errcore._plugins.reporters.abort_signals import ResponseAborted, ResponseFailed

from .events import EventStream, is_event_stream

_Chunk = TypeVar("_Chunk")


def report_late(pipeline: Pipeline, error: BaseException, request: RequestInfo) -> bytes | None:
    """Report as a crash an error that can no longer be answered. The caller then disconnects.

    Returns the JSON body for an error event, or None if an inner layer has ended the stream.
    """
    if isinstance(error, ResponseFailed):
        return None
    return flow_of(scope_of(pipeline, request)).handle_late(error, request)


def close_code(answer: ErrorResponse) -> int:
    """Return the code to close a websocket with: 3000 plus the status, as Falcon has it."""
    return 1011 if answer.envelope.unhandled else 3000 + answer.status  # RFC 6455, section 7.4.1


class _Watched:
    """Watches a stream.

    A generator would not do, since an unstarted one does not pass `close` on.
    """

    def __init__(
        self, chunks: Any, pipeline: Pipeline, request: RequestInfo, headers: HeadersLike
    ) -> None:
        self._chunks = chunks
        self._pipeline = pipeline
        self._request = request
        self._events = EventStream() if is_event_stream(headers) else None
        self._has_started = False
        note_request_id(pipeline, request, headers)  # the view's context ends before its stream

    def __getattr__(self, name: str) -> Any:
        if name in ("close", "aclose"):  # each framework looks for its own
            return getattr(self._chunks, name)
        raise AttributeError(name)

    def _track_chunk(self, chunk: Any) -> Any:
        self._has_started = True
        if chunk and self._events is not None:
            self._events.add(chunk)
        return chunk

    def _last_event(self, error: Exception) -> bytes:
        body = report_late(self._pipeline, error, self._request)
        return b"" if body is None or self._events is None else self._events.error_event(body)

    def _stand_in(self) -> ResponseFailed:
        if self._has_started:
            return ResponseAborted()
        # A WSGI server sends the headers with the first chunk, and can still answer 500.
        return ResponseFailed("the body failed, and errcore has reported why")


class _WatchedStream(_Watched):
    def __iter__(self) -> Iterator[Any]:
        try:
            for chunk in self._chunks:
                yield self._track_chunk(chunk)
            return
        except Exception as error:
            event = self._last_event(error)
        if event:
            yield self._track_chunk(event)
        raise self._stand_in()  # outside `except`, or the error would be its __context__


class _WatchedAsyncStream(_Watched):
    async def __aiter__(self) -> AsyncIterator[Any]:
        try:
            async for chunk in self._chunks:
                yield self._track_chunk(chunk)
            return
        except Exception as error:
            event = self._last_event(error)
        if event:
            yield self._track_chunk(event)
        raise self._stand_in()


def watch_stream(
    chunks: Iterable[_Chunk], pipeline: Pipeline, request: RequestInfo, headers: HeadersLike = ()
) -> Iterable[_Chunk]:
    """Wrap a streamed body, so that its failure is reported once and ends the connection.

    If the response's `headers` are those of server-sent events, an error event comes first.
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
