"""Checks what a Falcon responder leaves in its response."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import falcon
import falcon.asgi

from errcore import adapter

_Responder = TypeVar("_Responder", bound=Callable[..., Any])


def responds(schemas: adapter.Schemas) -> Callable[[_Responder], _Responder]:
    """Declare a responder's responses, as in `responds({200: Order, "4xx": None})`.

    Returns a decorator. `schemas` maps a status or a class to a schema, or to None for any body.
    Under the policy's `responses.validate`, a response that does not fit becomes a 500.
    """
    return adapter.checking_responses(schemas, _check_response)


def _check_response(
    result: object, arguments: tuple[object, ...], check: adapter.ResponseCheck
) -> object:
    resp = next(item for item in arguments if isinstance(item, falcon.Response))
    if resp.stream is not None or getattr(resp, "sse", None) is not None:
        return None

    def finish(body: bytes | None) -> None:
        resp.media = resp.media  # drops the cached body, since middleware may edit the media
        content_type = resp.content_type or resp.options.default_media_type
        check(falcon.http_status_to_code(resp.status), content_type, body)

    async def finish_async(resp: falcon.asgi.Response) -> None:
        finish(await resp.render_body())

    if isinstance(resp, falcon.asgi.Response):
        return finish_async(resp)
    finish(resp.render_body())
    return None
