"""Watches the applications in the tests' process.

It notes which framework served a client's request, and records a test's direct call of a WSGI or
ASGI application, which no client sees.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote

from ._clients import Tee, record_wsgi, request_from_environ
from ._patches import Patches
from ._recorder import Recorder

# By module: the class, and the framework that errcore has an adapter for.
_WSGI = {
    "flask.app": ("Flask", "flask"),
    "falcon.app": ("App", "falcon"),
    "django.core.handlers.wsgi": ("WSGIHandler", "django"),
    "bottle": ("Bottle", None),
    "pyramid.router": ("Router", None),
    "errcore.wsgi": ("ErrcoreMiddleware", "errcore.wsgi"),
}
_ASGI = {
    "starlette.applications": ("Starlette", "starlette"),
    "falcon.asgi.app": ("App", "falcon"),
    "django.core.handlers.asgi": ("ASGIHandler", "django"),
    "errcore.asgi": ("ErrcoreMiddleware", "errcore.asgi"),
}


def watch_applications(patches: Patches, recorder: Recorder) -> None:
    def wrap(cls: str, wrapper: Callable[..., Any], module: Any) -> None:
        patches.wrap(getattr(module, cls), "__call__", wrapper)

    for table, call in ((_WSGI, _call_wsgi), (_ASGI, _call_asgi)):
        for module, (cls, framework) in table.items():
            patches.on_import(module, partial(wrap, cls, partial(call, recorder, framework)))


def _call_wsgi(
    recorder: Recorder,
    framework: str | None,
    stock: Callable[..., Any],
    app: object,
    /,
    *arguments: Any,
    **keywords: Any,
) -> Any:
    __tracebackhide__ = True
    recorder.note_served(framework)
    if recorder.has_a_request_open or len(arguments) != 2:
        return stock(app, *arguments, **keywords)
    environ, start_response = arguments
    request, head = None, list[Any]()
    with suppress(Exception):  # now, since the application may edit the environ
        request = request_from_environ(environ)

    def note_start(*given: Any, **more: Any) -> Any:
        head[:] = given[:2]
        return start_response(*given, **more)

    with recorder.requesting(lambda: request):
        recorder.note_served(framework)
        chunks = stock(app, environ, note_start)
    with suppress(Exception):
        assert request is not None
        if not head:  # a generator starts its response with its first chunk
            chunks = Tee(chunks, None)
        return record_wsgi(recorder, request, head[0], head[1], chunks)
    return chunks


async def _call_asgi(
    recorder: Recorder,
    framework: str | None,
    stock: Callable[..., Any],
    app: object,
    /,
    scope: Any,
    receive: Any,
    send: Any,
) -> None:
    __tracebackhide__ = True
    recorder.note_served(framework)
    if recorder.has_a_request_open or scope.get("type") != "http":
        await stock(app, scope, receive, send)
        return
    url = f"//testserver{quote(scope.get('path', ''))}"
    request = scope.get("method", "GET"), url, [*scope.get("headers", ())]
    start, body = dict[str, Any](), bytearray()

    async def note_and_send(message: Any) -> None:
        if message["type"] == "http.response.start":
            message = {**message, "headers": [*message.get("headers", ())]}
            start.update(message)
        elif message["type"] == "http.response.body" and start and start["status"] >= 400:
            body.extend(message.get("body", b""))
        await send(message)

    try:
        with recorder.requesting(lambda: None if start else request, is_open_to_others=True):
            recorder.note_served(framework)
            await stock(app, scope, receive, note_and_send)
    finally:
        if start:
            recorder.add(request, start["status"], start["headers"], lambda: bytes(body))
