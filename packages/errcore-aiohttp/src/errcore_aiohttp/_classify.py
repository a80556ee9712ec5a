"""The plugin that knows aiohttp's exceptions, and which built-in ones are the client's doing."""

from __future__ import annotations

from http import HTTPStatus

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError

import errcore
from errcore import adapter

_UNREADABLE = (ValueError, LookupError, RecursionError, HttpProcessingError)


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if isinstance(error, web.HTTPException):
        return _from_http_exception(error) if 400 <= error.status < 600 else None
    if isinstance(error, web.RequestPayloadError):
        return adapter.malformed_body()
    if isinstance(error, _UNREADABLE) and _came_from_reading_the_body(error, request):
        return adapter.malformed_body()
    if isinstance(error, TimeoutError):
        return errcore.ErrorEnvelope(504, expose=False)
    if isinstance(error, ConnectionResetError) and _client_has_gone(request.native):
        return errcore.ErrorEnvelope(400)
    return None


def _came_from_reading_the_body(error: BaseException, request: errcore.RequestInfo) -> bool:
    if isinstance(error, KeyError):  # `request["name"]`, from the same module, is a view's mistake
        return False
    is_multipart = (request.header("Content-Type") or "").lower().startswith("multipart/")
    return adapter.passed_through(error, "aiohttp.web_request") or (
        is_multipart and adapter.passed_through(error, "aiohttp.multipart")
    )


def _client_has_gone(request: object) -> bool:
    return isinstance(request, web.BaseRequest) and (
        request.transport is None or request.transport.is_closing()
    )


def _from_http_exception(error: web.HTTPException) -> errcore.ErrorEnvelope:
    headers = None
    # Reading `cookies` would build an empty jar.
    if len(error.headers) != ("Content-Type" in error.headers) or getattr(error, "_cookies", True):
        headers = [(name, value) for name, value in error.headers.items() if name != "Content-Type"]
        headers += [("Set-Cookie", cookie.OutputString()) for cookie in error.cookies.values()]
    return adapter.http_envelope(error.status, _own_text(error), headers)


def _own_text(error: web.HTTPException) -> str | None:
    body = error.body
    text = body.decode(errors="replace") if isinstance(body, bytes) else None
    if text == f"{error.status}: {error.reason}":
        return None if error.reason == _PHRASES.get(error.status) else error.reason
    if error.status == 413 and text and text.startswith("Maximum "):
        return None
    if error.status == 400 and adapter.raised_in(error).startswith("aiohttp."):
        return None
    return text


_PHRASES = {status.value: status.phrase for status in HTTPStatus}
