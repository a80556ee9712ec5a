"""The plugin that knows aiohttp's exceptions, and which built-in ones are the client's doing."""

from __future__ import annotations

from http import HTTPStatus

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError

import errcore
from errcore import adapter

from ._stand_in import headers_of

_PHRASES = {status.value: status.phrase for status in HTTPStatus}
_BODY_READING_ERRORS = (ValueError, LookupError, RecursionError, HttpProcessingError)
_CLIENT_IO_MODULES = ("aiohttp.web_request", "aiohttp.web_response", "aiohttp.web_ws")
_READERS = ("read", "text", "json", "post", "multipart", "http_range")


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if isinstance(error, web.HTTPException):
        return _from_http_exception(error) if 400 <= error.status < 600 else None
    if isinstance(error, web.RequestPayloadError):
        return adapter.malformed_body()
    if isinstance(error, _BODY_READING_ERRORS) and _came_from_reading_the_body(error, request):
        return _from_reader(error)
    if isinstance(error, TimeoutError):
        return errcore.ErrorEnvelope(504, expose=False)
    if client_has_gone(error, request.native):
        return errcore.ErrorEnvelope(400)
    return None


def _came_from_reading_the_body(error: BaseException, request: errcore.RequestInfo) -> bool:
    if isinstance(error, KeyError):  # a LookupError, but never the one for an unknown charset
        return False
    calls = adapter.calls_in(error, ["aiohttp.web_request"])
    if calls and calls[-1].function == "json":  # it has read the text, and given it to `loads`
        return adapter.is_malformed_json(error, calls[-1].variables.get("body", ""))
    is_multipart = (request.header("Content-Type") or "").lower().startswith("multipart/")
    return adapter.passed_through(error, "aiohttp.web_request", _READERS) or (
        is_multipart and adapter.passed_through(error, "aiohttp.multipart")
    )


def _from_reader(error: BaseException) -> errcore.ErrorEnvelope:
    """The request's own methods have fixed texts. Those of the parsers below quote the body."""
    if adapter.passed_through(error, "aiohttp.web_request", ["http_range"]):
        return adapter.http_envelope(400, "The Range header is not valid")
    if isinstance(error, LookupError):
        return adapter.malformed_body("The request's charset is not known")
    is_fixed = type(error) is ValueError and adapter.raised_in(error) == "aiohttp.web_request"
    return adapter.malformed_body(str(error) if is_fixed else None)


def client_has_gone(error: BaseException, request: object) -> bool:
    """Say whether the error came from the client's closed connection.

    A closed transport is not enough, since a database may drop its connection at the same time.
    """
    if not (isinstance(error, ConnectionResetError) and isinstance(request, web.BaseRequest)):
        return False
    is_closed = request.transport is None or request.transport.is_closing()
    return is_closed and (
        error is request.content.exception()
        or any(adapter.passed_through(error, module) for module in _CLIENT_IO_MODULES)
    )


def _from_http_exception(error: web.HTTPException) -> errcore.ErrorEnvelope:
    return adapter.http_envelope(error.status, _custom_text(error), headers_of(error))


def _custom_text(error: web.HTTPException) -> str | None:
    body = error.body
    text = body.decode(errors="replace") if isinstance(body, bytes) else None
    if text == f"{error.status}: {error.reason}":
        return None if error.reason == _PHRASES.get(error.status) else error.reason
    if error.status == 413 and text and text.startswith("Maximum request body size"):
        return None
    if error.status == 400 and text and adapter.raised_in(error).startswith("aiohttp."):
        return text.partition(":")[0]  # a handshake error quotes a header after the colon
    return text
