"""The interceptor for `grpc.aio.server`. Each handler's wrapper has the handler's own style."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import grpc

import errcore
from errcore import adapter

from ._call import Call, behavior_of, coverage_for, handler_like, raising
from ._private import ASYNC_LOGGER, ASYNC_SIGNALS
from ._status import Status

_aborting: set[asyncio.Future[Any]] = set()


class AsyncInterceptor(grpc.aio.ServerInterceptor):
    """Answers every failure of a server's handlers, and of the interceptors after this one."""

    pipeline: errcore.Pipeline

    def __init__(
        self, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
    ) -> None:
        self._coverage = coverage_for(policy, plugins)
        self.pipeline = self._coverage.pipeline

    async def intercept_service(
        self,
        continuation: Callable[..., Awaitable[Any]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Any:
        scope = self._coverage.pipeline_for(handler_call_details.method)
        call = _AsyncCall(scope, self._coverage, handler_call_details)
        try:
            handler = await continuation(handler_call_details)
        except Exception as error:
            return call.for_an_error(error)
        return None if handler is None else call.wrapped(handler)


class _Undecodable(NamedTuple):
    """Stands for a request until there is a context. grpcio would send the parser's text."""

    error: Exception


class _PlainContext:
    """A plain function's context cannot tell what was set on it, so this remembers."""

    _code = _details = _trailers = None
    _is_aborted = False

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def set_code(self, code: Any) -> None:
        self._context.set_code(code)
        self._code = code

    def set_details(self, details: Any) -> None:
        self._context.set_details(details)
        self._details = details

    def set_trailing_metadata(self, metadata: Any) -> None:
        self._context.set_trailing_metadata(metadata)
        self._trailers = metadata

    def abort(self, *arguments: Any, **keywords: Any) -> None:
        self._is_aborted = True  # here it does not raise, and the function goes on
        self._context.abort(*arguments, **keywords)

    def code(self) -> Any:
        return self._code

    def details(self) -> Any:
        return self._details

    def trailing_metadata(self) -> Any:
        return self._trailers

    def done(self) -> bool:
        return self._is_aborted


class _AsyncCall(Call):
    logger_name = ASYNC_LOGGER
    _is_a_stream = True

    def wrapped(self, handler: Any) -> Any:
        self._behavior = behavior = behavior_of(handler)
        self._deserializer = deserializer = handler.request_deserializer
        self._serializer, self._is_a_stream = (
            handler.response_serializer,
            handler.response_streaming,
        )
        wrapper: Any
        if inspect.iscoroutinefunction(behavior):
            wrapper = self._coroutine
        elif inspect.isasyncgenfunction(behavior):
            wrapper = self._async_generator
        else:
            wrapper = self._generator if self._is_a_stream else self._function
        if deserializer and not handler.request_streaming:
            deserializer = self._deserialize
        return handler_like(handler, wrapper, deserializer, self._serializer and self._serialize)

    def for_an_error(self, error: Exception) -> Any:
        self._behavior = raising(error)
        return grpc.stream_stream_rpc_method_handler(self._coroutine)

    async def _coroutine(self, request: Any, context: Any) -> Any:
        adapter.current_pipeline.set(self.pipeline)  # a call's task has a context of its own
        try:
            return await self._start(request, context)
        except Exception as error:
            if not self._end_with(error):
                raise

    async def _async_generator(self, request: Any, context: Any) -> AsyncIterator[Any]:
        adapter.current_pipeline.set(self.pipeline)
        responses = None
        try:
            async for response in (responses := self._start(request, context)):
                yield response
        except Exception as error:
            if not self._end_with(error):
                raise
        finally:
            if responses is not None:
                await responses.aclose()

    def _function(self, request: Any, context: Any) -> Any:
        token = adapter.current_pipeline.set(self.pipeline)  # the pool's thread outlives the call
        try:
            return self._start(request, _PlainContext(context))
        except Exception as error:
            if not self._end_with(error):
                raise
        finally:
            adapter.current_pipeline.reset(token)

    def _generator(self, request: Any, context: Any) -> Iterator[Any]:
        token = adapter.current_pipeline.set(self.pipeline)
        try:
            yield from self._start(request, _PlainContext(context))
        except Exception as error:
            if not self._end_with(error):
                raise
        finally:
            with suppress(ValueError):  # an abandoned generator may be closed by another thread
                adapter.current_pipeline.reset(token)

    def _start(self, request: Any, context: Any) -> Any:
        self.context = context
        if type(request) is _Undecodable:
            raise request.error
        return self._behavior(request, context)

    def _end_with(self, error: Exception) -> bool:
        """Set the status, and say whether the error stops here. An abort can hang a generator."""
        if (status := self._status_after(error)) is None:
            return False
        if not self.context.done():
            status.set_on(self.context)
        return True

    def _status_after(self, error: Exception) -> Status | None:
        leaf = adapter.sole_leaf(error)
        if type(leaf).__name__ in ASYNC_SIGNALS and type(leaf).__module__.startswith("grpc"):
            return None
        is_active = not self.context.done() and self.context.time_remaining() != 0
        return self.status_after(error, is_active=is_active)

    def _deserialize(self, data: bytes) -> Any:
        try:
            return self._deserializer(data)
        except Exception as error:
            return _Undecodable(error)

    def _serialize(self, response: Any) -> Any:
        try:
            return self._serializer(response)
        except Exception as error:
            status = None if self.context is None else self._status_after(error)
            if status is None:
                raise
        if not self._is_a_stream:
            status.set_on(self.context)
            return b""
        # Any result would be sent as a message, and any other exception with its text.
        _aborting.add(task := asyncio.ensure_future(self._abort(status)))
        task.add_done_callback(_aborting.discard)
        raise asyncio.CancelledError

    async def _abort(self, status: Status) -> None:
        with suppress(grpc.aio.BaseError):
            if isinstance(self.context, _PlainContext):
                await asyncio.to_thread(self.context.abort, *status)
            else:
                await self.context.abort(*status)
