"""The same four routes in each framework, with errcore or without.

Both sides raise the framework's own 404. Without errcore, a view answers a validation failure
the way that framework's users do.
"""

import itertools

import django
import falcon
import falcon.asgi
import fastapi
import flask
import pydantic
from aiohttp import web
from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler
from django.urls import path
from fastapi_problem.handler import add_exception_handler, new_exception_handler

import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette

_numbers = itertools.count()
urlpatterns = []


class Order(pydantic.BaseModel):
    item: str
    quantity: int = pydantic.Field(ge=1)


def message():
    return f"Order {next(_numbers)} does not exist"


def crash():
    raise RuntimeError(message())


def flask_app(with_errcore):
    app = flask.Flask(__name__)
    if with_errcore:
        errcore_flask.install(app)
    else:
        app.errorhandler(pydantic.ValidationError)(lambda error: (error.json(), 422))
    app.get("/ok", endpoint="ok")(lambda: {"id": 7})
    app.get("/missing", endpoint="missing")(lambda: flask.abort(404, message()))
    app.get("/crash")(crash)
    app.post("/orders")(lambda: Order.model_validate(flask.request.json))
    return app


class FalconRoutes:
    def on_get_ok(self, req, resp):
        resp.media = {"id": 7}

    def on_get_missing(self, req, resp):
        raise falcon.HTTPNotFound(description=message())

    def on_get_crash(self, req, resp):
        crash()

    def on_post_orders(self, req, resp):
        Order.model_validate(req.get_media())

    @staticmethod
    def invalid(req, resp, error, params):
        resp.status, resp.text = 422, error.json()


class AsyncFalconRoutes:
    async def on_get_ok(self, req, resp):
        resp.media = {"id": 7}

    async def on_get_missing(self, req, resp):
        raise falcon.HTTPNotFound(description=message())

    async def on_get_crash(self, req, resp):
        crash()

    async def on_post_orders(self, req, resp):
        Order.model_validate(await req.get_media())

    @staticmethod
    async def invalid(req, resp, error, params):
        resp.status, resp.text = 422, error.json()


def falcon_app(with_errcore, *, asynchronous):
    app = falcon.asgi.App() if asynchronous else falcon.App()
    routes = AsyncFalconRoutes() if asynchronous else FalconRoutes()
    if with_errcore:
        errcore_falcon.install(app)
    else:
        app.add_error_handler(pydantic.ValidationError, routes.invalid)
    for name in ("ok", "missing", "crash", "orders"):
        app.add_route(f"/{name}", routes, suffix=name)
    return app


def fastapi_app(handling):
    app = fastapi.FastAPI()
    if handling == "errcore":
        errcore_starlette.install(app)
    elif handling == "fastapi-problem":
        add_exception_handler(app, new_exception_handler())

    @app.get("/ok")
    async def ok():
        return {"id": 7}

    @app.get("/missing")
    async def missing():
        raise fastapi.HTTPException(404, message())

    @app.get("/crash")
    async def crashing():
        crash()

    @app.post("/orders")
    async def orders(order: Order):
        return order

    return app


def aiohttp_app(handling):
    @web.middleware
    async def empty(request, handler):
        return await handler(request)

    async def ok(request):
        return web.json_response({"id": 7})

    async def missing(request):
        raise web.HTTPNotFound(text=message())

    async def crashing(request):
        crash()

    async def orders(request):
        try:
            Order.model_validate(await request.json())
        except pydantic.ValidationError as error:
            if handling == "errcore":
                raise
            return web.json_response(text=error.json(), status=422)

    app = web.Application(middlewares=[empty] if handling == "empty middleware" else [])
    if handling == "errcore":
        errcore_aiohttp.install(app)
    routes = {"/ok": ok, "/missing": missing, "/crash": crashing}
    app.add_routes([*map(web.get, routes, routes.values()), web.post("/orders", orders)])
    return app


def rest_framework_app(with_errcore):
    if not settings.configured:
        no_users = {"UNAUTHENTICATED_USER": None, "DEFAULT_AUTHENTICATION_CLASSES": []}
        settings.configure(ROOT_URLCONF=__name__, REST_FRAMEWORK=no_users, LOGGING_CONFIG=None)
        django.setup()
    from rest_framework import exceptions, response, serializers, views

    from errcore_django.rest_framework import exception_handler

    class OrderSerializer(serializers.Serializer):
        item = serializers.CharField()
        quantity = serializers.IntegerField(min_value=1)

    class View(views.APIView):
        def get_exception_handler(self):  # the setting is global, and both sides share a process
            is_covered = self.request.META["benchmark.errcore"]
            return exception_handler if is_covered else views.exception_handler

        def get(self, request, name):
            if name == "missing":
                raise exceptions.NotFound(message())
            return crash() if name == "crash" else response.Response({"id": 7})

        def post(self, request, name):
            OrderSerializer(data=request.data).is_valid(raise_exception=True)

    names = ("ok", "missing", "crash", "orders")
    urlpatterns[:] = [path(name, View.as_view(), {"name": name}) for name in names]
    settings.MIDDLEWARE = ["errcore_django.ErrcoreMiddleware"] if with_errcore else []
    handler = WSGIHandler()
    return lambda environ, start: handler(environ | {"benchmark.errcore": with_errcore}, start)
