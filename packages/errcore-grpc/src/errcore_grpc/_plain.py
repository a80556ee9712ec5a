"""What a handler that is a plain function needs on a `grpc.aio` server."""

from __future__ import annotations

from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Iterator
from typing import Any

import grpc


class PlainContext:
    """Adds the getters that grpc.aio leaves out of a plain function's context."""

    _code: grpc.StatusCode | None = None
    _details: str | None = None
    _trailers: Any = None
    _is_aborted = False

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def set_code(self, code: grpc.StatusCode) -> None:
        self._context.set_code(code)
        self._code = code

    def set_details(self, details: str) -> None:
        self._context.set_details(details)
        self._details = details

    def set_trailing_metadata(self, metadata: Any) -> None:
        self._context.set_trailing_metadata(metadata)
        self._trailers = metadata

    def abort(self, *arguments: Any, **keywords: Any) -> None:
        self._is_aborted = True  # here it does not raise, and the function goes on
        self._context.abort(*arguments, **keywords)

    def code(self) -> grpc.StatusCode | None:
        return self._code

    def details(self) -> str | None:
        return self._details

    def trailing_metadata(self) -> Any:
        return self._trailers

    def done(self) -> bool:
        return self._is_aborted


class NoResponse:
    """The result of a plain function that has failed, for the interceptor that called it.

    Nothing shows whether that interceptor expects an awaitable, a stream or an async stream, so
    this object is all three.
    """

    def __init__(self, end_call: Callable[[], Awaitable[None]]) -> None:
        self._end_call = end_call

    def __await__(self) -> Generator[Any, None, None]:
        return self._end_call().__await__()

    def __iter__(self) -> Iterator[Any]:
        return iter(())

    def __aiter__(self) -> AsyncIterator[Any]:
        return self

    async def __anext__(self) -> Any:
        raise StopAsyncIteration
