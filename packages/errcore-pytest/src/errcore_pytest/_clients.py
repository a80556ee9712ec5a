"""Where each client is watched. None of this consumes a body, or raises into a test."""

from __future__ import annotations

import asyncio
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from . import _private
from ._har import BODY_LIMIT, Pairs
from ._patches import Patches
from ._recorder import Recorder, Request

if TYPE_CHECKING:
    from aiohttp import ClientResponse
    from django.http import HttpRequest
    from falcon.testing import Result

_RecordFunction = Callable[..., Any]
_BUFFERED_BY_AIOHTTP = 2**16


def watch_clients(patches: Patches, recorder: Recorder) -> None:
    watchers: dict[str, list[tuple[str, Any]]] = {
        "werkzeug.test": [("Client.run_wsgi_app", _record_werkzeug)],
        "django.test.client": [
            ("ClientHandler.__call__", _record_django),
            ("AsyncClientHandler.__call__", _record_django),
        ],
        "ninja.testing.client": [(name, _record_ninja) for name in _private.NINJA_CALLS],
        "falcon.testing.client": [(name, _record_falcon) for name in _private.FALCON_CALLS],
        "httpx": [("Client.send", _record_httpx), ("AsyncClient.send", _record_httpx)],
        "httpx2": [("Client.send", _record_httpx), ("AsyncClient.send", _record_httpx)],
        "requests.sessions": [("Session.send", _record_requests)],
        "webob.request": [("BaseRequest.call_application", _record_webob)],  # and so WebTest
    }
    for module, functions in watchers.items():
        patches.on_import(module, partial(_watch, patches, recorder, functions))
    patches.on_import(
        "aiohttp.client_reqrep",
        lambda module: patches.wrap(
            module.ClientResponse, "start", partial(_start_and_record_aiohttp, recorder)
        ),
    )
    for (module, cls, name), wrapper in (
        (_private.AIOHTTP_SERVES, _serve_in_aiohttp),
        (_private.AIOHTTP_SENDS, _send_in_aiohttp),
    ):
        patches.on_import(module, partial(_wrap, patches, cls, name, partial(wrapper, recorder)))


def _wrap(patches: Patches, cls: str, name: str, wrapper: Callable[..., Any], module: Any) -> None:
    patches.wrap(getattr(module, cls), name, wrapper)


def _watch(
    patches: Patches, recorder: Recorder, functions: list[tuple[str, _RecordFunction]], module: Any
) -> None:
    for dotted, record in functions:
        cls, _, name = dotted.rpartition(".")
        stock = getattr(owner := getattr(module, cls) if cls else module, name)
        call = _call_async if inspect.iscoroutinefunction(stock) else _call
        patches.wrap(owner, name, partial(call, recorder, record))
        package = sys.modules.get(module.__name__.rpartition(".")[0])
        if not cls and getattr(package, name, None) is stock:  # it was imported before the patch
            patches.monkeypatch.setattr(package, name, getattr(owner, name))


def _call(
    recorder: Recorder,
    record: _RecordFunction,
    stock: Callable[..., Any],
    /,
    *arguments: Any,
    **keywords: Any,
) -> Any:
    __tracebackhide__ = True
    with recorder.requesting(partial(_REQUESTS[record], *arguments, **keywords)) as is_from_test:
        result = stock(*arguments, **keywords)
    return _record_result(recorder, record, result, arguments, keywords) if is_from_test else result


async def _call_async(
    recorder: Recorder,
    record: _RecordFunction,
    stock: Callable[..., Any],
    /,
    *arguments: Any,
    **keywords: Any,
) -> Any:
    __tracebackhide__ = True
    with recorder.requesting(partial(_REQUESTS[record], *arguments, **keywords)) as is_from_test:
        result = await stock(*arguments, **keywords)
    return _record_result(recorder, record, result, arguments, keywords) if is_from_test else result


def _record_result(
    recorder: Recorder,
    record: _RecordFunction,
    result: Any,
    arguments: Any,
    keywords: dict[str, Any],
) -> Any:
    with suppress(Exception):  # such as a mock in the response's place
        return record(recorder, result, *arguments, **keywords) or result
    return result


def request_from_environ(environ: Mapping[str, Any]) -> tuple[str, str, Pairs]:
    path = quote(environ.get("PATH_INFO", ""), encoding="latin-1", errors="replace")
    headers = [
        (key.removeprefix("HTTP_").replace("_", "-").title(), environ[key]) for key in environ
    ]
    return environ["REQUEST_METHOD"], f"//{environ.get('HTTP_HOST', 'testserver')}{path}", headers


def _record_werkzeug(
    recorder: Recorder,
    result: Any,
    client: object,
    environ: Mapping[str, Any],
    *_: object,
    **__: object,
) -> Any:
    chunks, status, headers = result
    return record_wsgi(recorder, request_from_environ(environ), status, headers, chunks), *result[
        1:
    ]


def _record_webob(recorder: Recorder, result: Any, request: Any, *_: object, **__: object) -> Any:
    status, headers, chunks, *rest = result
    chunks = record_wsgi(recorder, request_from_environ(request.environ), status, headers, chunks)
    return status, headers, chunks, *rest


def record_wsgi(
    recorder: Recorder, request: Request, status: str, headers: Pairs, chunks: Iterable[bytes]
) -> Iterable[bytes]:
    """Return the body to give the test."""
    code, pairs = int(status[:3]), list(headers)
    if code < 400 or isinstance(chunks, list | tuple):
        recorder.add(request, code, pairs, lambda: b"".join(chunks))
        return chunks
    lengths = (int(value) for name, value in pairs if name.lower() == "content-length")
    recorder.add(request, code, pairs, (tee := Tee(chunks, next(lengths, None))).body)
    return tee


class Tee:
    """Keeps a copy of the chunks that the test reads.

    The first chunk is read at once. That chunk is usually the whole body, which the test may never
    read.
    """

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


def _django_headers(response: Any) -> Pairs:
    return [*response.items(), *(("Set-Cookie", "") for _ in response.cookies)]


def _record_django(recorder: Recorder, response: Any, *_: object, **__: object) -> None:
    recorder.note_served("django")
    request = getattr(response, "wsgi_request", None) or response.asgi_request
    sent = request.method, f"//testserver{quote(request.path_info)}", request.headers.items()
    body = None if response.streaming else response.content
    recorder.add(sent, response.status_code, _django_headers(response), lambda: body)


def _record_ninja(
    recorder: Recorder, response: Any, client: Any, view: object, request: HttpRequest, _: object
) -> None:
    recorder.note_served("django")
    sent = str(request.method), request.path, request.headers.items()
    recorder.add(sent, response.status_code, _django_headers(response), lambda: response.content)


def _falcon_request(
    app: object, method: str = "GET", path: str = "/", *_: object, **more: Any
) -> Request:
    return method, f"//testserver{path}", dict(more.get("headers") or ()).items()


def _record_falcon(recorder: Recorder, result: Result, *arguments: Any, **keywords: Any) -> None:
    sent = _falcon_request(*arguments, **keywords)
    headers = [pair for pair in result.headers.items() if pair[0].lower() != "set-cookie"]
    headers += [("Set-Cookie", "") for _ in result.cookies]
    recorder.add(sent, result.status_code, headers, lambda: result.content)


def _record_httpx(recorder: Recorder, response: Any, client: Any, *_: object, **__: object) -> None:
    if _private.is_mocked(client):
        return
    for each in (*response.history, response):
        sent = each.request.method, str(each.request.url), each.request.headers.raw
        body = partial(getattr, each, "content")  # which raises until a stream has been read
        recorder.add(sent, each.status_code, each.headers.raw, body, is_decoded=True)


def _record_requests(recorder: Recorder, response: Any, *_: object, **__: object) -> None:
    for each in (*response.history, response):
        sent = each.request.method, each.request.url, each.request.headers.items()
        headers = getattr(each.raw, "headers", None) or each.headers  # raw keeps repeats apart
        body = partial(_private.read_by_requests, each)
        recorder.add(sent, each.status_code, headers.items(), body, is_decoded=True)


def _sent_request(client: Any, request: Any, *_: object, **__: object) -> Request | None:
    is_mocked = hasattr(client, "base_url") and _private.is_mocked(client)
    return None if is_mocked else (request.method, str(request.url), request.headers.items())


def _django_request(handler: object, given: Mapping[str, Any]) -> Request:
    if "REQUEST_METHOD" in given:
        return request_from_environ(given)
    return given["method"], f"//testserver{quote(given['path'])}", given["headers"]


# What each client was asked for, if it raises in place of a response.
_REQUESTS: dict[_RecordFunction, Callable[..., Request | None]] = {
    _record_werkzeug: lambda client, environ, *_, **__: request_from_environ(environ),
    _record_webob: lambda request, *_, **__: request_from_environ(request.environ),
    _record_django: _django_request,
    _record_ninja: lambda client, view, request, _: (request.method, request.path, ()),
    _record_falcon: _falcon_request,
    _record_httpx: _sent_request,
    _record_requests: _sent_request,
}


async def _serve_in_aiohttp(recorder: Recorder, stock: Callable[..., Any], /, *given: Any) -> Any:
    recorder.note_served("aiohttp")
    return await stock(*given)


async def _send_in_aiohttp(
    recorder: Recorder, stock: Callable[..., Any], /, *arguments: Any, **keywords: Any
) -> Any:
    __tracebackhide__ = True
    with recorder.sending():
        return await stock(*arguments, **keywords)


async def _start_and_record_aiohttp(
    recorder: Recorder, stock: Callable[..., Any], response: ClientResponse, /, *arguments: Any
) -> Any:
    result = await stock(response, *arguments)
    with suppress(Exception):
        if not (recorder.is_inside_a_request or _private.is_in_aiohttp_handler()):
            await _record_aiohttp(recorder, response)
    return result


async def _record_aiohttp(recorder: Recorder, response: ClientResponse) -> None:
    length = response.content_length
    if response.status >= 400 and length is not None and length < _BUFFERED_BY_AIOHTTP:
        with suppress(Exception):  # the test will get this error when it reads
            await asyncio.wait_for(response.content.wait_eof(), 1)
    request = response.request_info
    sent = request.method, str(request.url), request.headers.items()
    body = _private.body_in_aiohttp(response)
    recorder.add(sent, response.status, response.raw_headers, body, is_decoded=True)
