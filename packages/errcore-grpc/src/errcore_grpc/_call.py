"""One call, as the pipeline sees it, and what becomes of its failure."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeAlias

import grpc

import errcore
from errcore import adapter

from . import _protovalidate
from ._codes import code_for, status_of
from ._status import Status, status_for

Handler: TypeAlias = "grpc.RpcMethodHandler[Any, Any]"
_CALL_ENDED = (grpc.StatusCode.CANCELLED, grpc.StatusCode.DEADLINE_EXCEEDED)
# By whether the request and the response are streams.
_KINDS = {
    (False, False): "unary_unary",
    (False, True): "unary_stream",
    (True, False): "stream_unary",
    (True, True): "stream_stream",
}
_HANDLER_MAKERS = {kind: getattr(grpc, f"{kind}_rpc_method_handler") for kind in _KINDS.values()}


class Request(adapter.NativeRequest):
    """`native` is the servicer context. The language is `default_locale` unless `translates`."""

    def __init__(self, call: Call, policy: errcore.Policy, *, translates: bool = False) -> None:
        self.native, self._call = call.context, call
        self._language = None if translates else policy.default_locale

    @property
    def method(self) -> str:
        return "POST"

    @property
    def path(self) -> str:
        return self._call.path

    @property
    def language(self) -> str | None:
        return self._language

    @property
    def store(self) -> dict[str, Any]:
        return self._call.store

    def header(self, name: str) -> str | None:
        wanted = name.lower()
        values = [v for key, v in self._call.metadata if key == wanted and isinstance(v, str)]
        return ", ".join(values) if values and wanted != "accept" else None

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        return adapter.CrashLog([logging.getLogger(self._call.logger_name)])


class Call:
    """A subclass wraps the handlers of one kind of server."""

    logger_name: str
    context: Any = None
    """The servicer context. Its class differs by server and handler style."""

    def __init__(
        self,
        pipeline: errcore.Pipeline,
        coverage: adapter.Coverage,
        details: grpc.HandlerCallDetails,
    ) -> None:
        self.pipeline, self._coverage = pipeline, coverage
        self.path: str = details.method
        self.metadata = details.invocation_metadata or ()

    @cached_property
    def store(self) -> dict[str, Any]:
        return {}

    def status_after(self, error: BaseException, *, is_active: bool) -> Status | None:
        """Report the error, and return what to end the call with. None leaves it to grpcio."""
        policy, context = self.pipeline.policy, self.context
        request = Request(self, policy)
        if not policy.handle:
            return self._plain_status(error, request)
        if not is_active:
            is_expired = context.time_remaining() == 0
            if not _is_caused_by_call_ending(error, is_expired=is_expired):
                adapter.report_late(self.pipeline, error, request)
            end = grpc.StatusCode.DEADLINE_EXCEEDED if is_expired else grpc.StatusCode.CANCELLED
            return Status(end, "", ())
        envelope = adapter.handle_unrendered(self.pipeline, error, request)
        translated = None
        if policy.messages and request.header("accept-language") and not envelope.unhandled:
            translated = self.pipeline.normalize(error, Request(self, policy, translates=True))
        if envelope.unhandled and (code := code_set_by_handler(context)):
            envelope = _crash_as(code, _as_text(context.details()), envelope, policy)
        else:
            code = code_for(error, envelope, policy)
        return status_for(
            envelope,
            policy,
            service=self.path.strip("/").rpartition("/")[0],
            trailers=context.trailing_metadata() or (),
            translated=translated,
            code=code,
        )

    def _plain_status(self, error: BaseException, request: Request) -> Status | None:
        if (envelope := self._coverage.for_the_framework(error, request)) is None:
            return None
        code = code_for(error, envelope, self.pipeline.policy)
        trailers = tuple(self.context.trailing_metadata() or ())
        return Status(code, (envelope.detail or envelope.title)[:500], trailers)


def _crash_as(
    code: grpc.StatusCode, message: str | None, crash: errcore.ErrorEnvelope, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    """Return a crash's envelope, made to agree with the code and the message that were set."""
    data, status = crash.to_dict(), status_of(code)
    if status != crash.status:  # the policy's wording for a 500 does not fit this status
        data |= dict.fromkeys(("title", "type", "code", "name"))
        data |= {"status": status, "detail": crash.detail if policy.debug else None}
    return errcore.ErrorEnvelope.from_dict(data | {"detail": message} if message else data)


def _is_caused_by_call_ending(error: BaseException, *, is_expired: bool) -> bool:
    """Say whether the handler failed only by passing its deadline or its cancellation on."""
    if isinstance(error, BaseExceptionGroup):
        return all(
            _is_caused_by_call_ending(each, is_expired=is_expired) for each in error.exceptions
        )
    seen = set()
    while isinstance(error, errcore.HTTPError) and error.__cause__ and id(error) not in seen:
        seen.add(id(error))
        error = error.__cause__  # `to_error` and `wrap` keep the original here
    if isinstance(error, grpc.RpcError):
        code = getattr(error, "code", None)
        return callable(code) and code() in _CALL_ENDED
    if isinstance(error, TimeoutError | grpc.FutureTimeoutError):
        return is_expired
    # grpcio may end the requests early when the call ends. A generator makes that a RuntimeError.
    stop = error.__cause__ if type(error) is RuntimeError else error
    return isinstance(stop, StopIteration | StopAsyncIteration | grpc.FutureCancelledError)


def code_set_by_handler(context: Any) -> grpc.StatusCode | None:
    """Return the error code that the application has set on the context, or None."""
    code = context.code()
    code = next((each for each in grpc.StatusCode if code in (each, each.value[0])), None)
    return None if code is grpc.StatusCode.OK else code


def _as_text(details: bytes | str | None) -> str | None:
    return details.decode(errors="replace") if isinstance(details, bytes) else details


def coverage_for(policy: adapter.PolicyLike, plugins: Iterable[object]) -> adapter.Coverage:
    return adapter.Coverage(adapter.create_pipeline(_protovalidate, policy, plugins))


def serialized(response: object, serializer: Callable[[Any], Any] | None) -> bytes | None:
    """grpcio takes only bytes, and finds that out where no interceptor can answer."""
    data = serializer(response) if serializer else response
    if data is None or type(data) is bytes:
        return data
    raise TypeError(f"a response must be serialised to bytes, not {type(data).__name__}")


def _kind_of(handler: Handler) -> str:
    return _KINDS[bool(handler.request_streaming), bool(handler.response_streaming)]


def behavior_of(handler: Handler) -> Callable[..., Any]:
    behavior: Callable[..., Any] = getattr(handler, _kind_of(handler))
    return behavior


def rebuild_handler(
    handler: Handler,
    behavior: Callable[..., Any],
    deserializer: Callable[[bytes], Any] | None,
    serializer: Callable[[Any], Any] | None,
) -> Handler:
    """Return a handler of the same call kind, with these functions."""
    rebuilt: Handler = _HANDLER_MAKERS[_kind_of(handler)](behavior, deserializer, serializer)
    return rebuilt


def behavior_that_raises(error: BaseException) -> Callable[..., Any]:
    """Return a handler's function for the error of an interceptor further in."""

    def behavior(requests: object, context: object) -> Any:
        raise error

    return behavior
