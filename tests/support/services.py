"""One view of a test's own, served by every adapter, with errcore or without.

`view(path)` raises, or returns a status, headers, and bytes or a generator. A policy of None leaves
errcore out.
"""

import asyncio
import contextlib
import http.client
import logging
import threading
from functools import cache, partial

import falcon
import falcon.asgi
import flask
import werkzeug.exceptions
from aiohttp import web
from django.http import HttpResponse, StreamingHttpResponse
from django.urls import path as route
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.responses import Response, StreamingResponse

import errcore.asgi
import errcore.wsgi
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette

from . import django_site, servers


async def asynchronous(chunks):
    for chunk in chunks:
        yield chunk


@cache
def shared_loop():
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def _installed(adapter, app, policy, plugins):
    if policy is not None:
        adapter.install(app, policy, plugins=plugins)
    return app


def flask_app(view, policy, plugins=()):
    app = flask.Flask("service")

    @app.get("/<path:_>")
    def respond(_):
        status, headers, body = view(flask.request.path)
        return flask.Response(body, status, headers)

    return _installed(errcore_flask, app, policy, plugins)


def aiohttp_app(view, policy, plugins=()):
    async def respond(request):
        status, headers, body = view(request.path)
        if isinstance(body, bytes):
            return web.Response(body=body, status=status, headers=headers)
        await (response := web.StreamResponse(status=status, headers=headers)).prepare(request)
        for chunk in body:
            await response.write(chunk)
        return response

    app = web.Application()
    app.router.add_get("/{path:.*}", respond)
    return _installed(errcore_aiohttp, app, policy, plugins)


def falcon_app(view, policy, plugins=(), cls=falcon.App):
    def respond(req, resp, stream=iter):
        resp.status, headers, body = view(req.path)
        resp.set_headers(headers)
        resp.data, resp.stream = (body, None) if isinstance(body, bytes) else (None, stream(body))

    async def respond_async(req, resp):
        respond(req, resp, asynchronous)

    app = cls()
    app.add_sink(respond if cls is falcon.App else respond_async)
    return _installed(errcore_falcon, app, policy, plugins)


def starlette_app(view, policy, plugins=(), cls=Starlette):
    async def respond(request):
        status, headers, body = view(request.url.path)
        if isinstance(body, bytes):
            return Response(body, status, headers)
        return StreamingResponse(asynchronous(body), status, headers)

    app = cls()
    app.add_route("/{path:path}", respond)
    return _installed(errcore_starlette, app, policy, plugins)


def fastapi_app(view, policy, plugins=()):
    import fastapi

    return starlette_app(view, policy, plugins, fastapi.FastAPI)


def django_app(view, policy, plugins=(), is_async=False, wrap=lambda respond: respond, **settings):
    def respond(request, rest: str):
        status, headers, body = view(request.path)
        if isinstance(body, bytes):
            return HttpResponse(body, status=status, headers=headers)
        chunks = asynchronous(body) if is_async else body
        return StreamingHttpResponse(chunks, status=status, headers=headers)

    target = wrap(respond)
    return django_site.build(
        [route("<path:rest>" if callable(target) else "", target)],
        asynchronous=is_async,
        with_errcore=policy is not None,
        ERRCORE={"policy": policy, "plugins": plugins},
        **settings,
    )


def rest_framework_app(view, policy, plugins=(), **settings):
    from rest_framework import views

    def wrap(respond):
        members = {"get": staticmethod(respond)}
        if policy is None:
            members["get_exception_handler"] = lambda _: views.exception_handler
        return type("View", (views.APIView,), members).as_view()

    return django_app(view, policy, plugins, wrap=wrap, **settings)


def ninja_app(view, policy, plugins=(), **settings):
    def wrap(respond):
        api = django_site.ninja_api(policy is not None)
        api.get("/{path:rest}")(respond)
        return api.urls

    return django_app(view, policy, plugins, wrap=wrap, **settings)


def wsgi_app(view, policy, plugins=()):
    def app(environ, start_response):
        status, headers, body = view(environ["PATH_INFO"])
        start_response(f"{status} Status", [*headers.items()])
        return [body] if isinstance(body, bytes) else body

    return app if policy is None else errcore.wsgi.ErrcoreMiddleware(app, policy, plugins=plugins)


def asgi_app(view, policy, plugins=()):
    async def app(scope, receive, send):
        status, headers, body = view(scope["path"])
        pairs = [(name.lower().encode(), value.encode()) for name, value in headers.items()]
        await send({"type": "http.response.start", "status": status, "headers": pairs})
        for chunk in () if isinstance(body, bytes) else body:
            await send({"type": "http.response.body", "body": chunk, "more_body": True})
        await send({"type": "http.response.body", "body": body if isinstance(body, bytes) else b""})

    return app if policy is None else errcore.asgi.ErrcoreMiddleware(app, policy, plugins=plugins)


BUILDERS = {name[:-4]: build for name, build in list(globals().items()) if name.endswith("_app")}
BUILDERS["falcon_asgi"] = partial(falcon_app, cls=falcon.asgi.App)
BUILDERS["django_asgi"] = partial(django_app, is_async=True)
PROTOCOLS = ("grpc", "grpc_aio", "mcp", "fastmcp")


def own_error(name, status, text):
    """Return the framework's own HTTP exception, or None if it has none for the status."""
    match name.removesuffix("_asgi"):
        case "flask":
            return werkzeug.exceptions.default_exceptions[status](text)
        case "aiohttp":
            return {403: web.HTTPForbidden, 503: web.HTTPServiceUnavailable}[status](text=text)
        case "falcon":
            return falcon.HTTPError(status, description=text)
        case "starlette" | "fastapi":
            return HTTPException(status, text)
        case "rest_framework":
            from rest_framework.exceptions import APIException

            return type("Refused", (APIException,), {"status_code": status})(text)
        case "ninja":
            from ninja.errors import HttpError

            return HttpError(status, text)
        case "django" if status == 403:
            from django.core.exceptions import PermissionDenied

            return PermissionDenied(text)
    return None


def crash_logger(name):
    """Return the logger that gets a crash without errcore."""
    names = {
        "flask": "service",
        "aiohttp": "aiohttp.server",
        "falcon": "falcon",
        "wsgi": "werkzeug",
        **dict.fromkeys(("starlette", "fastapi", "asgi"), "uvicorn.error"),
        **dict.fromkeys(("django", "rest_framework", "ninja"), "django.request"),
        "grpc": "grpc._server",
        "grpc_aio": "grpc._cython.cygrpc",
        "mcp": "mcp.server.mcpserver.server",
        "fastmcp": "fastmcp.server.server",
    }
    return logging.getLogger(names[name.removesuffix("_asgi")])


@contextlib.contextmanager
def _over_http(name, view, policy, plugins):
    def call(path):
        with contextlib.suppress(http.client.RemoteDisconnected):
            return client(path, may_break=True).body.decode(errors="replace")
        return ""

    with servers.running(BUILDERS[name](view, policy, plugins)) as client:
        yield call


@contextlib.contextmanager
def _over_grpc(name, view, policy, plugins):
    from . import grpc_servers

    def call(path):
        reply = client(path)
        return f"{reply.message} {reply.trailers}"

    style, behave = "sync" if name == "grpc" else "async", lambda path, _: view(path)[2]
    with grpc_servers.running(style, behave, policy, plugins=plugins) as client:
        yield call


@contextlib.contextmanager
def _over_mcp(name, view, policy, plugins):
    import anyio.from_thread
    import mcp

    import errcore_mcp

    from . import mcp_servers

    async def respond(path: str) -> bytes:
        return view(path)[2]

    server = _installed(errcore_mcp, mcp_servers.new_server(name), policy, plugins)
    server.tool()(respond)
    cls = __import__("fastmcp").Client if name == "fastmcp" else mcp.Client
    with (
        anyio.from_thread.start_blocking_portal() as portal,
        portal.wrap_async_context_manager(cls(server)) as client,
    ):
        call = getattr(client, "call_tool_mcp", client.call_tool)
        yield lambda path: str(portal.call(call, "respond", {"path": path}))


def running(name, view, policy, plugins=()):
    """Start a server, and give a function that calls a path and returns the answer as text."""
    start = _over_grpc if "grpc" in name else _over_mcp if "mcp" in name else _over_http
    return start(name, view, policy, plugins)
