"""Sends whole requests: in process to WSGI and ASGI, and over one loopback connection to aiohttp.

A driver returns a function from (method, path, body, statuses) to a batch, and checks every status.
"""

import asyncio
import io
import logging
import os
import re

from aiohttp import web

LOOP = asyncio.new_event_loop()
NOWHERE = open(os.devnull, "w")  # noqa: SIM115 (it serves every log until the process ends)
REQUESTS = {
    "raised 404": ("GET", "/missing", b"", (404,)),
    "declared error": ("GET", "/declared", b"", (403,)),
    "validation": ("POST", "/orders", b'{"quantity": 0}', (400, 422)),
    "crash, logged": ("GET", "/crash", b"", (500,)),
    "success": ("GET", "/ok", b"", (200,)),
}


def wsgi(app):
    def prepare(method, path, body, statuses):
        environ = {
            "REQUEST_METHOD": method,
            "PATH_INFO": path,
            "SCRIPT_NAME": "",
            "QUERY_STRING": "",
            "SERVER_NAME": "localhost",
            "SERVER_PORT": "80",
            "SERVER_PROTOCOL": "HTTP/1.1",
            "CONTENT_TYPE": "application/json",
            "CONTENT_LENGTH": str(len(body)),
            "HTTP_HOST": "localhost",
            "HTTP_ACCEPT": "application/json",
            "wsgi.url_scheme": "http",
            "wsgi.errors": NOWHERE,
        }
        expected = tuple(map(str, statuses))

        def start_response(status, headers, exc_info=None):
            assert status.startswith(expected), (path, status)

        def batch(count):
            for _ in range(count):
                chunks = app({**environ, "wsgi.input": io.BytesIO(body)}, start_response)
                b"".join(chunks)
                if hasattr(chunks, "close"):
                    chunks.close()

        return batch

    return prepare


def asgi(app):
    def prepare(method, path, body, statuses):
        scope = {
            "type": "http",
            "asgi": {"version": "3.0", "spec_version": "2.4"},
            "http_version": "1.1",
            "method": method,
            "scheme": "http",
            "path": path,
            "root_path": "",
            "query_string": b"",
            "headers": [
                (b"host", b"localhost"),
                (b"accept", b"application/json"),
                (b"content-type", b"application/json"),
                (b"content-length", b"%d" % len(body)),
            ],
        }
        seen = []

        async def receive():
            return {"type": "http.request", "body": body}

        async def send(message):
            if "status" in message:
                seen.append(message["status"])

        async def run(count):
            for _ in range(count):
                try:
                    await app(dict(scope), receive, send)
                except RuntimeError:  # Starlette leaves logging a crash to the server
                    logging.getLogger("server").exception("Exception in ASGI application")
                assert seen.pop() in statuses, path

        return lambda count: LOOP.run_until_complete(run(count))

    return prepare


def loopback(app):
    runner = web.AppRunner(app, access_log=None)
    LOOP.run_until_complete(runner.setup())
    LOOP.run_until_complete(web.TCPSite(runner, "127.0.0.1", 0).start())
    link = []

    def prepare(method, path, body, statuses):
        request = (
            f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nAccept: application/json\r\n"
            f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        ).encode() + body

        async def run(count):
            for _ in range(count):
                if not link:
                    link.extend(await asyncio.open_connection(*runner.addresses[0]))
                reader, writer = link
                writer.write(request)
                head = await reader.readuntil(b"\r\n\r\n")
                await reader.readexactly(int(re.search(rb"Content-Length: (\d+)", head)[1]))
                assert int(head[9:12]) in statuses, path
                if b"Connection: close" in head:  # as stock aiohttp does after a crash
                    writer.close()
                    link.clear()

        return lambda count: LOOP.run_until_complete(run(count))

    return prepare
