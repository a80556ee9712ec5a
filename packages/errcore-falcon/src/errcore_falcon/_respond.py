"""Writes the pipeline's answer into the response that Falcon has been building."""

from __future__ import annotations

import inspect
from contextlib import suppress
from functools import partial
from typing import Any

import falcon
import falcon.asgi

import errcore
from errcore import adapter

_ANSWERED = "_errcore_answered"


class Request(adapter.NativeRequest):
    native: falcon.Request

    def header(self, name: str) -> str | None:
        return self.native.get_header(name)


def respond(pipeline: errcore.Pipeline, req: Any, resp: Any, error: BaseException) -> None:
    answer = pipeline.handle(error, Request(req))
    headers = answer.headers
    if earlier := resp.headers:
        # A middleware can fail after the view did, and the first answer's headers go with it.
        stale = {(name.lower(), value) for name, value in getattr(resp, _ANSWERED, ())}
        headers = adapter.merge_headers(
            (pair for pair in earlier.items() if pair not in stale), answer
        )
        for name in earlier:
            resp.delete_header(name)
    for name, value in headers:
        resp.append_header(name, value)
    setattr(resp, _ANSWERED, answer.headers)
    resp.status = answer.status
    resp.text, resp.data = None, answer.body
    if resp.stream is not None or getattr(resp, "sse", None) is not None:
        abandon_streams(resp)


def abandon_streams(resp: Any) -> None:
    """Falcon would leave a stream open, and would send server-sent events in place of the error."""
    if isinstance(resp, falcon.asgi.Response):
        resp.schedule(partial(_close_async, (resp.stream, resp.sse)))
        resp.sse = None
    else:
        with suppress(Exception):  # a failure to close must not replace the error
            resp.stream.close()
    resp.stream = None


async def _close_async(streams: tuple[Any, ...]) -> None:
    for stream in streams:
        with suppress(Exception):
            closing = stream.aclose() if hasattr(stream, "aclose") else stream.close()
            if inspect.isawaitable(closing):
                await closing
