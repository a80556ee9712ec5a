"""Calls a WSGI or an ASGI application in this process, as a server would."""

from __future__ import annotations

import asyncio
import inspect
import io
import json
import sys
from collections.abc import Mapping
from typing import Any, NamedTuple

_HOST = "127.0.0.1"


class Reply(NamedTuple):
    """What the client got. `is_whole` is False if the response broke off after it had started."""

    status: int
    headers: list[tuple[str, str]]
    body: bytes
    is_whole: bool = True

    def values(self, name: str) -> list[str]:
        """Return each value of a header."""
        return [value for key, value in self.headers if key.lower() == name.lower()]

    @property
    def json(self) -> Any:
        """The body, parsed as JSON."""
        return json.loads(self.body)


def call_in_process(
    app: Any, method: str, url: str, headers: Mapping[str, str], body: bytes
) -> Reply:
    path, _, query = url.partition("?")
    headers = {"Host": _HOST, "Content-Length": str(len(body)), **headers}
    if any(map(inspect.iscoroutinefunction, (app, type(app).__call__))):
        return asyncio.run(_call_asgi(app, method, path, query, headers, body))
    return _call_wsgi(app, method, path, query, headers, body)


def _call_wsgi(
    app: Any, method: str, path: str, query: str, headers: Mapping[str, str], body: bytes
) -> Reply:
    def start_response(status: str, pairs: list[tuple[str, str]], exc_info: Any = None) -> Any:
        if exc_info and chunks:
            raise exc_info[1]
        head[:] = int(status[:3]), list(pairs)
        return chunks.append

    head: list[Any] = []
    chunks: list[bytes] = []
    environ: dict[str, Any] = {"REQUEST_METHOD": method, "PATH_INFO": path, "QUERY_STRING": query}
    environ |= {"SCRIPT_NAME": "", "SERVER_NAME": _HOST, "SERVER_PORT": "80"}
    environ |= {"SERVER_PROTOCOL": "HTTP/1.1", "wsgi.version": (1, 0), "wsgi.url_scheme": "http"}
    environ |= {"wsgi.input": io.BytesIO(body), "wsgi.errors": sys.stderr}
    environ |= dict.fromkeys(("wsgi.multithread", "wsgi.multiprocess", "wsgi.run_once"), False)
    for name, value in headers.items():
        key = name.upper().replace("-", "_")
        environ[key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"] = value
    result = None
    try:
        for chunk in (result := app(environ, start_response)):
            chunks.append(chunk)
    except Exception:
        return _broken(head if chunks else [], chunks)
    finally:
        getattr(result, "close", lambda: None)()
    return Reply(head[0], head[1], b"" if method == "HEAD" else b"".join(chunks))


async def _call_asgi(
    app: Any, method: str, path: str, query: str, headers: Mapping[str, str], body: bytes
) -> Reply:
    async def receive() -> dict[str, Any]:
        if unread:
            return unread.pop()
        await has_ended.wait()
        return {"type": "http.disconnect"}

    async def send(message: Mapping[str, Any]) -> None:
        if message["type"] == "http.response.start":
            pairs = [[str(part, "latin-1") for part in pair] for pair in message.get("headers", ())]
            head[:] = message["status"], [(name, value) for name, value in pairs]
        elif message["type"] == "http.response.body":
            chunks.append(message.get("body", b""))
            if not message.get("more_body"):
                has_ended.set()

    head: list[Any] = []
    chunks: list[bytes] = []
    unread, has_ended = [{"type": "http.request", "body": body}], asyncio.Event()
    scope: dict[str, Any] = {"type": "http", "asgi": {"version": "3.0"}, "http_version": "1.1"}
    scope |= {"method": method, "scheme": "http", "path": path, "raw_path": path.encode()}
    scope |= {"root_path": "", "query_string": query.encode(), "server": (_HOST, 80)}
    scope["headers"] = [(name.lower().encode(), value.encode()) for name, value in headers.items()]
    try:
        await app(scope, receive, send)
    except Exception:
        if not has_ended.is_set():
            return _broken(head, chunks)
    if not has_ended.is_set():
        raise AssertionError(
            "the application returned without ending its response or raising, which hangs some "
            "hosts; call ASGISender.abort_if_unfinished() after fail()"
        )
    return Reply(head[0], head[1], b"" if method == "HEAD" else b"".join(chunks))


def _broken(head: list[Any], chunks: list[bytes]) -> Reply:
    """A server answers an exception with its own 500, or breaks a response that has started."""
    return Reply(head[0], head[1], b"".join(chunks), False) if head else Reply(500, [], b"")
