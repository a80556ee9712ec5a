"""Writes the pipeline's answer into the response that Falcon has been building."""

from __future__ import annotations

import inspect
import json
import logging
import sys
from collections.abc import MutableMapping
from contextlib import suppress
from functools import partial
from typing import Any

import falcon
import falcon.asgi

import errcore
from errcore import adapter

from ._private import set_traced_status
from ._state import answer_headers, is_marked_unrouted, note_answer


class Request(adapter.NativeRequest):
    native: falcon.Request

    @property
    def app_path(self) -> str:
        return "/" + self.native.path.lstrip("/")  # as the router reads it

    @property
    def query(self) -> str:
        return self.native.query_string

    @property
    def is_unrouted(self) -> bool:
        return is_marked_unrouted(self.store)

    @property
    def store(self) -> MutableMapping[str, Any]:
        if isinstance(self.native, falcon.asgi.Request):
            return adapter.ASGIRequest(self.native.scope).store
        return self.native.env

    def header(self, name: str) -> str | None:
        return self.native.get_header(name)

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if isinstance(error, falcon.HTTPError):
            return None
        logger = logging.getLogger("falcon")
        if isinstance(self.native, falcon.asgi.Request):
            server = adapter.ASGIRequest(self.native.scope).crash_log(error)
            return adapter.CrashLog([logger], server=server)
        # Under WSGI, Falcon writes to the server's error stream. gunicorn's stream wraps a list of
        # streams.
        stream, writer = self.native.env["wsgi.errors"], logging.Logger("falcon")
        writer.addHandler(logging.StreamHandler(stream))
        is_terminal = getattr(stream, "streams", None) == [sys.stderr]
        return adapter.CrashLog(
            [logger] if isinstance(error, adapter.ResponseAborted) else [logger, writer],
            as_text=True,
            terminal=stream if is_terminal else None,
            server=adapter.WSGIRequest(self.native.env).crash_log(error),
        )


def respond(
    pipeline: errcore.Pipeline, request: Request, resp: falcon.Response, error: BaseException
) -> None:
    if earlier := resp.headers:
        adapter.note_request_id(pipeline, request, earlier)
    answer = pipeline.handle(error, request)
    headers = answer.headers
    if earlier:
        stale = {(name.lower(), value) for name, value in answer_headers(resp)}
        headers = adapter.merge_headers(
            (pair for pair in earlier.items() if pair not in stale), answer
        )
        drop_headers(resp)
    write(resp, answer, headers)
    resp.status = _status_line(error, answer.status)
    set_traced_status(request.native, answer.status)


def drop_headers(resp: falcon.Response) -> None:
    for name in resp.headers:
        resp.delete_header(name)


def write(
    resp: falcon.Response, answer: errcore.ErrorResponse, headers: list[tuple[str, str]]
) -> None:
    note_answer(resp, answer)
    for name, value in headers:
        resp.append_header(name, value)
    resp.text, resp.data = None, answer.body
    if resp.stream is not None or getattr(resp, "sse", None) is not None:
        abandon_streams(resp)


def body_so_far(resp: falcon.Response) -> bytes | None:
    """Unlike `render_body`, this leaves middleware free to change the media, and never waits."""
    if resp.text is not None:
        return resp.text.encode() if isinstance(resp.text, str) else resp.text
    if resp.data is None and resp.media is not None:
        with suppress(TypeError, ValueError):
            return json.dumps(resp.media).encode()
    return resp.data


def _status_line(error: BaseException, status: int) -> str | int:
    """Keep the status of Falcon's own error as it was given, with any custom reason."""
    line: str | int
    if isinstance(error, falcon.HTTPError) and falcon.http_status_to_code(error.status) == status:
        line = error.status
    else:
        line = falcon.code_to_http_status(status)
    return line


def abandon_streams(resp: falcon.Response) -> None:
    """Falcon would leave a stream open, and would send server-sent events in place of the error."""
    if isinstance(resp, falcon.asgi.Response):
        resp.schedule(partial(_close_async, (resp.stream, resp.sse)))
        resp.sse = None
    else:
        with suppress(Exception):  # a failure to close must not replace the error
            resp.stream.close()  # type: ignore[union-attr]
    resp.stream = None


async def _close_async(streams: tuple[Any, ...]) -> None:
    for stream in streams:
        with suppress(Exception):
            closing = stream.aclose() if hasattr(stream, "aclose") else stream.close()
            if inspect.isawaitable(closing):
                await closing
