"""Where each client is watched. None of this consumes a body, or raises into a test."""

from __future__ import annotations

import asyncio
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any
from urllib.parse import quote

from . import _private
from ._har import BODY_LIMIT, Pairs
from ._patches import Patches
from ._recorder import Recorder

_Note = Callable[..., Any]
_BUFFERED_BY_AIOHTTP = 2**16


def watch_clients(patches: Patches, recorder: Recorder) -> None:
    watchers: dict[str, list[tuple[str, Any]]] = {
        "werkzeug.test": [("Client.run_wsgi_app", _werkzeug)],
        "django.test.client": [
            ("ClientHandler.__call__", _django),
            ("AsyncClientHandler.__call__", _django),
        ],
        "ninja.testing.client": [(name, _ninja) for name in _private.NINJA_CALLS],
        "falcon.testing.client": [(name, _falcon) for name in _private.FALCON_CALLS],
        "httpx": [("Client.send", _httpx), ("AsyncClient.send", _httpx)],
        "httpx2": [("Client.send", _httpx), ("AsyncClient.send", _httpx)],
        "requests.sessions": [("Session.send", _requests)],
    }
    for module, functions in watchers.items():
        patches.on_import(module, partial(_watch, patches, recorder, functions))
    patches.on_import(
        "aiohttp.client_reqrep",
        lambda module: patches.wrap(module.ClientResponse, "start", partial(_aiohttp, recorder)),
    )


def _watch(
    patches: Patches, recorder: Recorder, functions: list[tuple[str, _Note]], module: Any
) -> None:
    for dotted, note in functions:
        cls, _, name = dotted.rpartition(".")
        stock = getattr(owner := getattr(module, cls) if cls else module, name)
        call = _call_async if inspect.iscoroutinefunction(stock) else _call
        patches.wrap(owner, name, partial(call, recorder, note))
        package = sys.modules.get(module.__name__.rpartition(".")[0])
        if not cls and getattr(package, name, None) is stock:  # it was imported before the patch
            patches.monkeypatch.setattr(package, name, getattr(owner, name))


def _call(recorder: Recorder, note: _Note, stock: Any, /, *arguments: Any, **keywords: Any) -> Any:
    __tracebackhide__ = True
    with recorder.requesting() as is_the_tests:
        result = stock(*arguments, **keywords)
    return _noted(recorder, note, result, arguments, keywords) if is_the_tests else result


async def _call_async(
    recorder: Recorder, note: _Note, stock: Any, /, *arguments: Any, **keywords: Any
) -> Any:
    __tracebackhide__ = True
    with recorder.requesting() as is_the_tests:
        result = await stock(*arguments, **keywords)
    return _noted(recorder, note, result, arguments, keywords) if is_the_tests else result


def _noted(
    recorder: Recorder, note: _Note, result: Any, arguments: Any, keywords: dict[str, Any]
) -> Any:
    with suppress(Exception):  # such as a mock in the response's place
        return note(recorder, result, *arguments, **keywords) or result
    return result


def _of_environ(environ: Mapping[str, Any]) -> tuple[str, str, Pairs]:
    path = quote(environ.get("PATH_INFO", ""), encoding="latin-1", errors="replace")
    headers = [
        (key.removeprefix("HTTP_").replace("_", "-").title(), environ[key]) for key in environ
    ]
    return environ["REQUEST_METHOD"], f"//{environ.get('HTTP_HOST', 'testserver')}{path}", headers


def _werkzeug(
    recorder: Recorder, result: Any, client: Any, environ: Any, *_: Any, **__: Any
) -> Any:
    chunks, status, headers = result
    code, length = int(status[:3]), headers.get("Content-Length", type=int)
    if code < 400 or isinstance(chunks, list):
        recorder.add(_of_environ(environ), code, headers, lambda: b"".join(chunks))
        return None
    tee = _Tee(chunks, length)
    recorder.add(_of_environ(environ), code, headers, tee.body)
    return tee, status, headers


class _Tee:
    """Keeps what the test reads. Werkzeug has made the first chunk, which mostly is all."""

    def __init__(self, chunks: Iterable[bytes], length: int | None) -> None:
        self._rest = iter(chunks)
        self._first = list(islice(self._rest, 1))
        self._read = bytearray(b"".join(self._first))
        self._length = length if self._first else 0
        self.close = getattr(chunks, "close", lambda: None)

    def __iter__(self) -> Iterator[bytes]:
        return self

    def __next__(self) -> bytes:
        if self._first:
            return self._first.pop()
        if (chunk := next(self._rest, None)) is None:
            self._length = len(self._read)
            raise StopIteration
        self._read += chunk if len(self._read) <= BODY_LIMIT else b""
        return chunk

    def body(self) -> bytes | None:
        return bytes(self._read) if len(self._read) == self._length else None


def _djangos_headers(response: Any) -> Pairs:
    return [*response.items(), *(("Set-Cookie", "") for _ in response.cookies)]


def _django(recorder: Recorder, response: Any, *_: Any, **__: Any) -> None:
    request = getattr(response, "wsgi_request", None) or response.asgi_request
    asked = request.method, f"//testserver{quote(request.path_info)}", request.headers.items()
    body = None if response.streaming else response.content
    recorder.add(asked, response.status_code, _djangos_headers(response), lambda: body)


def _ninja(recorder: Recorder, response: Any, client: Any, view: Any, request: Any, _: Any) -> None:
    asked = request.method, request.path, request.headers.items()
    recorder.add(asked, response.status_code, _djangos_headers(response), lambda: response.content)


def _falcon(
    recorder: Recorder,
    result: Any,
    app: Any,
    method: str = "GET",
    path: str = "/",
    *_: Any,
    **more: Any,
) -> None:
    asked = method, f"//testserver{path}", dict(more.get("headers") or ()).items()
    headers = [pair for pair in result.headers.items() if pair[0].lower() != "set-cookie"]
    headers += [("Set-Cookie", "") for _ in result.cookies]
    recorder.add(asked, result.status_code, headers, lambda: result.content)


def _httpx(recorder: Recorder, response: Any, client: Any, *_: Any, **__: Any) -> None:
    if _private.is_mocked(client):
        return
    for each in (*response.history, response):
        asked = each.request.method, str(each.request.url), each.request.headers.raw
        body = partial(getattr, each, "content")  # which raises until a stream has been read
        recorder.add(asked, each.status_code, each.headers.raw, body, is_decoded=True)


def _requests(recorder: Recorder, response: Any, *_: Any, **__: Any) -> None:
    for each in (*response.history, response):
        asked = each.request.method, each.request.url, each.request.headers.items()
        headers = getattr(each.raw, "headers", None) or each.headers  # with its repeats apart
        body = partial(_private.read_by_requests, each)
        recorder.add(asked, each.status_code, headers.items(), body, is_decoded=True)


async def _aiohttp(recorder: Recorder, stock: Any, response: Any, /, *arguments: Any) -> Any:
    result = await stock(response, *arguments)
    with suppress(Exception):
        if not (recorder.is_inside_a_request or _private.is_in_aiohttps_server()):
            await _note_aiohttp(recorder, response)
    return result


async def _note_aiohttp(recorder: Recorder, response: Any) -> None:
    length = response.content_length
    if response.status >= 400 and length is not None and length < _BUFFERED_BY_AIOHTTP:
        with suppress(Exception):  # the test meets a broken body for itself
            await asyncio.wait_for(response.content.wait_eof(), 1)
    request = response.request_info
    asked = request.method, str(request.url), request.headers.items()
    body = _private.body_in_aiohttp(response)
    recorder.add(asked, response.status, response.raw_headers, body, is_decoded=True)
