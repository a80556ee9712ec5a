"""Checks what an aiohttp handler returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from aiohttp import web

from errcore import adapter

_Handler = TypeVar("_Handler", bound=Callable[..., Any])


def responds(schemas: adapter.Schemas) -> Callable[[_Handler], _Handler]:
    """Declare a handler's responses, as in `responds({200: Order, "4xx": None})`.

    Returns a decorator. `schemas` maps a status or a class to a schema, or to None for any body.
    Under the policy's `responses.validate`, a response that does not fit becomes a 500.
    """
    return adapter.checking_responses(schemas, _check_result)


def _check_result(response: object, arguments: object, check: adapter.ResponseCheck) -> None:
    if isinstance(response, web.Response) and not response.prepared:
        body = response.body or b""
        if isinstance(body, bytes | bytearray):
            check(response.status, response.content_type, bytes(body))
