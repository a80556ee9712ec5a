"""The interceptor for `grpc.server`."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import CoroutineType
from typing import Any, NoReturn

import grpc

import errcore
from errcore import adapter

from ._call import (
    Call,
    Handler,
    behavior_of,
    behavior_that_raises,
    code_set_by_handler,
    coverage_for,
    rebuild_handler,
    serialized,
)
from ._private import SYNC_SERVER
from ._status import Status

# grpcio reads these from a handler's function.
_NON_BLOCKING = "experimental_non_blocking"
_OPTIONS = (_NON_BLOCKING, "experimental_thread_pool")


class Interceptor(grpc.ServerInterceptor):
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

    def intercept_service(
        self,
        continuation: Callable[[grpc.HandlerCallDetails], Handler | None],
        handler_call_details: grpc.HandlerCallDetails,
    ) -> Handler | None:
        """Return the method's handler, wrapped. grpcio calls this for each call."""
        try:
            handler = continuation(handler_call_details)
        except Exception as error:
            handler = grpc.stream_stream_rpc_method_handler(behavior_that_raises(error))
        if handler is None:
            return None
        if isinstance(handler, CoroutineType):
            handler.close()
            raise TypeError("a grpc.aio server needs errcore_grpc.AsyncInterceptor")
        scope = self._coverage.pipeline_for(handler_call_details.method)
        return _SyncCall(scope, self._coverage, handler_call_details).wrap(handler)


class _SyncCall(Call):
    logger_name = SYNC_SERVER

    def wrap(self, handler: Handler) -> Handler:
        self._behavior = behavior = behavior_of(handler)
        self._serializer = handler.response_serializer
        wrapper: Any = self._call
        if handler.response_streaming and not getattr(behavior, _NON_BLOCKING, False):
            wrapper = self._stream
        for name in _OPTIONS:
            if hasattr(behavior, name):
                wrapper = partial(wrapper) if not isinstance(wrapper, partial) else wrapper
                setattr(wrapper, name, getattr(behavior, name))
        return rebuild_handler(handler, wrapper, handler.request_deserializer, self._serialize)

    def _call(self, request: object, context: grpc.ServicerContext, *send: Any) -> Any:
        self.context, token = context, adapter.current_pipeline.set(self.pipeline)
        try:
            return self._behavior(request, context, *send)
        except BaseException as error:  # the pool would swallow it, and leave the caller waiting
            if (status := self._status_after(error)) is None:
                raise
        finally:
            adapter.current_pipeline.reset(token)
        # Inside the `except`, a tracer would export the raw error as the abort's `__context__`.
        return self._abort(status)

    def _stream(self, request: object, context: grpc.ServicerContext) -> Iterator[Any]:
        return self._responses(self._call(request, context))

    def _responses(self, responses: Any) -> Iterator[Any]:
        adapter.current_pipeline.set(self.pipeline)  # each call has a context of its own
        try:
            if hasattr(responses, "__next__") and not isinstance(responses, Iterable):
                responses = iter(responses.__next__, None)  # grpcio itself needs only `__next__`
            yield from responses
            return
        except GeneratorExit:
            raise
        except BaseException as error:
            if (status := self._status_after(error)) is None:
                raise
        self._abort(status)

    def _serialize(self, response: Any) -> Any:
        """grpcio ends the call when this returns None, with the status that has been set."""
        try:
            return serialized(response, self._serializer)
        except Exception as error:
            if (
                self.context is None
                or code_set_by_handler(self.context)
                or not self.pipeline.policy.handle
            ):
                raise
            self.context.set_code(grpc.StatusCode.INTERNAL)  # as it is without errcore
            if (status := self._status_after(error)) is None:
                raise
        status.set_on(self.context)
        return None

    def _status_after(self, error: BaseException) -> Status | None:
        leaf = adapter.sole_leaf(error)
        is_bare = type(leaf) in (Exception, grpc.RpcError) and not leaf.args
        if is_bare and adapter.raised_in(leaf) == SYNC_SERVER:
            return None  # an abort, or the client has gone
        # A downstream call that inherited the deadline may fail before grpcio notices it here.
        is_active = self.context.is_active() and self.context.time_remaining() != 0
        return self.status_after(error, is_active=is_active)

    def _abort(self, status: Status) -> NoReturn:
        self.context.set_trailing_metadata(status.trailers)
        self.context.abort(status.code, status.message)
        raise AssertionError("abort() has returned")
