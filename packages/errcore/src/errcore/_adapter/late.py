"""Errors that come after the response has started: they are reported, and nothing is written."""

from __future__ import annotations

from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from .._model.request import RequestInfo
from .._pipeline import Pipeline
from .._reporters.aborted import ResponseAborted, ResponseFailed
from .._reporters.records import LOGGER

_Chunk = TypeVar("_Chunk")


def report_late(pipeline: Pipeline, error: BaseException, request: RequestInfo) -> None:
    """Report an error that can no longer be answered. The caller then closes the connection."""
    if isinstance(error, ResponseFailed):
        return  # a mounted application has reported it
    status = pipeline.handle(error, request).status
    if status < 500 and pipeline.policy.log == "server":  # which would leave no trace of it
        LOGGER.warning("A %s came after the response had started, and was not sent", status)


class _Watched:
    """A class, since a generator that never started would not pass `close` on."""

    def __init__(self, chunks: Any, pipeline: Pipeline, request: RequestInfo) -> None:
        self._chunks = chunks
        self._pipeline = pipeline
        self._request = request
        self._has_sent = False

    def __getattr__(self, name: str) -> Any:
        if name in ("close", "aclose"):  # each framework looks for its own
            return getattr(self._chunks, name)
        raise AttributeError(name)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            report_late(self._pipeline, error, self._request)
            if self._has_sent:
                raise ResponseAborted from None
            # A WSGI server sends the headers with the first chunk, and can still answer 500.
            raise ResponseFailed("the body failed, and errcore has reported why") from None


class _WatchedStream(_Watched):
    def __iter__(self) -> Iterator[Any]:
        with self._reporting():
            for chunk in self._chunks:
                self._has_sent = True
                yield chunk


class _WatchedAsyncStream(_Watched):
    async def __aiter__(self) -> AsyncIterator[Any]:
        with self._reporting():
            async for chunk in self._chunks:
                self._has_sent = True
                yield chunk


def watch_stream(
    chunks: Iterable[_Chunk], pipeline: Pipeline, request: RequestInfo
) -> Iterable[_Chunk]:
    """Wrap a streamed body, so that its failure is reported once and ends the connection."""
    return _WatchedStream(chunks, pipeline, request)


def watch_async_stream(
    chunks: AsyncIterable[_Chunk], pipeline: Pipeline, request: RequestInfo
) -> AsyncIterable[_Chunk]:
    """Like `watch_stream`, for an asynchronous body."""
    return _WatchedAsyncStream(chunks, pipeline, request)
