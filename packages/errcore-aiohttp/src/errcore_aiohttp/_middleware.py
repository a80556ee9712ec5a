"""The outermost middleware, which answers, and the small one that goes below each of the others."""

from __future__ import annotations

from contextvars import ContextVar

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler, Middleware

import errcore
from errcore import adapter

from ._stand_in import original_of, stand_in_for


class Request(adapter.NativeRequest):
    native: web.Request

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
    reported: tuple[BaseException, errcore.ErrorResponse] | None = None


_exchange: ContextVar[_Exchange | None] = ContextVar("errcore_aiohttp.exchange", default=None)


async def note_start(request: web.Request, response: web.StreamResponse) -> None:
    if (exchange := _exchange.get()) is not None:
        exchange.started = response


def answering(pipeline: errcore.Pipeline) -> Middleware:
    @web.middleware
    async def errcore_middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        exchange = _Exchange()
        tokens = _exchange.set(exchange), adapter.current_pipeline.set(pipeline)
        try:
            response: object = await handler(request)
            if not isinstance(response, web.StreamResponse):
                raise TypeError(f"the handler returned {type(response).__name__}, not a response")
            return response
        except Exception as raised:
            if exchange.started is not None:
                return _abort(pipeline, request, raised, exchange)
            return _answer(pipeline, request, adapter.sole_leaf(raised), exchange)
        finally:
            _exchange.reset(tokens[0])
            adapter.current_pipeline.reset(tokens[1])

    return errcore_middleware


def translating(pipeline: errcore.Pipeline, *, ends_a_span: bool) -> Middleware:
    """Return middleware that shows errcore's errors to the one above it as aiohttp's own.

    If the one above ends a span, a crash is reported here, while that span is open.
    """

    @web.middleware
    async def errcore_translator(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await handler(request)
        except web.HTTPException:
            raise
        except errcore.HTTPError as error:
            raise stand_in_for(error) from error
        except Exception as raised:
            if ends_a_span and (exchange := _exchange.get()) and exchange.started is None:
                leaf = adapter.sole_leaf(raised)
                exchange.reported = (leaf, pipeline.handle(leaf, Request(request)))
            raise

    return errcore_translator


def _abort(
    pipeline: errcore.Pipeline, request: web.Request, raised: Exception, exchange: _Exchange
) -> web.Response:
    adapter.report_late(pipeline, original_of(raised), Request(request))
    if request.transport is not None:
        request.transport.close()
    return web.Response(status=500)  # for the access log: it can no longer be written


def _answer(
    pipeline: errcore.Pipeline, request: web.Request, raised: BaseException, exchange: _Exchange
) -> web.Response:
    error = original_of(raised)
    if isinstance(error, web.HTTPException) and _is_left_alone(error, request, pipeline.policy):
        raise error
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
