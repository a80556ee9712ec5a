"""The outermost middleware, which answers, and the small one that goes below each of the others."""

from __future__ import annotations

from contextlib import suppress
from contextvars import ContextVar
from functools import cached_property, partial
from typing import Any

from aiohttp import hdrs, payload, web
from aiohttp.typedefs import Handler, Middleware

import errcore
from errcore import adapter

from ._stand_in import native_for, original_of, stand_in_for


class Request(adapter.NativeRequest):
    native: web.Request

    @property
    def query(self) -> str:
        return self.native.rel_url.raw_query_string

    @property
    def is_unrouted(self) -> bool:
        return isinstance(self.native.match_info.http_exception, web.HTTPNotFound)

    @property
    def store(self) -> dict[str, Any] | None:
        return None if (exchange := _exchange.get()) is None else exchange.store

    def header(self, name: str) -> str | None:
        values = self.native.headers.getall(name, None)
        return None if values is None else ", ".join(values)

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if isinstance(error, web.HTTPException):
            return None
        return adapter.CrashLog([self.native.protocol.logger])


class _Exchange:
    """What is known of one request. It is not kept on the request, which middleware may clone."""

    started: web.StreamResponse | None = None
    last_chunk = b"unknown"
    reported: tuple[BaseException, errcore.ErrorResponse] | None = None

    @cached_property
    def store(self) -> dict[str, Any]:
        return {}


_exchange: ContextVar[_Exchange | None] = ContextVar("errcore_aiohttp.exchange", default=None)


async def note_start(request: web.Request, response: web.StreamResponse) -> None:
    if (exchange := _exchange.get()) is not None:
        exchange.started = response
        if not isinstance(response, web.Response) and adapter.is_event_stream(response.headers):
            with suppress(AttributeError):  # in some releases it has slots
                setattr(response, "write", partial(_write_noting, exchange, response.write))  # noqa: B010
                exchange.last_chunk = b""


async def _write_noting(exchange: _Exchange, write: Any, data: bytes) -> None:
    await write(data)
    exchange.last_chunk = data or exchange.last_chunk


def answering(coverage: adapter.Coverage) -> Middleware:
    pipeline = coverage.pipeline

    @web.middleware
    async def errcore_middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        exchange = _exchange.get()  # a sub-application may have errcore too
        if exchange is None or request.app is request.match_info.apps[0]:
            exchange = _Exchange()
        scope = coverage.pipeline_for(request.path) if pipeline.policy.paths else pipeline
        tokens = _exchange.set(exchange), adapter.current_pipeline.set(scope)
        try:
            response: object = await handler(request)
            if not isinstance(response, web.StreamResponse):
                raise TypeError(f"the handler returned {type(response).__name__}, not a response")
            if coverage.takes_returned and response.status >= 400:
                _answer_returned(coverage, request, response)
            return response
        except Exception as raised:
            if (policy := coverage.policy_for(Request(request))) is None:
                raise _for_aiohttp(coverage, request, raised)  # noqa: B904 (mostly the same one)
            if exchange.started is not None:
                return await _abort(pipeline, request, raised, exchange)
            error = original_of(leaf := adapter.sole_leaf(raised))
            if isinstance(error, web.HTTPException) and _is_left_alone(error, request, policy):
                if coverage.takes_returned and error.status >= 400:
                    _answer_returned(coverage, request, error)
                raise error  # noqa: B904
            return _answer(pipeline, request, error, leaf, exchange)
        finally:
            _exchange.reset(tokens[0])
            adapter.current_pipeline.reset(tokens[1])

    return errcore_middleware


def translating(coverage: adapter.Coverage, *, ends_a_span: bool) -> Middleware:
    """Return middleware that shows errcore's errors to the one above it as aiohttp's own.

    If the one above ends a span, a crash is reported here, while that span is open.
    """

    @web.middleware
    async def errcore_translator(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except web.HTTPException:
            raise
        except Exception as raised:
            if coverage.policy_for(Request(request)) is None:
                raise _for_aiohttp(coverage, request, raised)  # noqa: B904
            if isinstance(raised, errcore.HTTPError):
                raise stand_in_for(raised) from raised
            if ends_a_span and (exchange := _exchange.get()) and exchange.started is None:
                leaf = adapter.sole_leaf(raised)
                exchange.reported = (leaf, coverage.pipeline.handle(leaf, Request(request)))
            raise

    return errcore_translator


def _for_aiohttp(coverage: adapter.Coverage, request: web.Request, raised: Exception) -> Exception:
    if isinstance(raised, web.HTTPException):
        return raised
    envelope = coverage.for_the_framework(raised, Request(request))
    return raised if envelope is None else native_for(envelope)


def _answer_returned(
    coverage: adapter.Coverage, request: web.Request, response: web.StreamResponse
) -> None:
    if not isinstance(response, web.Response) or response.prepared:
        return
    given: Any = response.body or b""
    body = bytes(given) if isinstance(given, bytes | bytearray) else None
    is_in_memory = isinstance(given, payload.BytesPayload | payload.BytesIOPayload)
    if is_in_memory and hasattr(given, "decode"):  # since aiohttp 3.10
        body = given.decode("latin-1").encode("latin-1")
    answer = coverage.answer_returned(Request(request), response.status, response.headers, body)
    if answer is not None:
        response.headers.clear()
        response.headers.extend(answer.headers)
        response.body = answer.body
        if answer.status != response.status:
            response.set_status(answer.status)


async def _abort(
    pipeline: errcore.Pipeline, request: web.Request, raised: Exception, exchange: _Exchange
) -> web.StreamResponse:
    body = adapter.report_late(pipeline, original_of(raised), Request(request))
    if (
        body
        and (started := exchange.started) is not None
        and adapter.is_event_stream(started.headers)
    ):
        with suppress(ConnectionError, RuntimeError):  # the client has gone, or the stream ended
            await started.write(adapter.error_event(body, exchange.last_chunk))
            return started
    if request.transport is not None:
        request.transport.close()
    return web.Response(status=500)  # for the access log: it can no longer be written


def _answer(
    pipeline: errcore.Pipeline,
    request: web.Request,
    error: BaseException,
    raised: BaseException,
    exchange: _Exchange,
) -> web.Response:
    if exchange.reported and exchange.reported[0] is error:
        answer = exchange.reported[1]
    else:
        answer = pipeline.handle(error, Request(request))
    response = web.Response(body=answer.body, status=answer.status, headers=answer.headers)
    if isinstance(error, web.RequestPayloadError):
        response.force_close()  # the parser has lost its place in the stream
    elif isinstance(raised, web.HTTPException) and raised.keep_alive is False:
        response.force_close()
    return response


def _is_left_alone(error: web.HTTPException, request: web.Request, policy: errcore.Policy) -> bool:
    if not 400 <= error.status < 600:
        return True
    if not error.headers.get(hdrs.CONTENT_TYPE, "text/plain").startswith("text/plain"):
        return True  # it carries a finished response
    return (
        not policy.handle_404 and error.status == 404 and error is request.match_info.http_exception
    )
