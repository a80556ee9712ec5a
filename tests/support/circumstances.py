"""Things around an application that must change neither its answers nor its reports."""

import gzip
import zlib
from functools import partial

import falcon.asgi
import flask
from aiohttp import web
from django.conf import settings
from django.core.handlers.base import BaseHandler
from starlette.applications import Starlette
from starlette.middleware.gzip import GZipMiddleware

import errcore.asgi
import errcore.wsgi

from . import servers


def _with_django_middleware(app, before=(), after=()):
    settings.MIDDLEWARE = [*before, *settings.MIDDLEWARE, *after]  # undone with the next site
    return type(app)()


def _flask_gzip(response):
    """Flask-Compress leaves errors out, and many applications have a few lines like these."""
    if not response.is_streamed and "Content-Encoding" not in response.headers:
        response.set_data(gzip.compress(response.get_data()))
        response.headers["Content-Encoding"] = "gzip"
    return response


class _FalconGZip:
    def process_response(self, req, resp, resource, succeeded):
        if resp.data and not resp.get_header("Content-Encoding"):
            resp.data = gzip.compress(resp.data)
            resp.set_header("Content-Encoding", "gzip")

    async def process_response_async(self, *arguments):
        self.process_response(*arguments)


@web.middleware
async def _aiohttp_gzip(request, handler):
    response = await handler(request)
    if isinstance(response, web.Response) and "Content-Encoding" not in response.headers:
        response.enable_compression(web.ContentCoding.gzip)
    return response


def _wsgi_gzip(app, environ, start_response):
    """It streams, and so does not know the length."""

    def start(status, headers, exc_info=None):
        names = {name.lower(): value for name, value in headers}
        if "content-encoding" not in names and names.get("content-length", "0") != "0":
            packers.append(zlib.compressobj(wbits=31))
            headers = [pair for pair in headers if pair[0].lower() != "content-length"]
            headers.append(("Content-Encoding", "gzip"))
        start_response(status, headers)

    packers = []
    for chunk in app(environ, start):
        yield packers[0].compress(chunk) if packers else chunk
    yield from (packer.flush() for packer in packers)


def compressing(app):
    """Add the framework's usual compression, inside errcore."""
    if isinstance(app, flask.Flask):
        app.after_request(_flask_gzip)
    elif isinstance(app, Starlette):
        app.add_middleware(GZipMiddleware, minimum_size=1)
    elif isinstance(app, BaseHandler):
        return _with_django_middleware(app, after=["django.middleware.gzip.GZipMiddleware"])
    elif isinstance(app, falcon.App):
        app.add_middleware(_FalconGZip())
    elif isinstance(app, web.Application):
        app.middlewares.append(_aiohttp_gzip)
    elif servers.is_asgi(app):
        app.app = GZipMiddleware(app.app, minimum_size=1)
    else:
        app.app = partial(_wsgi_gzip, app.app)
    return app


class Tracer:
    """The shape of ddtrace's layer."""

    def __init__(self, app):
        self.app = app

    async def __call__(self, scope, receive, send):
        await self.app(scope, receive, send)


def copying(inner):
    async def call(scope, receive, send):
        await inner(dict(scope), receive, lambda message: send(dict(message)))

    return call


def _around_starlettes_stack(app, wrap):
    """On the class, as instrumentation does, so that errcore gets the wrapped stack."""
    stock = type(app).build_middleware_stack
    members = {"build_middleware_stack": lambda self: wrap(stock(self))}
    app.__class__ = type("Instrumented", (type(app),), members)
    return app


@web.middleware
async def _aiohttp_cloning(request, handler):
    return await handler(request.clone())


def django_passing(get_response):
    return lambda request: get_response(request)


def wrapped(app, wrap=Tracer):
    """Put a layer around the framework's own stack."""
    if isinstance(app, Starlette):
        return _around_starlettes_stack(app, wrap)
    if isinstance(app, BaseHandler):
        return _with_django_middleware(app, after=[f"{__name__}.django_passing"])
    if isinstance(app, web.Application):
        app.middlewares.append(_aiohttp_cloning)
        return app
    if servers.is_asgi(app):
        return wrap(app)
    if isinstance(app, flask.Flask):
        stock = app.wsgi_app
        app.wsgi_app = lambda environ, start_response: stock(dict(environ), start_response)
        return app
    return lambda environ, start_response: app(dict(environ), start_response)


def nested(app, policy):
    """Put errcore's own middleware around an application that has errcore already."""
    module = errcore.asgi if servers.is_asgi(app) else errcore.wsgi
    return app if isinstance(app, web.Application) else module.ErrcoreMiddleware(app, policy)
