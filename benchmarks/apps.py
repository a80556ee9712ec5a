"""The same five routes in each framework, under a policy ("shared" or "default") or a baseline.

Both sides raise the framework's own 404. Without errcore, a view raises the framework's 403 in
place of the declared error, and answers a validation failure as that framework's users do.
"""

import django
import falcon
import falcon.asgi
import fastapi
import flask
import pydantic
from aiohttp import web
from django.conf import settings
from django.core.handlers.wsgi import WSGIHandler
from django.core.signals import setting_changed
from django.urls import path
from fastapi_problem.handler import add_exception_handler, new_exception_handler
from shared import Order, OutOfCredit, message, numbers, options
from werkzeug.exceptions import Forbidden

import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette

POLICIES = ("shared", "default")
urlpatterns = []


def decline(handling, stock):
    """Raise the declared error, or what `stock` makes of the same facts."""
    balance, cost = next(numbers), next(numbers)
    if handling in POLICIES:
        raise OutOfCredit(balance=balance, cost=cost)
    raise stock(f"Your balance is {balance}, but that costs {cost}.")


def crash():
    raise RuntimeError(message())


def flask_app(handling):
    app = flask.Flask(__name__)
    if handling in POLICIES:
        errcore_flask.install(app, **options(handling == "shared"))
    else:
        app.errorhandler(pydantic.ValidationError)(lambda error: (error.json(), 422))
    app.get("/ok", endpoint="ok")(lambda: {"id": 7})
    app.get("/missing", endpoint="missing")(lambda: flask.abort(404, message()))
    app.get("/declared", endpoint="declared")(lambda: decline(handling, Forbidden))
    app.get("/crash")(crash)
    app.post("/orders")(lambda: Order.model_validate(flask.request.json))
    return app


class FalconRoutes:
    def on_get_ok(self, req, resp):
        resp.media = {"id": 7}

    def on_get_missing(self, req, resp):
        raise falcon.HTTPNotFound(description=message())

    def on_get_declared(self, req, resp):
        decline(self.handling, lambda text: falcon.HTTPForbidden(description=text))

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

    async def on_get_declared(self, req, resp):
        decline(self.handling, lambda text: falcon.HTTPForbidden(description=text))

    async def on_get_crash(self, req, resp):
        crash()

    async def on_post_orders(self, req, resp):
        Order.model_validate(await req.get_media())

    @staticmethod
    async def invalid(req, resp, error, params):
        resp.status, resp.text = 422, error.json()


def falcon_app(handling, *, asynchronous):
    app = falcon.asgi.App() if asynchronous else falcon.App()
    routes = AsyncFalconRoutes() if asynchronous else FalconRoutes()
    routes.handling = handling
    if handling in POLICIES:
        errcore_falcon.install(app, **options(handling == "shared"))
    else:
        app.add_error_handler(pydantic.ValidationError, routes.invalid)
    for name in ("ok", "missing", "declared", "crash", "orders"):
        app.add_route(f"/{name}", routes, suffix=name)
    return app


def fastapi_app(handling):
    app = fastapi.FastAPI()
    if handling in POLICIES:
        errcore_starlette.install(app, **options(handling == "shared"))
    elif handling == "fastapi-problem":
        add_exception_handler(app, new_exception_handler())

    @app.get("/ok")
    async def ok():
        return {"id": 7}

    @app.get("/missing")
    async def missing():
        raise fastapi.HTTPException(404, message())

    @app.get("/declared")
    async def declared():
        decline(handling, lambda text: fastapi.HTTPException(403, text))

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

    async def declared(request):
        decline(handling, lambda text: web.HTTPForbidden(text=text))

    async def crashing(request):
        crash()

    async def orders(request):
        try:
            Order.model_validate(await request.json())
        except pydantic.ValidationError as error:
            if handling in POLICIES:
                raise
            return web.json_response(text=error.json(), status=422)

    app = web.Application(middlewares=[empty] if handling == "empty middleware" else [])
    if handling in POLICIES:
        errcore_aiohttp.install(app, **options(handling == "shared"))
    routes = {"/ok": ok, "/missing": missing, "/declared": declared, "/crash": crashing}
    app.add_routes([*map(web.get, routes, routes.values()), web.post("/orders", orders)])
    return app


def rest_framework_app(handling, policy):
    """Django's settings are global, so both sides of a pair are built under one policy."""
    if not settings.configured:
        no_users = {"UNAUTHENTICATED_USER": None, "DEFAULT_AUTHENTICATION_CLASSES": []}
        settings.configure(ROOT_URLCONF=__name__, REST_FRAMEWORK=no_users, LOGGING_CONFIG=None)
        django.setup()
    from drf_standardized_errors.handler import exception_handler as standardized
    from rest_framework import exceptions, response, serializers, views

    from errcore_django.rest_framework import exception_handler

    handlers = {"stock": views.exception_handler, "drf-standardized-errors": standardized}

    class OrderSerializer(serializers.Serializer):
        item = serializers.CharField()
        quantity = serializers.IntegerField(min_value=1)

    class View(views.APIView):
        def get_exception_handler(self):
            return handlers.get(self.request.META["benchmark.handling"], exception_handler)

        def get(self, request, name):
            if name == "missing":
                raise exceptions.NotFound(message())
            if name == "declared":
                decline(request.META["benchmark.handling"], exceptions.PermissionDenied)
            return crash() if name == "crash" else response.Response({"id": 7})

        def post(self, request, name):
            OrderSerializer(data=request.data).is_valid(raise_exception=True)

    names = ("ok", "missing", "declared", "crash", "orders")
    urlpatterns[:] = [path(name, View.as_view(), {"name": name}) for name in names]
    settings.ERRCORE = options(policy == "shared")
    setting_changed.send(None, setting="ERRCORE", value=settings.ERRCORE, enter=True)
    settings.MIDDLEWARE = ["errcore_django.ErrcoreMiddleware"] * (handling in POLICIES)
    handler = WSGIHandler()
    return lambda environ, start: handler(environ | {"benchmark.handling": handling}, start)
