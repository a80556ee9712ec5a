"""The contract's application in every framework.

GET /fail/NAME raises a scenario's error, GET /native/TEXT the framework's own 403, POST /orders
validates its JSON, GET /checked/NAME is under `responds`, and GET /stream fails midway.

The frameworks that are slow to import are imported by their builders, for a server that needs one.
"""

import json
import os

import falcon
import falcon.asgi
from django.core.exceptions import PermissionDenied
from django.http import JsonResponse as DjangoJSON
from django.http import StreamingHttpResponse
from django.urls import path
from django.views.decorators.http import require_POST
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, StreamingResponse
from starlette.routing import Route

import errcore
import errcore_django
import errcore_falcon
import errcore_starlette

from . import django_site
from . import scenarios as s
from .shorthand import throw


def own(text):
    return [] if text == "stock" else [text]


def flask_app(policy, plugins=()):
    import flask
    from werkzeug.exceptions import Forbidden

    import errcore_flask

    app = flask.Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = s.BODY_LIMIT
    errcore_flask.install(app, policy, plugins=plugins)
    app.before_request(lambda: s.in_middleware(flask.request.path))
    app.get("/fail/<name>")(s.fail)
    app.get("/native/<text>", endpoint="native")(
        lambda text: throw(s.made(text, lambda: Forbidden(*own(text))))
    )
    app.get("/stream", endpoint="stream")(lambda: s.chunks())

    @app.post("/orders", provide_automatic_options=False)
    def orders():
        return errcore.validate(s.ORDER, flask.request.get_json())

    @app.get("/checked/<name>")
    @errcore_flask.responds(s.RESPONSES)
    def checked(name):
        return s.CHECKED[name][::-1]

    return app


def aiohttp_app(policy, plugins=()):
    from aiohttp import web

    import errcore_aiohttp

    @web.middleware
    async def middleware(request, handler):
        s.in_middleware(request.path)
        return await handler(request)

    routes = web.RouteTableDef()

    @routes.get("/fail/{name}")
    async def fail(request):
        s.fail(request.match_info["name"])

    @routes.get("/native/{text}")
    async def native(request):
        text = request.match_info["text"]
        raise s.made(text, lambda: web.HTTPForbidden(text=next(iter(own(text)), None)))

    @routes.post("/orders")
    async def orders(request):
        return web.json_response(errcore.validate(s.ORDER, await request.json()))

    @routes.get("/checked/{name}")
    @errcore_aiohttp.responds(s.RESPONSES)
    async def checked(request):
        status, data = s.CHECKED[request.match_info["name"]]
        return web.json_response(data, status=status)

    @routes.get("/stream")
    async def stream(request):
        response = web.StreamResponse()
        await response.prepare(request)
        for chunk in s.chunks():
            await response.write(chunk)

    app = web.Application(middlewares=[middleware], client_max_size=s.BODY_LIMIT)
    app.add_routes(routes)
    errcore_aiohttp.install(app, policy, plugins=plugins)
    return app


class _Falcon:
    def process_request(self, req, resp):
        s.in_middleware(req.path)
        if (req.content_length or 0) > s.BODY_LIMIT:  # Falcon has no limit of its own
            raise falcon.HTTPError(413)

    def on_get_fail(self, req, resp, name):
        s.fail(name)

    def on_get_native(self, req, resp, name):
        raise s.made(name, lambda: falcon.HTTPForbidden(description=next(iter(own(name)), None)))

    def on_post_orders(self, req, resp):
        resp.media = errcore.validate(s.ORDER, req.get_media())

    @errcore_falcon.responds(s.RESPONSES)
    def on_get_checked(self, req, resp, name):
        resp.status, resp.media = s.CHECKED[name]

    def on_get_stream(self, req, resp):
        resp.stream = s.chunks()


class _AsyncFalcon:
    async def process_request(self, req, resp):
        _Falcon().process_request(req, resp)

    async def on_get_fail(self, req, resp, name):
        s.fail(name)

    async def on_get_native(self, req, resp, name):
        _Falcon().on_get_native(req, resp, name)

    async def on_post_orders(self, req, resp):
        resp.media = errcore.validate(s.ORDER, await req.get_media())

    @errcore_falcon.responds(s.RESPONSES)
    async def on_get_checked(self, req, resp, name):
        resp.status, resp.media = s.CHECKED[name]

    async def on_get_stream(self, req, resp):
        resp.stream = s.async_chunks()


def _falcon(cls, routes, policy, plugins):
    app = cls(middleware=[routes])
    errcore_falcon.install(app, policy, plugins=plugins)
    for template in ("fail/{name}", "native/{name}", "orders", "checked/{name}", "stream"):
        app.add_route(f"/{template}", routes, suffix=template.partition("/")[0])
    return app


def falcon_app(policy, plugins=()):
    return _falcon(falcon.App, _Falcon(), policy, plugins)


def falcon_asgi_app(policy, plugins=()):
    return _falcon(falcon.asgi.App, _AsyncFalcon(), policy, plugins)


class _ASGIMiddleware:
    def __init__(self, app):
        self.app = app

    async def __call__(self, scope, receive, send):
        s.in_middleware(scope.get("path", ""))
        length = int(dict(scope.get("headers", ())).get(b"content-length", 0))
        if length > s.BODY_LIMIT:  # older Starlette has no limit of its own
            raise HTTPException(413)
        await self.app(scope, receive, send)


def starlette_app(policy, plugins=()):
    async def fail(request):
        s.fail(request.path_params["name"])

    async def native(request):
        text = request.path_params["text"]
        raise s.made(text, lambda: HTTPException(403, *own(text)))

    async def orders(request):
        return JSONResponse(errcore.validate(s.ORDER, await request.json()))

    @errcore_starlette.responds(s.RESPONSES)
    def checked(request):
        return JSONResponse(*s.CHECKED[request.path_params["name"]][::-1])

    app = Starlette(
        routes=[
            Route("/fail/{name}", fail),
            Route("/native/{text}", native),
            Route("/orders", orders, methods=["POST"]),
            Route("/checked/{name}", checked),
            Route("/stream", lambda request: StreamingResponse(s.async_chunks())),
        ]
    )
    errcore_starlette.install(app, policy, plugins=plugins)
    app.add_middleware(_ASGIMiddleware)
    return app


def fastapi_app(policy, plugins=()):
    import fastapi

    app = fastapi.FastAPI()
    errcore_starlette.install(app, policy, plugins=plugins)
    app.add_middleware(_ASGIMiddleware)
    app.get("/fail/{name}")(s.fail)
    app.get("/stream")(lambda: StreamingResponse(s.async_chunks()))

    @app.middleware("http")
    async def passes_through(request, call_next):
        return await call_next(request)

    @app.get("/native/{text}")
    async def native(text: str):
        raise s.made(text, lambda: fastapi.HTTPException(403, *own(text)))

    @app.post("/orders")
    def orders(order: dict):
        return errcore.validate(s.ORDER, order)

    @app.get("/checked/{name}")
    @errcore_starlette.responds(s.RESPONSES)
    def checked(name: str, response: fastapi.Response):
        response.status_code, data = s.CHECKED[name]
        return data

    return app


def django_middleware(get_response):
    return lambda request: s.in_middleware(request.path) or get_response(request)


def _django(policy, plugins, urls, asynchronous=False):
    chunks = s.async_chunks if asynchronous else s.chunks
    return django_site.build(
        [*urls, path("stream", lambda request: StreamingHttpResponse(chunks()))],
        asynchronous=asynchronous,
        middleware=[f"{__name__}.django_middleware"],
        ERRCORE={"policy": policy, "plugins": plugins},
        DATA_UPLOAD_MAX_MEMORY_SIZE=s.BODY_LIMIT,
    )


def django_app(policy, plugins=(), asynchronous=False):
    def native(request, text):
        raise s.made(text, lambda: PermissionDenied(*own(text)))

    @require_POST
    def orders(request):
        return DjangoJSON(errcore.validate(s.ORDER, json.loads(request.body)))

    @errcore_django.responds(s.RESPONSES)
    def checked(request, name):
        return DjangoJSON(s.CHECKED[name][1], status=s.CHECKED[name][0])

    async def fail(request, name):
        s.fail(name)

    urls = [
        path("fail/<name>", fail if asynchronous else lambda request, name: s.fail(name)),
        path("native/<text>", native),
        path("orders", orders),
        path("checked/<name>", checked),
    ]
    return _django(policy, plugins, urls, asynchronous)


def django_asgi_app(policy, plugins=()):
    return django_app(policy, plugins, asynchronous=True)


def rest_framework_app(policy, plugins=()):
    from rest_framework import exceptions
    from rest_framework.decorators import api_view
    from rest_framework.response import Response

    @api_view()
    def native(request, text):
        raise s.made(text, lambda: exceptions.PermissionDenied(*own(text)))

    @api_view(["POST"])
    def orders(request):
        request.body  # noqa: B018 (Django's size limit applies to this, and not to the stream)
        return Response(errcore.validate(s.ORDER, request.data))

    @api_view()
    @errcore_django.responds(s.RESPONSES)
    def checked(request, name):
        return Response(*s.CHECKED[name][::-1])

    urls = [
        path("fail/<name>", api_view()(lambda request, name: s.fail(name))),
        path("native/<text>", native),
        path("orders", orders),
        path("checked/<name>", checked),
    ]
    return _django(policy, plugins, urls)


def ninja_app(policy, plugins=()):
    import ninja

    api = django_site.ninja_api()

    @api.get("/fail/{name}")
    def fail(request, name: str):
        s.fail(name)

    @api.get("/native/{text}")
    def native(request, text: str):
        raise s.made(text, lambda: ninja.errors.AuthorizationError(403, *own(text)))

    @api.post("/orders")
    def orders(request, order: ninja.Body[dict]):
        return errcore.validate(s.ORDER, order)

    @api.get("/checked/{name}")
    @errcore_django.responds(s.RESPONSES)
    def checked(request, name: str):
        return DjangoJSON(s.CHECKED[name][1], status=s.CHECKED[name][0])

    return _django(policy, plugins, [path("", api.urls)])


BUILDERS = {
    "flask": flask_app,
    "aiohttp": aiohttp_app,
    "falcon": falcon_app,
    "falcon_asgi": falcon_asgi_app,
    "starlette": starlette_app,
    "fastapi": fastapi_app,
    "django": django_app,
    "django_asgi": django_asgi_app,
    "rest_framework": rest_framework_app,
    "ninja": ninja_app,
}


def from_environment(arguments=None):
    """The entry point for real servers. The policy is the file that ERRCORE_POLICY names."""
    return BUILDERS[os.environ["CONTRACT_APP"]](None)
