"""Real servers on loopback ports, in threads of the test process so that its logs are seen."""

import asyncio
import contextlib
import http.client
import inspect
import json
import socket
import threading
import time
from functools import partial
from typing import NamedTuple

import uvicorn
from aiohttp import web
from werkzeug.serving import WSGIRequestHandler, make_server

from .shorthand import PATIENCE


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes
    is_whole: bool = True

    @property
    def json(self):
        return json.loads(self.body)


class Client:
    def __init__(self, port):
        self.port = port
        self.url = f"http://127.0.0.1:{port}"

    def __call__(self, path, body=None, headers=(), method=None, *, may_break=False):
        """GET, or POST if there is a body. Anything but bytes is sent as JSON."""
        headers = dict(headers)
        if body is not None:
            headers.setdefault("Content-Type", "application/json")
            body = body if isinstance(body, bytes) else json.dumps(body).encode()
        link = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        with contextlib.closing(link):
            link.request(method or ("GET" if body is None else "POST"), path, body, headers)
            response = link.getresponse()
            try:
                return Reply(response.status, response.headers, response.read())
            except http.client.IncompleteRead as cut:
                if not may_break:
                    raise
                return Reply(response.status, response.headers, cut.partial, is_whole=False)


def eventually(condition):
    """Wait for what a server does after its response has gone."""
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if condition():
            return True
        time.sleep(0.01)
    return False


class _Chunking(WSGIRequestHandler):
    protocol_version = "HTTP/1.1"

    def connection_dropped(self, error, environ=None):
        self.close_connection = True


def _wsgi(app, listener, threaded=False):
    server = make_server(
        *listener.getsockname(), app, threaded, request_handler=_Chunking, fd=listener.fileno()
    )
    return lambda: server.serve_forever(0.005), server.shutdown


class _Uvicorn(uvicorn.Server):
    async def main_loop(self):
        """As uvicorn's own, which takes up to a tenth of a second to notice that it should exit."""
        while not await self.on_tick(0):
            await asyncio.sleep(0.005)

    async def shutdown(self, sockets=None):
        """With nothing left to wait for, skip the tenth of a second that uvicorn allows for it."""
        await asyncio.sleep(0.005)
        if self.server_state.connections or self.server_state.tasks:
            await super().shutdown(sockets)
        for server in self.servers:
            server.close()


def _asgi(app, listener):
    server = _Uvicorn(uvicorn.Config(app, log_config=None, lifespan="off", interface="asgi3"))

    def stop():
        server.should_exit = True

    return lambda: server.run([listener]), stop


def _aiohttp(app, listener):
    stopped = threading.Event()

    async def run():
        runner = web.AppRunner(app, shutdown_timeout=1)
        await runner.setup()
        await web.SockSite(runner, listener).start()
        await asyncio.to_thread(stopped.wait)
        await runner.cleanup()

    return lambda: asyncio.run(run()), stopped.set


def is_asgi(app):
    return any(map(inspect.iscoroutinefunction, (app, type(app).__call__)))


@contextlib.contextmanager
def running(app, *, threaded=False):
    kind = _aiohttp if isinstance(app, web.Application) else _asgi if is_asgi(app) else _wsgi
    kind = partial(_wsgi, threaded=threaded) if kind is _wsgi else kind
    with socket.create_server(("127.0.0.1", 0)) as listener:
        client = Client(listener.getsockname()[1])
        run, stop = kind(app, listener)
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        try:
            yield client
        finally:
            stop()
            thread.join()
