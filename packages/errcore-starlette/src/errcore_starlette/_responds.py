"""Checks what an endpoint responds with.

The decorator only says what is expected. The check is on the bytes, since FastAPI applies its
response model and status after the endpoint has returned.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from starlette.datastructures import Headers
from starlette.responses import FileResponse, StreamingResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import errcore
from errcore import adapter

from ._state import response_checks

_Endpoint = TypeVar("_Endpoint", bound=Callable[..., Any])


def responds(schemas: adapter.Schemas) -> Callable[[_Endpoint], _Endpoint]:
    """Declare an endpoint's responses, as in `responds({200: Order, "4xx": None})`.

    Returns a decorator. `schemas` maps a status or a class to a schema, or to None for any body.
    Under the policy's `responses.validate`, a response that does not fit becomes a 500.
    """
    decorate = adapter.checking_responses(schemas, _queue_check)

    def decorate_with_signature(endpoint: _Endpoint) -> _Endpoint:
        checked = decorate(endpoint)
        with suppress(NameError):  # older FastAPI looks string annotations up in the wrong module
            vars(checked)["__signature__"] = inspect.signature(endpoint, eval_str=True)
        return checked

    return decorate_with_signature


def _queue_check(result: object, arguments: object, check: adapter.ResponseCheck) -> None:
    if not isinstance(result, StreamingResponse | FileResponse):
        response_checks.get([]).append(check)


class _CheckFailed(Exception):
    """Carries a failed check past the exception handlers, which think the response has started."""


class ResponseChecker:
    """Holds a response's start back until its body has passed the check."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        checks: list[adapter.ResponseCheck] = []
        held: list[Message] = []

        async def checked_send(message: Message) -> None:
            if checks and message["type"] == "http.response.start":
                held.append(message)
                return
            if held:
                start = held.pop()
                if not message.get("more_body"):
                    content_type = Headers(raw=list(start["headers"])).get("content-type")
                    try:
                        checks.pop()(start["status"], content_type, bytes(message.get("body", b"")))
                    except errcore.HTTPError as failure:
                        raise _CheckFailed(failure) from None
                await send(start)
            await send(message)

        token = response_checks.set(checks)
        try:
            await self.app(scope, receive, checked_send)
        except _CheckFailed as failed:
            raise failed.args[0] from None
        finally:
            response_checks.reset(token)
