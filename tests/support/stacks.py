"""Stacks of middleware that do what real layers do, in every adapter and under several hosts.

Each failure has a mark of its own in its text. A `Story` notes which mark the response stands for.
"""

import asyncio
import contextlib
import contextvars
import inspect
import io
import random
import sys
import weakref
from typing import NamedTuple

import a2wsgi
import flask
from aiohttp import web
from django.conf import settings
from django.http import HttpResponse
from starlette.middleware.base import BaseHTTPMiddleware
from starlette.responses import Response

import errcore
import errcore.asgi
import errcore.wsgi

from . import servers, services
from .shorthand import PATIENCE

PRIVATE = "added by middleware"
TEXT = {"Content-Type": "text/plain"}
FAILURES = ("crash", "exposed", "gone", "own403", "own503", "returned500", "returned404", "stream")
AFTERWARDS = ("stamp", "add", "copy", "replace", "overwrite", "fail", "subrequest")
AROUND = (*AFTERWARDS, "retry", "cache", "catch", "finally")
NESTED = {"wsgi+flask": "flask", "asgi+starlette": "starlette", "asgi+bare": "starlette"}
SUBJECTS = (*services.BUILDERS, *NESTED)
is_subrequest = contextvars.ContextVar("is_subrequest", default=False)


class Buffer:
    """What a view holds while it fails."""


class Story:
    def __init__(self, subject, has_errcore):
        self.subject, self.has_errcore = NESTED.get(subject, subject), has_errcore
        self.kinds, self.buffers, self.of_subrequests, self.last = {}, [], [], None

    def mark(self, kind, *, is_sub=False):
        mark = f"mark{len(self.kinds)}x"
        self.kinds[mark] = kind
        if is_sub:
            self.of_subrequests.append(mark)
        else:
            self.last = mark
        return mark

    def view(self, path):
        kind, buffer = path.rpartition("/")[2], Buffer()
        self.buffers.append(weakref.ref(buffer))
        if kind.startswith("own") and not services.own_error(self.subject, int(kind[3:]), ""):
            kind = "crash"
        mark = self.mark(kind, is_sub="/sub/" in path)
        if kind.startswith("returned"):
            return int(kind[-3:]), TEXT, mark.encode()
        if kind == "stream":
            return 200, TEXT, _failing_chunks(mark)
        if kind.startswith("own"):
            raise services.own_error(self.subject, int(kind[3:]), mark)
        if kind == "crash":
            raise RuntimeError(mark)
        if not self.has_errcore:
            raise services.own_error(self.subject, 403, mark) or RuntimeError(mark)
        raise errcore.Gone(mark) if kind == "gone" else errcore.BadGateway(mark, expose=True)


def _failing_chunks(mark):
    yield b"first"
    raise RuntimeError(mark)


class Layer(NamedTuple):
    kind: str
    story: Story
    sub_path: str

    async def run(self, way):
        """`way` calls the next layer, and reads and makes responses, as its framework does."""
        kind, story = "pass" if is_subrequest.get() else self.kind, self.story
        try:
            response = await way.call()
        except Exception:
            if kind != "catch":
                raise
            return way.make(500, TEXT, story.mark("returned500").encode())
        finally:
            for _ in range(3 * (kind == "finally" and way.is_async)):
                await asyncio.sleep(0)
        if kind == "retry":
            return await way.call()
        if kind == "cache":
            first = story.last
            await way.call()
            story.last = first
        elif kind == "stamp":
            way.stamp(response, "X-Request-ID", "stamped")
        elif kind == "copy" and (parts := await way.read(response)):
            return way.make(*parts)
        elif kind == "replace" or (kind == "overwrite" and not await way.read(response)):
            return way.make(500, TEXT, story.mark("returned500").encode())
        elif kind == "overwrite":
            return way.overwrite(response, story.mark("returned500").encode())
        elif kind == "add" and (parts := await way.read(response)) and parts[2][:1] == b"{":
            if str(parts[0])[0] == "5" and b'"request_id"' in parts[2]:  # errcore's own answer
                body = b'{"debug": "%s", %s' % (PRIVATE.encode(), parts[2][1:])
                headers = {"Content-Type": "application/json"}
                return way.make(int(str(parts[0])[:3]), headers, body)
        elif kind == "fail":
            raise RuntimeError(story.mark("crash"))
        elif kind == "subrequest":
            token = is_subrequest.set(True)
            with contextlib.suppress(Exception):
                await way.subrequest(self.sub_path)
            is_subrequest.reset(token)
        return response


def at_once(coroutine):
    try:
        coroutine.send(None)
    except StopIteration as stop:
        return stop.value
    raise AssertionError("a synchronous layer has waited")


class Plain:
    """For WSGI and ASGI, where a response is a list of a status, headers and a body."""

    def __init__(self, call, subrequest, is_async):
        self.call, self.subrequest, self.is_async = call, subrequest, is_async

    def make(self, status, headers, body):
        return [status, {name.lower(): value for name, value in headers.items()}, body]

    async def read(self, response):
        return response

    def stamp(self, response, name, value):
        response[1][name.lower()] = value

    def overwrite(self, response, body):
        response[1].pop("content-length", None)
        response[0], response[2] = 500, body
        return response


def call_wsgi(app, environ):
    def start_response(status, headers, exc_info=None):
        if exc_info and response[0]:
            raise exc_info[1]
        response[:2] = int(status[:3]), {name.lower(): value for name, value in headers}

    response = [None, None, b""]
    chunks = app(environ, start_response)
    try:
        response[2] = b"".join(chunks)
    finally:
        getattr(chunks, "close", lambda: None)()
    return response


async def call_asgi(app, scope):
    async def receive():
        if not unread:
            await asyncio.Event().wait()
        return unread.pop()

    async def send(message):
        if message["type"] == "http.response.start":
            headers = {name.decode().lower(): value.decode() for name, value in message["headers"]}
            response[:2] = message["status"], headers
        else:
            response[2] += message.get("body", b"")
            ended.append(not message.get("more_body"))

    response, unread, ended = [None, None, b""], [{"type": "http.request"}], []
    await app(scope, receive, send)
    assert any(ended), "the application has returned without ending its response"
    return response


def environ_for(path):
    given = {"REQUEST_METHOD": "GET", "PATH_INFO": path, "SCRIPT_NAME": "", "QUERY_STRING": ""}
    given |= {"SERVER_NAME": "127.0.0.1", "SERVER_PORT": "80", "SERVER_PROTOCOL": "HTTP/1.1"}
    return given | {
        "wsgi.input": io.BytesIO(),
        "wsgi.errors": sys.stderr,
        "wsgi.url_scheme": "http",
    }


def scope_for(path):
    given = {"type": "http", "asgi": {"version": "3.0"}, "http_version": "1.1", "method": "GET"}
    given |= {"headers": [(b"host", b"127.0.0.1")], "query_string": b"", "root_path": ""}
    return given | {"path": path, "raw_path": path.encode(), "server": ("127.0.0.1", 80)}


async def _sub_wsgi(site, environ, path):
    call_wsgi(site.app, {**environ, **environ_for(path), "werkzeug.request": None})


def _sub_asgi(site, scope, path):
    return call_asgi(site.app, {**scope, "path": path, "raw_path": path.encode()})


def wsgi_layer(inner, layer, site, copies):
    def app(environ, start_response):
        async def call():
            return call_wsgi(inner, dict(environ) if copies else environ)

        way = Plain(call, lambda path: _sub_wsgi(site, environ, path), False)
        status, headers, body = at_once(layer.run(way))
        start_response(f"{status} Status", [*headers.items()])
        return [body]

    return app


def asgi_layer(app, layer, site, copies):
    async def run(scope, receive, send):
        def call():
            return call_asgi(app, dict(scope) if copies else scope)

        way = Plain(call, lambda path: _sub_asgi(site, scope, path), True)
        status, headers, body = await layer.run(way)
        pairs = [(name.encode(), value.encode()) for name, value in headers.items()]
        await send({"type": "http.response.start", "status": status, "headers": pairs})
        await send({"type": "http.response.body", "body": body})

    return run


class Objects:
    """For a framework whose middleware gets response objects."""

    def __init__(self, call, subrequest, is_async=False):
        self._call, self.subrequest, self.is_async = call, subrequest, is_async

    async def call(self):
        return await result if inspect.isawaitable(result := self._call()) else result

    def stamp(self, response, name, value):
        response.headers[name] = value


class InFlask(Objects):
    def make(self, status, headers, body):
        return flask.Response(body, status, headers)

    async def read(self, response):
        return not response.is_streamed and (response.status_code, response.headers, response.data)

    def overwrite(self, response, body):
        response.status_code, response.data = 500, body
        return response


class InDjango(Objects):
    def make(self, status, headers, body):
        return HttpResponse(body, status=status, headers=headers)

    async def read(self, response):
        return not response.streaming and (response.status_code, response.headers, response.content)

    def overwrite(self, response, body):
        response.status_code, response.content = 500, body
        del response["Content-Length"]
        return response


class InStarlette(Objects):
    def make(self, status, headers, body):
        return Response(body, status, dict(headers))

    async def read(self, response):
        if hasattr(response, "body_iterator"):
            body = b"".join([chunk async for chunk in response.body_iterator])
            response.body_iterator = services.asynchronous([body])
            return response.status_code, response.headers, body
        return None

    def overwrite(self, response, body):
        response.status_code, response.body_iterator = 500, services.asynchronous([body])
        response.headers["Content-Length"] = str(len(body))
        return response


class InAiohttp(Objects):
    def make(self, status, headers, body):
        return web.Response(body=body, status=status, headers=headers)

    async def read(self, response):
        return response.status, response.headers, response.body

    def overwrite(self, response, body):
        response.set_status(500)
        response.body = body
        return response


class InFalcon(Objects):
    """There is one response, which each layer edits."""

    def make(self, status, headers, body):
        resp = self._call()
        resp.set_headers(headers)
        resp.status, resp.data, resp.text, resp.media, resp.stream = status, body, None, None, None
        return resp

    async def read(self, resp):
        return resp.data and (resp.status, resp.headers, resp.data)

    def stamp(self, resp, name, value):
        resp.set_header(name, value)

    def overwrite(self, resp, body):
        return self.make(500, {}, body)


class FalconLayer:
    def __init__(self, layer, site):
        self.layer, self.site = layer, site

    def process_response(self, req, resp, *_):
        at_once(self.layer.run(InFalcon(lambda: resp, lambda p: _sub_wsgi(self.site, req.env, p))))

    async def process_response_async(self, req, resp, *_):
        await self.layer.run(InFalcon(lambda: resp, lambda p: _sub_asgi(self.site, req.scope, p)))


def django_layer(layer, site, is_async):
    def factory(get_response):
        def run(request):
            def subrequest(path):
                if is_async:
                    return _sub_asgi(site, request.scope, path)
                return _sub_wsgi(site, request.META, path)

            return layer.run(InDjango(lambda: get_response(request), subrequest, is_async))

        async def run_async(request):
            return await run(request)

        return run_async if is_async else lambda request: at_once(run(request))

    factory.async_capable, factory.sync_capable = is_async, not is_async
    return factory


def aiohttp_layer(layer, site, copies):
    @web.middleware
    async def run(request, handler):
        def subrequest(path):
            return site.app._handle(request.clone(rel_url=path))

        def call():
            return handler(request.clone() if copies else request)

        return await layer.run(InAiohttp(call, subrequest, True))

    return run


class Site:
    """An application with a random stack, which is the same with errcore and without."""

    def __init__(self, subject, seed, policy, plugins=()):
        chance = random.Random(f"{subject} {seed}")
        self.story = story = Story(subject, policy is not None)
        self.path = f"/{FAILURES[seed % len(FAILURES)]}"
        is_afterwards = subject == "flask" or subject.startswith("falcon")
        kinds = chance.choices(AFTERWARDS if is_afterwards else AROUND, k=chance.randint(0, 3))
        if self.path == "/stream":  # whatever reads or drops a stream makes it another failure
            kinds = [kind for kind in kinds if kind in ("stamp", "finally", "subrequest")]
        self.layers = [
            (Layer(kind, story, f"/sub/{chance.choice(FAILURES[:-1])}"), chance.random() < 0.5)
            for kind in kinds
        ]
        inner_policy = None if subject in ("wsgi", "asgi", "asgi+bare") else policy
        self.app = services.BUILDERS[story.subject](story.view, inner_policy, plugins)
        for number, (layer, varies) in enumerate(self.layers):
            self._add(subject, number, layer, varies)
        if policy is not None and subject[:4] in ("wsgi", "asgi"):
            middleware = getattr(errcore, subject[:4]).ErrcoreMiddleware
            self.app = middleware(self.app, policy, plugins=plugins)
        hosts = ["server"] if subject == "aiohttp" else ["direct"] * 4 + ["bridge"] * 2 + ["server"]
        self.host = chance.choice(hosts)

    def __str__(self):
        layers = [(layer.kind, layer.sub_path, varies) for layer, varies in self.layers]
        return f"{self.path} under {self.host}, through {layers}"

    def _add(self, subject, number, layer, varies):
        app = self.app
        if subject[:4] in ("wsgi", "asgi"):
            self.app = (wsgi_layer if subject[0] == "w" else asgi_layer)(app, layer, self, varies)
        elif subject == "flask":

            @app.after_request
            def after(response):
                environ = flask.request.environ
                way = InFlask(lambda: response, lambda path: _sub_wsgi(self, environ, path))
                return at_once(layer.run(way))
        elif subject.startswith("falcon"):
            app.add_middleware(FalconLayer(layer, self))
        elif subject == "aiohttp":
            app.middlewares.append(aiohttp_layer(layer, self, varies))
        elif subject == "starlette" or (subject == "fastapi" and layer.kind in ("retry", "cache")):
            app.add_middleware(asgi_layer, layer=layer, site=self, copies=varies)
        elif subject == "fastapi":

            def dispatch(request, call_next):
                def subrequest(path):
                    return _sub_asgi(self, request.scope, path)

                return layer.run(InStarlette(lambda: call_next(request), subrequest, True))

            app.add_middleware(BaseHTTPMiddleware, dispatch=dispatch)
        else:
            globals()[f"layer{number}"] = django_layer(layer, self, subject == "django_asgi")
            settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.layer{number}"]
            self.app = type(app)()

    def get(self):
        """Return the status and the body, or None and what the host was told of a broken one."""
        app = self.app
        if self.host == "server":
            with servers.running(app) as client:
                reply = client(self.path, may_break=True)
            return (reply.status, reply.body.decode()) if reply.is_whole else (None, "")
        try:
            if self.host == "bridge" and servers.is_asgi(app):
                app = a2wsgi.ASGIMiddleware(app, loop=services.shared_loop())
            elif self.host == "bridge":
                app = a2wsgi.WSGIMiddleware(app, workers=1)
            if servers.is_asgi(app):
                call = asyncio.wait_for(call_asgi(app, scope_for(self.path)), PATIENCE)
                status, _, body = asyncio.run(call)
            else:
                status, _, body = call_wsgi(app, environ_for(self.path))
        except Exception as error:
            return None, f"{error!r} {error.__context__!r} {error.__cause__!r}"
        return status, body.decode()
