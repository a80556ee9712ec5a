"""One application in each framework, with errcore or without, that notes all it can observe.

Each has two levels of middleware, a transaction, and whatever signals its framework sends. The
middleware sets a cookie and headers. GET /NAME does what `act` says.
"""

import contextlib
import sys

import falcon
import falcon.asgi
import flask
from aiohttp import web
from django.core import exceptions, signals
from django.http import HttpResponse, StreamingHttpResponse
from django.urls import path
from django.utils.deprecation import MiddlewareMixin
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.responses import Response, StreamingResponse
from werkzeug.exceptions import Forbidden

import errcore
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette

from . import django_site
from . import scenarios as s

POLICY = {"exceptions": {"KeyError": {"status": 404}}}
LEVELS = ("outer", "inner")
HEADERS = {"Cache-Control": "no-store", "X-Served-By": "a"}
seen = []


def act(name, with_errcore, native):
    """Without errcore, the framework's own exception stands for errcore's."""
    if name == "crash":
        raise RuntimeError(f"{s.CRASH_TEXT}, password=hunter2")
    if name == "mapped":
        raise KeyError("private")
    if name == "errcore" and with_errcore:
        raise errcore.Forbidden
    if name in ("native", "errcore"):
        raise native


def kind_of(error, *native):
    return "an HTTP exception" if isinstance(error, native) else error and type(error).__name__


@contextlib.contextmanager
def transaction(level, *native):
    try:
        yield
    except Exception as error:
        seen.append((level, "rolled back", kind_of(error, *native)))
        raise
    seen.append((level, "committed"))


def flask_app(with_errcore, debug=False):
    app = flask.Flask("observed")
    app.debug, app.secret_key = debug, "for tests"
    if with_errcore:
        errcore_flask.install(app, POLICY)

    @app.get("/<name>")
    def view(name):
        flask.session["a"] = 1
        act(name, with_errcore, Forbidden())
        return s.chunks() if name == "stream" else ""

    for level in LEVELS:

        @app.after_request
        def after(response, level=level):
            seen.append((level, type(response), response.status_code, response.direct_passthrough))
            response.headers.update(HEADERS)
            return response

    for teardown in (app.teardown_request, app.teardown_appcontext):
        teardown(lambda error: seen.append(("rolled back" if error else "committed",)))
    app.receiver = lambda _, exception: seen.append(("signal", type(exception).__name__))
    flask.got_request_exception.connect(app.receiver, app)
    return app


def aiohttp_app(with_errcore, debug=False):
    def middleware(level):
        @web.middleware
        async def run(request, handler):
            with transaction(level, web.HTTPForbidden):
                try:
                    return await handler(request)
                except web.HTTPException as error:
                    seen.append((level, error.status, error.reason))
                    error.headers.update(HEADERS)
                    error.set_cookie(level, "1")
                    raise

        return run

    async def view(request):
        act(request.match_info["name"], with_errcore, web.HTTPForbidden())
        await (response := web.StreamResponse()).prepare(request)
        for chunk in s.chunks() if request.path == "/stream" else ():
            await response.write(chunk)
        return response

    app = web.Application(middlewares=[middleware("outer")])
    if with_errcore:
        errcore_aiohttp.install(app, POLICY)
    app.middlewares.append(middleware("inner"))
    app.router.add_get("/{name}", view)
    return app


def _falcon(cls, with_errcore):
    class Middleware:
        def __init__(self, level):
            self.level = level

        def process_request(self, req, resp):
            resp.set_headers(HEADERS)
            resp.set_cookie(self.level, "1")

        def process_response(self, req, resp, resource, succeeded):
            seen.append((self.level, "committed" if succeeded else "rolled back"))
            seen.append((self.level, resp.status, type(resp.data), resp.text, resp.media))

        async def process_request_async(self, *arguments):
            self.process_request(*arguments)

        async def process_response_async(self, *arguments):
            self.process_response(*arguments)

    def on_get(req, resp, name):
        act(name, with_errcore, falcon.HTTPForbidden())
        if name == "stream":
            resp.stream = s.chunks() if cls is falcon.App else s.async_chunks()

    async def on_get_async(req, resp, name):
        on_get(req, resp, name)

    app = cls(middleware=[*map(Middleware, LEVELS)])
    if with_errcore:
        errcore_falcon.install(app, POLICY)
    responder = staticmethod(on_get if cls is falcon.App else on_get_async)
    app.add_route("/{name}", type("Resource", (), {"on_get": responder})())
    return app


def falcon_app(with_errcore, debug=False):
    return _falcon(falcon.App, with_errcore)


def falcon_asgi_app(with_errcore, debug=False):
    return _falcon(falcon.asgi.App, with_errcore)


def _starlette(app, with_errcore):
    class Outer:
        def __init__(self, app):
            self.app = app

        async def __call__(self, scope, receive, send):
            with transaction("outer", HTTPException):
                await self.app(scope, receive, send)

    async def inner(request, call_next):
        with transaction("inner", HTTPException):
            response = await call_next(request)
        seen.append(("inner", response.status_code))
        response.headers.update(HEADERS)
        response.set_cookie("inner", "1")
        return response

    async def view(request):
        act(name := request.path_params["name"], with_errcore, HTTPException(403))
        return StreamingResponse(s.async_chunks()) if name == "stream" else Response()

    app.add_middleware(BaseHTTPMiddleware, dispatch=inner)
    if with_errcore:
        errcore_starlette.install(app, POLICY)
    app.add_middleware(Outer)
    app.add_route("/{name}", view)
    return app


def starlette_app(with_errcore, debug=False):
    return _starlette(Starlette(debug=debug), with_errcore)


def fastapi_app(with_errcore, debug=False):
    import fastapi  # slow to import, and most processes that load this module do without it

    return _starlette(fastapi.FastAPI(debug=debug), with_errcore)


class DjangoOuter(MiddlewareMixin):
    def process_request(self, request):
        seen.append((type(self).__name__, request.headers.get("Accept")))

    def process_exception(self, request, error):
        kind = kind_of(error, exceptions.PermissionDenied, errcore.HTTPError)
        seen.append((type(self).__name__, "rolled back", kind))

    def process_response(self, request, response):
        classes = [cls.__name__ for cls in type(response).__mro__]
        facts = (response.status_code, response.reason_phrase, response.streaming)
        seen.append((type(self).__name__, *facts, "Response" in classes, hasattr(response, "data")))
        for name, value in HEADERS.items():
            response[name] = value
        response.set_cookie(type(self).__name__, "1")
        return response


class DjangoInner(DjangoOuter):
    pass


def _on_djangos_signal(request, **ignored):
    seen.append(("signal", type(sys.exception()).__name__))


def _django(with_errcore, debug, urls, asynchronous=False):
    signals.got_request_exception.connect(_on_djangos_signal)
    return django_site.build(
        urls,
        asynchronous=asynchronous,
        middleware=[f"{__name__}.DjangoOuter", f"{__name__}.DjangoInner"],
        with_errcore=with_errcore,
        ERRCORE={"policy": POLICY},
        DEBUG=debug,
    )


def _django_view(with_errcore, native, chunks=s.chunks):
    def view(request, name: str):
        act(name, with_errcore, native())
        return StreamingHttpResponse(chunks()) if name == "stream" else HttpResponse()

    return view


def django_app(with_errcore, debug=False):
    view = _django_view(with_errcore, exceptions.PermissionDenied)
    return _django(with_errcore, debug, [path("<name>", view)])


def django_asgi_app(with_errcore, debug=False):
    view = _django_view(with_errcore, exceptions.PermissionDenied, s.async_chunks)
    return _django(with_errcore, debug, [path("<name>", view)], asynchronous=True)


def rest_framework_app(with_errcore, debug=False):
    from rest_framework import exceptions, views

    class View(views.APIView):
        get = staticmethod(_django_view(with_errcore, exceptions.PermissionDenied))

        def get_exception_handler(self):
            return super().get_exception_handler() if with_errcore else views.exception_handler

        def finalize_response(self, request, response, *arguments, **keywords):
            seen.append((type(getattr(response, "data", None)), vars(response).get("exception")))
            return super().finalize_response(request, response, *arguments, **keywords)

    return _django(with_errcore, debug, [path("<name>", View.as_view())])


def ninja_app(with_errcore, debug=False):
    import ninja

    api = django_site.ninja_api(with_errcore)
    api.get("/{name}")(_django_view(with_errcore, lambda: ninja.errors.HttpError(403, "No")))
    return _django(with_errcore, debug, [path("", api.urls)])


BUILDERS = {name[:-4]: build for name, build in list(globals().items()) if name.endswith("_app")}
