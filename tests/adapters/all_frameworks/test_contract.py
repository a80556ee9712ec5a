"""The published contract, for each of errcore's own adapters under a real server."""

import contextlib
import json

import bottle
import falcon
import falcon.asgi
import flask
import pydantic
import pytest
import werkzeug.exceptions
from aiohttp import web
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse, JsonResponse, StreamingHttpResponse
from django.urls import path
from django.views.decorators.http import require_POST
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response, StreamingResponse

import errcore.asgi
import errcore.wsgi
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette
from errcore_pytest.contract import AdapterContract, Reply
from errcore_pytest.contract._own import OwnErrorTests
from support import django_site, returning, servers


class Person(pydantic.BaseModel):
    age: int


class Served(AdapterContract):
    validates_requests = False

    @pytest.fixture(autouse=True)
    def _servers(self):
        self.clients = {}
        with contextlib.ExitStack() as self.running:
            yield

    def call(self, app, method, url, headers, body):
        if id(app) not in self.clients:
            self.clients[id(app)] = self.running.enter_context(servers.running(app))
        reply = self.clients[id(app)](url, body or None, headers, method, may_break=True)
        return Reply(reply.status, reply.headers.items(), reply.body, reply.is_whole)


def install(adapter, app, service):
    adapter.install(app, service.policy, plugins=service.plugins)
    return app


class TestFlask(Served):
    def own_error(self, status, text, headers):
        if status == 302:
            return werkzeug.exceptions.HTTPException(response=flask.redirect(headers["Location"]))
        more = {"retry_after": headers["Retry-After"]} if headers else {}
        return werkzeug.exceptions.default_exceptions[status](text, **more)

    def build(self, service):
        app = flask.Flask(__name__)
        app.before_request(lambda: service.middleware(flask.request.path))
        app.post("/orders")(lambda: service.order(flask.request.get_json()))

        @app.get("/<_>/<name>")
        def view(_, name):
            status, headers, body = service.view(name)
            return flask.Response(body, status, headers)

        return install(errcore_flask, app, service)


class TestAiohttp(Served):
    def own_error(self, status, text, headers):
        if status == 302:
            return web.HTTPFound(headers["Location"])
        classes = (web.HTTPForbidden, web.HTTPTooManyRequests, web.HTTPServiceUnavailable)
        return next(c for c in classes if c.status_code == status)(text=text, headers=headers)

    def build(self, service):
        @web.middleware
        async def middleware(request, handler):
            service.middleware(request.path)
            return await handler(request)

        async def orders(request):
            return web.json_response(service.order(await request.json()))

        async def view(request):
            status, headers, body = service.view(request.match_info["name"])
            if isinstance(body, bytes) or status >= 500:  # what a view has sent cannot be hidden
                return web.Response(body=body, status=status, headers=headers)
            await (response := web.StreamResponse(status=status, headers=headers)).prepare(request)
            for chunk in body:
                await response.write(chunk)
            return response

        app = web.Application(middlewares=[middleware])
        app.add_routes([web.get("/{scope}/{name}", view), web.post("/orders", orders)])
        return install(errcore_aiohttp, app, service)


class InFalcon:
    def __init__(self, service):
        self.service = service

    def process_request(self, req, resp):
        self.service.middleware(req.path)

    def on_get(self, req, resp, scope, name):
        resp.status, headers, body = self.service.view(name)
        resp.set_headers(headers)
        resp.data, resp.stream = (body, None) if isinstance(body, bytes) else (None, body)

    def on_post_orders(self, req, resp):
        resp.media = self.service.order(req.get_media())


class InAsyncFalcon(InFalcon):
    async def process_request(self, req, resp):
        super().process_request(req, resp)

    async def on_get(self, req, resp, scope, name):
        super().on_get(req, resp, scope, name)

    async def on_post_orders(self, req, resp):
        resp.media = self.service.order(await req.get_media())


class TestFalcon(Served):
    classes = falcon.App, InFalcon

    def own_error(self, status, text, headers):
        if status == 302:
            return falcon.HTTPFound(headers["Location"])
        return falcon.HTTPError(status, description=text, headers=headers)

    def build(self, service):
        app = self.classes[0](middleware=[resource := self.classes[1](service)])
        app.add_route("/{scope}/{name}", resource)
        app.add_route("/orders", resource, suffix="orders")
        return install(errcore_falcon, app, service)


class TestFalconUnderASGI(TestFalcon):
    classes = falcon.asgi.App, InAsyncFalcon


class TestStarlette(Served):
    def own_error(self, status, text, headers):
        return HTTPException(status, text, headers)

    def new_app(self, service):
        async def orders(request):
            return JSONResponse(service.order(await request.json()))

        app = Starlette()
        app.add_route("/orders", orders, ["POST"])
        return app

    def build(self, service):
        async def view(request):
            status, headers, body = service.view(request.path_params["name"])
            return (Response if isinstance(body, bytes) else StreamingResponse)(
                body, status, headers
            )

        def middleware(app):
            async def call(scope, receive, send):
                service.middleware(scope["path"])
                await app(scope, receive, send)

            return call

        app = self.new_app(service)
        app.add_route("/{scope}/{name}", view)
        app.add_middleware(middleware)
        return install(errcore_starlette, app, service)


class TestFastAPI(TestStarlette):
    validates_requests = True

    def new_app(self, service):
        import fastapi

        app = fastapi.FastAPI()
        app.middleware("http")(lambda request, call_next: call_next(request))

        @app.post("/orders")
        def orders(order: dict):
            return service.order(order)

        @app.post("/typed")
        def typed(person: Person, limit: int): ...

        return app


def django_middleware(get_response):
    return lambda request: TestDjango.service.middleware(request.path) or get_response(request)


class TestDjango(Served):
    is_async = False

    def own_error(self, status, text, headers):
        return PermissionDenied(*filter(None, [text])) if status == 403 else None

    def urls(self, service, view):
        @require_POST
        def orders(request):
            return JsonResponse(service.order(json.loads(request.body)))

        return [path("orders", orders), path("<scope>/<name>", view)]

    def build(self, service):
        def view(request, scope: str, name: str):
            status, headers, body = service.view(name)
            if isinstance(body, bytes):
                return HttpResponse(body, status=status, headers=headers)
            chunks = aiter(body) if self.is_async else iter(body)
            return StreamingHttpResponse(chunks, status=status, headers=headers)

        TestDjango.service = service
        return django_site.build(
            self.urls(service, view),
            asynchronous=self.is_async,
            middleware=[f"{__name__}.django_middleware"],
            ERRCORE={"policy": service.policy, "plugins": service.plugins},
        )


class TestDjangoUnderASGI(TestDjango):
    is_async = True


class TestRestFramework(TestDjango):
    def own_error(self, status, text, headers):
        from rest_framework import exceptions

        if headers:
            return exceptions.Throttled(7) if status == 429 else None
        cls = exceptions.PermissionDenied if status == 403 else exceptions.APIException
        error = cls(text)
        error.status_code = status
        return error

    def urls(self, service, view):
        from rest_framework.decorators import api_view
        from rest_framework.response import Response

        orders = api_view(["POST"])(lambda request: Response(service.order(request.data)))
        return [path("orders", orders), path("<scope>/<name>", api_view()(view))]


class TestNinja(TestDjango):
    validates_requests = True

    def own_error(self, status, text, headers):
        from ninja import errors

        if headers:
            return errors.Throttled(7) if status == 429 else None
        return errors.HttpError(status, text) if text else errors.AuthorizationError()

    def urls(self, service, view):
        import ninja

        api = django_site.ninja_api()
        api.get("/{scope}/{name}")(view)

        @api.post("/orders")
        def orders(request, order: ninja.Body[dict]):
            return service.order(order)

        @api.post("/typed")
        def typed(request, person: Person, limit: int): ...

        return [path("", api.urls)]


class Wrapped(Served):
    """The middlewares cannot know a framework's own failures, which reach them as responses."""


for name in vars(OwnErrorTests):
    if name.startswith("test_"):
        setattr(Wrapped, name, None)


class TestWSGIMiddleware(Wrapped):
    def build(self, service):
        app = bottle.Bottle()
        app.config["catchall"] = False
        app.add_hook("before_request", lambda: service.middleware(bottle.request.path))
        app.post("/orders")(lambda: service.order(bottle.request.json))

        @app.get("/<scope>/<name>")
        def view(scope, name):
            status, headers, body = service.view(name)
            return bottle.HTTPResponse(body, status, headers)

        return errcore.wsgi.ErrcoreMiddleware(app, service.policy, plugins=service.plugins)


@pytest.mark.skipif(not returning.QUART_LETS_ERRORS_OUT, reason="an older Quart answers crashes")
class TestASGIMiddleware(Wrapped):
    def build(self, service):
        import quart

        app = quart.Quart(__name__)
        app.config["PROPAGATE_EXCEPTIONS"] = True

        @app.before_request
        async def middleware():
            service.middleware(quart.request.path)

        @app.post("/orders")
        async def orders():
            return service.order(await quart.request.get_json())

        @app.get("/<scope>/<name>")
        async def view(scope, name):
            status, headers, body = service.view(name)
            return body if isinstance(body, bytes) else aiter(body), status, headers

        return errcore.asgi.ErrcoreMiddleware(app, service.policy, plugins=service.plugins)
