"""The interceptor for `grpc.aio.server`. Each handler's wrapper has the handler's own style."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import grpc

import errcore
from errcore import adapter

from ._call import Call, Handler, behavior_of, behavior_that_raises, coverage_for, rebuild_handler
from ._private import ASYNC_LOGGER, ASYNC_SIGNALS
from ._status import Status

_Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"
_abort_tasks: set[asyncio.Future[None]] = set()  # the loop keeps only weak references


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
        continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Handler | None]],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Handler | None:
        scope = self._coverage.pipeline_for(handler_call_details.method)
        call = _AsyncCall(scope, self._coverage, handler_call_details)
        try:
            handler = await continuation(handler_call_details)
        except Exception as error:
            return call.failing_handler(error)
        return None if handler is None else call.wrap(handler)


class _Undecodable(NamedTuple):
    """Replaces a request that cannot be parsed, since grpcio would send the parser's text.

    The error is raised once the handler starts, where there is a context to set a status on.
    """

    error: Exception


class _PlainContext:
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


class _AsyncCall(Call):
    logger_name = ASYNC_LOGGER
    _is_streaming = True

    def wrap(self, handler: Handler) -> Handler:
        self._behavior = behavior = behavior_of(handler)
        deserializer = handler.request_deserializer
        self._serializer: Any = handler.response_serializer
        self._is_streaming = handler.response_streaming
        wrapper: Any
        if inspect.iscoroutinefunction(behavior):
            wrapper = self._coroutine
        elif inspect.isasyncgenfunction(behavior):
            wrapper = self._async_generator
        else:
            wrapper = self._generator if self._is_streaming else self._function
        if deserializer and not handler.request_streaming:
            self._deserializer, deserializer = deserializer, self._deserialize
        return rebuild_handler(handler, wrapper, deserializer, self._serializer and self._serialize)

    def failing_handler(self, error: Exception) -> Handler:
        self._behavior = behavior_that_raises(error)
        return grpc.stream_stream_rpc_method_handler(self._coroutine)

    async def _coroutine(self, request: object, context: _Context) -> Any:
        adapter.current_pipeline.set(self.pipeline)  # a call's task has a context of its own
        try:
            return await self._start(request, context)
        except Exception as error:
            if not self._set_status(error):
                raise

    async def _async_generator(self, request: object, context: _Context) -> AsyncIterator[Any]:
        adapter.current_pipeline.set(self.pipeline)
        responses = None
        try:
            async for response in (responses := self._start(request, context)):
                yield response
        except Exception as error:
            if not self._set_status(error):
                raise
        finally:
            if responses is not None:
                await responses.aclose()

    def _function(self, request: object, context: object) -> Any:
        token = adapter.current_pipeline.set(self.pipeline)  # the pool's thread outlives the call
        try:
            return self._start(request, _PlainContext(context))
        except Exception as error:
            if not self._set_status(error):
                raise
        finally:
            adapter.current_pipeline.reset(token)

    def _generator(self, request: object, context: object) -> Iterator[Any]:
        token = adapter.current_pipeline.set(self.pipeline)
        try:
            yield from self._start(request, _PlainContext(context))
        except Exception as error:
            if not self._set_status(error):
                raise
        finally:
            with suppress(ValueError):  # an abandoned generator may be closed by another thread
                adapter.current_pipeline.reset(token)

    def _start(self, request: object, context: object) -> Any:
        self.context = context
        if type(request) is _Undecodable:
            raise request.error
        return self._behavior(request, context)

    def _set_status(self, error: Exception) -> bool:
        """Return False if grpcio must get the error. This never aborts: that hangs generators."""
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
        if not self._is_streaming:
            status.set_on(self.context)
            return b""
        # grpcio would send a returned value as a message, and any other exception with its text.
        _abort_tasks.add(task := asyncio.ensure_future(self._abort(status)))
        task.add_done_callback(_abort_tasks.discard)
        raise asyncio.CancelledError

    async def _abort(self, status: Status) -> None:
        with suppress(grpc.aio.BaseError):
            if isinstance(self.context, _PlainContext):
                await asyncio.to_thread(self.context.abort, *status)
            else:
                await self.context.abort(*status)
