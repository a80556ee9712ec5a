"""The outermost middleware answers errors. A translator goes below each of the application's."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any

from aiohttp import hdrs, payload, web
from aiohttp.typedefs import Handler, Middleware

import errcore
from errcore import adapter

from ._classify import client_has_gone, is_from_webargs
from ._stand_in import aiohttp_error_for, original_of, stand_in_for
from ._state import Exchange, current_exchange


class Request(adapter.NativeRequest):
    native: web.Request

    @property
    def app_path(self) -> str:
        """As the router reads it: an encoded slash does not end a segment."""
        return "/" + "/".join(part.replace("/", "%2F") for part in self.native.rel_url.parts[1:])

    @property
    def query(self) -> str:
        return self.native.rel_url.raw_query_string

    @property
    def is_unrouted(self) -> bool:
        return isinstance(self.native.match_info.http_exception, web.HTTPNotFound)

    @property
    def store(self) -> dict[str, Any] | None:
        return None if (exchange := current_exchange.get()) is None else exchange.store

    def header(self, name: str) -> str | None:
        values = self.native.headers.getall(name, None)
        return None if values is None else ", ".join(values)

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if isinstance(error, web.HTTPException):
            return None
        return adapter.CrashLog([self.native.protocol.logger])


class _Answer(web.Response):
    """A response that keeps its request's store, since the exchange ends before it is prepared."""

    def __init__(self, answer: errcore.ErrorResponse, request: Request) -> None:
        super().__init__(body=answer.body, status=answer.status, headers=answer.headers)
        self.errcore_store = request.store


class _AnsweredRequest(Request):
    store: dict[str, Any] | None = None


async def check_request_id(
    pipeline: errcore.Pipeline, request: web.Request, response: web.StreamResponse
) -> None:
    if isinstance(response, _Answer):
        answered = _AnsweredRequest(request)
        answered.store = response.errcore_store
        if once := adapter.check_request_id(pipeline, answered, response.status, response.headers):
            response.headers[once[0]] = once[1]


async def note_response_start(request: web.Request, response: web.StreamResponse) -> None:
    if (exchange := current_exchange.get()) is not None:
        exchange.started_response = response
        if not isinstance(response, web.Response) and adapter.is_event_stream(response.headers):
            with suppress(AttributeError):  # in some releases the response has slots
                events = adapter.EventStream()
                setattr(response, "write", partial(_write_and_track_events, events, response.write))  # noqa: B010
                exchange.events = events


async def _write_and_track_events(
    events: adapter.EventStream, write: Callable[[bytes], Awaitable[None]], data: bytes
) -> None:
    await write(data)
    events.add(data)


def answering_middleware(coverage: adapter.Coverage) -> Middleware:
    pipeline = coverage.pipeline

    @web.middleware
    async def errcore_middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        exchange = current_exchange.get()  # a sub-application may have errcore too
        if exchange is None or request.app is request.match_info.apps[0]:
            exchange = Exchange()
        scoped = (
            coverage.pipeline_for(Request(request).app_path) if pipeline.policy.paths else pipeline
        )
        tokens = current_exchange.set(exchange), adapter.current_pipeline.set(scoped)
        request_token = adapter.current_request.set(partial(Request, request))
        try:
            response: object = await handler(request)
            if not isinstance(response, web.StreamResponse):
                raise TypeError(f"the handler returned {type(response).__name__}, not a response")
            if coverage.takes_returned and response.status >= 400:
                answered = _answer_returned(coverage, request, response)
                return response if answered is None else answered
            return response
        except Exception as raised:
            if (policy := coverage.policy_for(Request(request))) is None:
                raise _as_aiohttp_error(coverage, request, raised)  # noqa: B904 (often `raised` itself)
            if exchange.started_response is not None:
                return await _end_started_response(pipeline, request, raised, exchange)
            error = original_of(leaf := adapter.sole_leaf(raised))
            if _leaves_to_aiohttp(coverage, request, raised):
                raise
            if isinstance(error, web.HTTPException) and _is_left_alone(error, request, policy):
                if coverage.takes_returned and error.status >= 400:
                    answered = _answer_returned(coverage, request, error)
                    if answered is not None:
                        return answered
                raise error  # noqa: B904
            return _answer(pipeline, request, error, leaf)
        finally:
            error = leaf = None  # type: ignore[assignment]  # this frame is in their traceback
            current_exchange.reset(tokens[0])
            adapter.current_pipeline.reset(tokens[1])
            adapter.current_request.reset(request_token)

    return errcore_middleware


def translating_middleware(coverage: adapter.Coverage, *, ends_a_span: bool) -> Middleware:
    """Return middleware that shows errcore's errors to the layer above as aiohttp's own.

    If the layer above ends a span, a crash is reported here, while that span is open.
    """

    @web.middleware
    async def errcore_translator(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            response = await handler(request)
            if coverage.takes_returned and getattr(response, "status", 0) >= 400:
                adapter.note_request_id(coverage.pipeline, Request(request))
            return response
        except Exception as raised:
            adapter.note_request_id(coverage.pipeline, Request(request))
            if isinstance(raised, web.HTTPException):
                _leaves_to_aiohttp(coverage, request, raised)  # notes it for `handle_returned`
                body = raised.body if isinstance(raised.body, bytes) else None
                coverage.note_framework_response(Request(request), raised.status, body)
                raise
            if coverage.policy_for(Request(request)) is None:
                raise _as_aiohttp_error(coverage, request, raised)  # noqa: B904
            if isinstance(raised, errcore.HTTPError):
                raise stand_in_for(raised) from raised
            if (
                ends_a_span
                and (exchange := current_exchange.get())
                and exchange.started_response is None
            ):
                coverage.pipeline.handle(raised, Request(request))
            raise

    return errcore_translator


def _leaves_to_aiohttp(
    coverage: adapter.Coverage, request: web.Request, error: BaseException
) -> bool:
    is_framework_error = isinstance(error, web.HTTPException) and not isinstance(
        error, errcore.HTTPError
    )
    return is_framework_error and coverage.leaves_to_framework(Request(request), error)


def _as_aiohttp_error(
    coverage: adapter.Coverage, request: web.Request, raised: Exception
) -> Exception:
    if isinstance(raised, web.HTTPException):
        return raised
    envelope = coverage.for_the_framework(raised, Request(request))
    return raised if envelope is None else aiohttp_error_for(envelope)


def _answer_returned(
    coverage: adapter.Coverage, request: web.Request, response: web.StreamResponse
) -> web.Response | None:
    """Return a new response, since the application may return or raise its own response again."""
    if not isinstance(response, web.Response) or response.prepared:
        return None
    given = response.body or b""
    body = bytes(given) if isinstance(given, bytes | bytearray) else None
    is_in_memory = isinstance(given, payload.BytesPayload | payload.BytesIOPayload)
    if is_in_memory and hasattr(given, "decode"):  # since aiohttp 3.10
        body = given.decode("latin-1").encode("latin-1")
    answer = coverage.answer_returned(
        Request(request), response.status, response.headers, body, only_changes=True
    )
    if answer is None:
        return None
    answered = _Answer(answer, Request(request))
    answered.cookies.update(response.cookies)
    answered.update(response)  # what middleware has noted on the response
    if response.keep_alive is False:
        answered.force_close()
    return answered


async def _end_started_response(
    pipeline: errcore.Pipeline, request: web.Request, raised: Exception, exchange: Exchange
) -> web.StreamResponse:
    error, started = original_of(adapter.sole_leaf(raised)), exchange.started_response
    adapter.note_request_id(pipeline, Request(request), () if started is None else started.headers)
    if client_has_gone(error, request):
        pipeline.handle(error, Request(request))
    elif isinstance(started, web.WebSocketResponse) and not started.closed:
        answer = pipeline.handle(error, Request(request))
        if not answer.envelope.unhandled:  # after a crash aiohttp itself drops the connection
            await started.close(code=adapter.close_code(answer))
            return started
    else:
        body = adapter.report_late(pipeline, error, Request(request))
        if body and started is not None and exchange.events is not None:
            # The client has gone, or the response ended.
            with suppress(ConnectionError, RuntimeError):
                await started.write(exchange.events.error_event(body))
    if request.transport is not None:
        request.transport.close()
    return web.Response(status=500)  # only for the access log; this response cannot be sent


def _answer(
    pipeline: errcore.Pipeline, request: web.Request, error: BaseException, raised: BaseException
) -> web.Response:
    answer = pipeline.handle(error, Request(request))
    response = _Answer(answer, Request(request))
    if isinstance(error, web.RequestPayloadError):
        response.force_close()  # the parser has lost its place in the stream
    elif isinstance(raised, web.HTTPException) and raised.keep_alive is False:
        response.force_close()
    return response


def _is_left_alone(error: web.HTTPException, request: web.Request, policy: errcore.Policy) -> bool:
    if not 400 <= error.status < 600:
        return True
    if not error.headers.get(hdrs.CONTENT_TYPE, "text/plain").startswith("text/plain"):
        return not is_from_webargs(error)  # any other exception carries a finished response
    return (
        not policy.handle_404 and error.status == 404 and error is request.match_info.http_exception
    )
