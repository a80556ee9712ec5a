"""In each framework: /fine sets a cookie, /missing is a 404 with a reason, and /crash crashes."""

import falcon
import falcon.asgi
import fastapi
import flask
import ninja
from aiohttp import web
from django.http import Http404, HttpResponse
from django.urls import path
from rest_framework.decorators import api_view
from rest_framework.exceptions import NotFound

REASON = "Order 7 was purged"
PRIVATE = "c00kie" + "-value"


def act(name, missing):
    if name != "fine":
        raise missing if name == "missing" else RuntimeError("db-7 is down")


def flask_app():
    app = flask.Flask(__name__)

    @app.route("/<name>", methods=["GET", "POST"])
    def view(name):
        act(name, flask.current_app.aborter.mapping[404](REASON))
        return "", {"Set-Cookie": f"session={PRIVATE}", "X-Auth-Token": PRIVATE}

    return app


def fastapi_app():
    app = fastapi.FastAPI()

    @app.get("/{name}")
    def view(name: str, response: fastapi.Response):
        act(name, fastapi.HTTPException(404, REASON))
        response.set_cookie("session", PRIVATE)

    return app


def falcon_app(cls):
    def sink(req, resp):
        act(req.path[1:], falcon.HTTPNotFound(description=REASON))
        resp.set_cookie("session", PRIVATE)

    async def async_sink(req, resp):
        sink(req, resp)

    app = cls()
    app.add_sink(async_sink if cls is falcon.asgi.App else sink)
    return app


def aiohttp_app():
    async def view(request):
        act(request.match_info["name"], web.HTTPNotFound(text=REASON))
        return web.Response(headers={"Set-Cookie": f"session={PRIVATE}"})

    app = web.Application()
    app.router.add_get("/{name}", view)
    return app


def django_view(request, name, missing=Http404):
    act(name, missing(REASON))
    (response := HttpResponse()).set_cookie("session", PRIVATE)
    return response


api = ninja.NinjaAPI()


@api.get("/{name}")
def operation(request, name: str):
    return django_view(request, name, lambda text: ninja.errors.HttpError(404, text))


urlpatterns = [
    path("drf/<name>", api_view()(lambda request, name: django_view(request, name, NotFound))),
    path("<name>", django_view),
]
