"""Wires a pipeline into an aiohttp application, as its first middleware."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from aiohttp import hdrs, web
from aiohttp.typedefs import Handler

import errcore
from errcore import adapter

from . import _classify

_PIPELINE = web.AppKey("errcore", errcore.Pipeline)


def install(
    app: web.Application, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer every failure of `app` and its sub-applications through a pipeline, and return it."""
    if not isinstance(app, web.Application):
        raise TypeError(f"install() takes an aiohttp.web.Application, not {type(app).__name__}")
    installed = app.get(_PIPELINE)
    if installed is None and app.pre_frozen:
        raise RuntimeError(
            "errcore is installed too late: the application has started or was added as a "
            "sub-application; call install() where the root application is created"
        )
    pipeline = adapter.create_pipeline(_classify, policy, plugins, installed=installed)
    if installed is None:
        app.middlewares.insert(0, _middleware(pipeline))
        app[_PIPELINE] = pipeline
    return pipeline


class _Request(adapter.NativeRequest):
    def header(self, name: str) -> str | None:
        values = self.native.headers.getall(name, None)
        return None if values is None else ", ".join(values)


def _middleware(pipeline: errcore.Pipeline) -> Any:
    @web.middleware
    async def errcore_middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        interim = request.writer.output_size  # a "100 Continue" does not start the response
        token = adapter.current_pipeline.set(pipeline)
        try:
            response: object = await handler(request)
            if not isinstance(response, web.StreamResponse):
                raise TypeError(f"the handler returned {type(response).__name__}, not a response")
            return response
        except Exception as error:
            if request.writer.output_size > interim:
                return _abort(pipeline, request, error)
            return _answer(pipeline, request, adapter.sole_leaf(error))
        finally:
            adapter.current_pipeline.reset(token)

    return errcore_middleware


def _abort(pipeline: errcore.Pipeline, request: web.Request, error: Exception) -> web.Response:
    adapter.report_late(pipeline, error, _Request(request))
    if request.transport is not None:
        request.transport.close()
    return web.Response(status=500)  # for the access log: it can no longer be written


def _answer(pipeline: errcore.Pipeline, request: web.Request, error: BaseException) -> web.Response:
    if isinstance(error, web.HTTPException) and _is_left_alone(error, request, pipeline.policy):
        raise error
    answer = pipeline.handle(error, _Request(request))
    response = web.Response(body=answer.body, status=answer.status, headers=answer.headers)
    if isinstance(error, web.RequestPayloadError):
        response.force_close()  # the parser has lost its place in the stream
    return response


def _is_left_alone(error: web.HTTPException, request: web.Request, policy: errcore.Policy) -> bool:
    if error.status < 400:
        return True
    if not error.headers.get(hdrs.CONTENT_TYPE, "text/plain").startswith("text/plain"):
        return True  # it carries a finished response
    return (
        not policy.handle_404 and error.status == 404 and error is request.match_info.http_exception
    )
