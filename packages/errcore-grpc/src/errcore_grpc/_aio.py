"""The interceptor for `grpc.aio.server`. Each handler's wrapper has the handler's own style."""

from __future__ import annotations

import asyncio
import inspect
from collections.abc import AsyncIterable, AsyncIterator, Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import Any, NamedTuple

import grpc

import errcore
from errcore import adapter

from ._call import (
    Call,
    Handler,
    behavior_of,
    behavior_that_raises,
    coverage_for,
    rebuild_handler,
    serialized,
)
from ._plain import NoResponse, PlainContext
from ._private import ASYNC_LOGGER, ASYNC_SIGNALS
from ._status import Status

_abort_tasks: set[asyncio.Future[None]] = set()  # the loop keeps only weak references


class AsyncInterceptor(grpc.aio.ServerInterceptor):
    """Answers every failure of a server's handlers, and of the interceptors after this one.

    `policy` is a `Policy`, a path, a preset's name or a mapping. None stands for the file that
    ERRCORE_POLICY names, or else the defaults. `plugins` are objects with hooks. A bad policy
    raises `PolicyError`, and a bad plugin `pluggy.PluginValidationError`.
    """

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
        """Return the method's handler, wrapped. grpcio calls this for each call."""
        scope = self._coverage.pipeline_for(handler_call_details.method)
        call = _AsyncCall(scope, self._coverage, handler_call_details)
        try:
            handler = await continuation(handler_call_details)
        except BaseException as error:
            if _is_an_interruption(error):
                raise
            return call.failing_handler(error)
        return None if handler is None else call.wrap(handler)


class _Undecodable(NamedTuple):
    """Replaces a request that cannot be parsed, since grpcio would send the parser's text.

    The error is raised once the handler starts, where there is a context to set a status on.
    """

    error: Exception


class _AsyncCall(Call):
    logger_name = ASYNC_LOGGER
    _is_streaming = True
    _is_aborting = False

    def wrap(self, handler: Handler) -> Handler:
        self._behavior = behavior = behavior_of(handler)
        deserializer = handler.request_deserializer
        self._serializer = handler.response_serializer
        self._is_streaming = handler.response_streaming
        wrapper: Any = self._function
        if inspect.iscoroutinefunction(behavior):
            wrapper = self._coroutine
        elif inspect.isasyncgenfunction(behavior):
            wrapper = self._async_generator
        if deserializer and not handler.request_streaming:
            self._deserializer, deserializer = deserializer, self._deserialize
        return rebuild_handler(handler, wrapper, deserializer, self._serialize)

    def failing_handler(self, error: BaseException) -> Handler:
        """A generator, since interceptors further out iterate over a stream's handler."""
        self._behavior = behavior_that_raises(error)
        return grpc.stream_stream_rpc_method_handler(self._async_generator)

    async def _coroutine(self, request: object, context: object, started: Any = None) -> Any:
        adapter.current_pipeline.set(self.pipeline)  # a call's task has a context of its own
        try:
            result = await (self._start(request, context) if started is None else started)
        except BaseException as error:
            if (status := self._set_status(error)) is None:
                raise
        else:
            return self._guarded(result) if self._is_streaming else result
        return await self._end(status)

    async def _async_generator(
        self, request: object, context: object, started: Any = None
    ) -> AsyncIterator[Any]:
        adapter.current_pipeline.set(self.pipeline)
        try:
            started = self._start(request, context) if started is None else started
            async for response in started:
                yield response
        except BaseException as error:
            if self._set_status(error) is None:
                raise
        finally:
            if inspect.isasyncgen(started):
                await started.aclose()

    def _function(self, request: object, context: Any) -> Any:
        """grpcio runs this in a thread, but an interceptor may call it as an async handler."""
        is_plain = not hasattr(context, "write")
        context = PlainContext(context) if is_plain else context
        token = adapter.current_pipeline.set(self.pipeline)  # the pool's thread outlives the call
        try:
            if is_plain and self._is_streaming:
                # This is still the loop's thread, where a plain context's `abort` never returns.
                return self._generator(partial(copy_context().run, self._start, request, context))
            return self._guarded(self._start(request, context))
        except BaseException as error:
            if (status := self._set_status(error)) is None:
                raise
        finally:
            adapter.current_pipeline.reset(token)
        if not is_plain:
            return NoResponse(partial(self._end, status))
        if not context.done():
            context.abort(*status)
        return None

    def _generator(self, start: Callable[[], Iterable[Any]]) -> Iterator[Any]:
        token = adapter.current_pipeline.set(self.pipeline)
        try:
            yield from start()
        except BaseException as error:
            if self._set_status(error) is None:
                raise
        finally:
            with suppress(ValueError):  # an abandoned generator may be closed by another thread
                adapter.current_pipeline.reset(token)

    def _start(self, request: object, context: object) -> Any:
        self.context = context
        if type(request) is _Undecodable:
            raise request.error
        return self._behavior(request, context)

    def _guarded(self, result: Any) -> Any:
        """Wrap a result whose work is still to come, as under a plain decorator."""
        if self._is_streaming and isinstance(result, AsyncIterable):
            return self._async_generator(None, None, result)
        if inspect.isawaitable(result):
            return self._coroutine(None, None, result)
        if self._is_streaming and isinstance(result, Iterable):
            return self._generator(lambda: result)
        return result

    def _set_status(self, error: BaseException) -> Status | None:
        """Report the error and set the call's status. None means that grpcio must get the error."""
        leaf = adapter.sole_leaf(error)
        if type(leaf).__name__ in ASYNC_SIGNALS and type(leaf).__module__.startswith("grpc"):
            return None
        if _is_an_interruption(leaf) or (self._is_aborting and not isinstance(leaf, Exception)):
            return None
        is_open = not self.context.done()
        status = self.status_after(error, is_active=is_open and self.context.time_remaining() != 0)
        if status is not None and is_open:
            status.set_on(self.context)
        return status

    async def _end(self, status: Status) -> None:
        """Abort a unary call. Otherwise grpcio sends an empty message, and then no client retries.

        A stream needs only to end, and aborting a generator may hang.
        """
        if not self._is_streaming:
            await self._abort(status)

    async def _abort(self, status: Status) -> None:
        if self.context.done():
            return
        with suppress(grpc.aio.BaseError):  # a tracer would record this as a second exception
            if isinstance(self.context, PlainContext):
                await asyncio.to_thread(self.context.abort, *status)
            else:
                await self.context.abort(*status)

    def _deserialize(self, data: bytes) -> Any:
        try:
            return self._deserializer(data)
        except Exception as error:
            return _Undecodable(error)

    def _serialize(self, response: Any) -> Any:
        try:
            return serialized(response, self._serializer)
        except Exception as error:
            if self.context is None or (status := self._set_status(error)) is None:
                raise
        # grpcio would send a returned value as a message, and any other exception with its text.
        self._is_aborting = True
        _abort_tasks.add(task := asyncio.ensure_future(self._abort(status)))
        task.add_done_callback(_abort_tasks.discard)
        raise asyncio.CancelledError


def _is_an_interruption(error: BaseException) -> bool:
    """Say whether the call or the process is being stopped, and the handler has not failed."""
    if isinstance(error, asyncio.CancelledError):
        # Awaiting something that was cancelled raises this too, and grpcio then never answers.
        with suppress(RuntimeError):  # a pool's thread has no loop
            task = asyncio.current_task()
            return task is not None and task.cancelling() > 0
    return isinstance(error, GeneratorExit | KeyboardInterrupt | SystemExit)
