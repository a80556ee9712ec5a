"""An application in every framework, and in two without an adapter, that returns its errors.

Under any first segment: /ANY/NAME returns a response of RETURNED, raises an error of `scenarios`,
or with the name "events" fails in a stream of server-sent events.
"""

import gzip
import json
from functools import partial
from importlib.metadata import version

import bottle
import falcon
import falcon.asgi
import fastapi
import flask
import quart
from aiohttp import web
from django.http import HttpResponse, StreamingHttpResponse
from django.urls import path
from packaging.version import Version
from starlette.responses import Response, StreamingResponse

import errcore.asgi
import errcore.wsgi
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette

from . import django_site
from . import scenarios as s

TEXT, HTML, JSON = (
    {"Content-Type": name} for name in ("text/plain", "text/html", "application/json")
)
EVENTS = {"Content-Type": "text/event-stream"}
KEPT = {"Retry-After": "7", "WWW-Authenticate": "Basic", "Cache-Control": "max-age=5"}
RETURNED = {
    "empty": (404, TEXT, b""),
    "phrase": (404, TEXT, b"404: Not Found"),
    "text": (409, TEXT | KEPT, b"Name taken\n"),
    "untagged": (409, HTML, b"Name taken"),
    "latin": (409, {"Content-Type": "text/plain; charset=latin-1"}, b"Caf\xe9"),
    "error": (409, JSON, b'{"error": "Name taken"}'),
    "rich": (409, JSON, b'{"message": "Taken", "code": "taken", "id": 7, "token": "x7Kq9fLm2Z"}'),
    "fields": (400, JSON, b'{"errors": {"password": ["is too short"]}}'),
    "page": (403, HTML, b"<h1>Keep out</h1>"),
    "broken": (503, JSON, json.dumps({"error": s.CRASH_TEXT}).encode()),
    "broken-500": (500, TEXT, s.CRASH_TEXT.encode()),
    "broken-long": (500, TEXT, f"{s.CRASH_TEXT}, ".encode() * 40),
    "long": (409, TEXT, b"Name taken. " * 60),
    "zipped": (400, TEXT | {"Content-Encoding": "gzip"}, gzip.compress(b"no", mtime=0)),
    "large": (400, TEXT, b"a" * 65_537),
    "picture": (404, {"Content-Type": "image/png"}, b"\x89PNG"),
    "fine": (200, JSON, b'{"error": "none"}'),
    "unsized": (400, TEXT, [b"a ", b"stream"]),
}


routed = []
"""The first segment of each request that has reached the view, as the router read it."""


def outcome(name, scope):
    """Return the status, the headers, and the body as bytes or as a generator."""
    routed.append(scope)
    if name == "half-event":
        return 200, EVENTS, _events(b"data: hal", b"f\n", b"")
    if name == "events":
        return 200, EVENTS, _events()
    status, headers, body = RETURNED[name] if name in RETURNED else s.fail(name)
    return status, headers, body if isinstance(body, bytes) else (chunk for chunk in body)


def _events(*more):
    yield from (b"data: 1\n", b"\n", b": a comment\n", *more)
    s.fail("crash")


async def _asynchronous(chunks):
    for chunk in chunks:
        yield chunk


def _made(cls, status, headers, body):
    return s.made(
        (status, body, *headers.values()), lambda: cls(body, status=status, headers=headers)
    )


def flask_app(policy):
    app = flask.Flask(__name__)

    @app.get("/<scope>/<name>")
    def view(scope, name):
        status, headers, body = outcome(name, scope)
        return _made(flask.Response, status, headers, body)

    errcore_flask.install(app, policy)
    return app


def aiohttp_app(policy):
    async def view(request):
        status, headers, body = outcome(**request.match_info)
        if isinstance(body, bytes):
            return web.Response(body=body, status=status, headers=headers)
        response = web.StreamResponse(status=status, headers=headers)
        await response.prepare(request)
        for chunk in body:
            await response.write(chunk)
        return response

    app = web.Application()
    app.router.add_get("/{scope}/{name}", view)
    errcore_aiohttp.install(app, policy)
    return app


def _fill(resp, scope, name, stream=iter):
    resp.status, headers, body = outcome(name, scope)
    resp.set_headers(headers)
    resp.data, resp.stream = (body, None) if isinstance(body, bytes) else (None, stream(body))


class _Falcon:
    def on_get(self, req, resp, scope, name):
        _fill(resp, scope, name)

    on_head = on_get


class _AsyncFalcon:
    async def on_get(self, req, resp, scope, name):
        _fill(resp, scope, name, _asynchronous)

    on_head = on_get


def falcon_app(policy, cls=falcon.App, resource=_Falcon):
    app = cls()
    app.add_route("/{scope}/{name}", resource())
    errcore_falcon.install(app, policy)
    return app


def fastapi_app(policy, with_middleware=False):
    app = fastapi.FastAPI()

    @app.api_route("/{scope}/{name}", methods=["GET", "HEAD"])
    def view(scope: str, name: str):
        status, headers, body = outcome(name, scope)
        if isinstance(body, bytes):
            return s.made(name, lambda: Response(body, status, headers))
        return StreamingResponse(body, status, headers)

    if with_middleware:
        app.middleware("http")(lambda request, call_next: call_next(request))
    errcore_starlette.install(app, policy)
    return app


def django_app(policy, asynchronous=False):
    def view(request, scope, name):
        status, headers, body = outcome(name, scope)
        if isinstance(body, bytes):
            return _made(HttpResponse, status, headers, body)
        chunks = _asynchronous(body) if asynchronous else body
        return StreamingHttpResponse(chunks, status=status, headers=headers)

    urls = [path("<scope>/<name>", view)]
    return django_site.build(urls, asynchronous=asynchronous, ERRCORE={"policy": policy})


def bottle_app(policy):
    app = bottle.Bottle()
    app.config["catchall"] = False

    @app.get("/<scope>/<name>")
    def view(scope, name):
        status, headers, body = outcome(name, scope)
        return bottle.HTTPResponse(body, status, headers)

    return errcore.wsgi.ErrcoreMiddleware(app, policy)


def quart_app(policy):
    app = quart.Quart(__name__)
    app.config["PROPAGATE_EXCEPTIONS"] = True

    @app.get("/<scope>/<name>")
    async def view(scope, name):
        status, headers, body = outcome(name, scope)
        return body if isinstance(body, bytes) else _asynchronous(body), status, headers

    return errcore.asgi.ErrcoreMiddleware(app, policy)


BUILDERS = {
    "flask": flask_app,
    "aiohttp": aiohttp_app,
    "falcon": falcon_app,
    "falcon_asgi": partial(falcon_app, cls=falcon.asgi.App, resource=_AsyncFalcon),
    "fastapi": fastapi_app,
    "fastapi_with_middleware": partial(fastapi_app, with_middleware=True),
    "django": django_app,
    "django_asgi": partial(django_app, asynchronous=True),
    "bottle": bottle_app,
}
QUART_LETS_ERRORS_OUT = Version(version("quart")) >= Version("0.21")
if QUART_LETS_ERRORS_OUT:
    BUILDERS["quart"] = quart_app
