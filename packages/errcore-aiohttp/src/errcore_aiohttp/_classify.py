"""The plugin that knows aiohttp's exceptions, and which built-in ones are the client's doing."""

from __future__ import annotations

import re
import sys
from http import HTTPStatus
from typing import Any

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError

import errcore
from errcore import adapter

from ._private import ASSERTING, text_given_to_loads
from ._stand_in import headers_of

_PHRASES = {status.value: status.phrase for status in HTTPStatus}
_BODY_READING_ERRORS = (ValueError, LookupError, RuntimeError, AssertionError, HttpProcessingError)
_CLIENT_IO_MODULES = ("aiohttp.web_request", "aiohttp.web_response", "aiohttp.web_ws")
_LIMIT = re.compile(r"Maximum request body size (\d+)")
_SWAGGER = "aiohttp_swagger3.swagger_route"
_WEBARGS_MALFORMED = b'{"json": ["Invalid JSON body."]}'
_READERS = ("read", "text", "json", "post", "multipart", "http_range")
_PART_READERS = ("next", "read", "decode", "decode_iter")


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if isinstance(error, web.HTTPException):
        return _from_http_exception(error, request, policy) if 400 <= error.status < 600 else None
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
    if isinstance(error, KeyError):  # a LookupError too, but never about an unknown charset
        return False
    if isinstance(error, AssertionError):  # how aiohttp 3.9 refuses a cut or nameless part
        last = adapter.calls_in(error)[-1:]
        return _is_multipart(request) and any((c.module, c.function) in ASSERTING for c in last)
    if isinstance(error, RuntimeError) and not isinstance(error, RecursionError):
        # A part names an unknown encoding or charset. The multipart writer raises the same error
        # for the server's own parts.
        is_read = adapter.passed_through(error, "aiohttp.multipart", _PART_READERS)
        return (
            is_read and adapter.raised_in(error) == "aiohttp.multipart" and _is_multipart(request)
        )
    if (text := text_given_to_loads(error)) is not None:
        return adapter.is_malformed_json(error, text)
    return adapter.passed_through(error, "aiohttp.web_request", _READERS) or (
        _is_multipart(request) and adapter.passed_through(error, "aiohttp.multipart")
    )


def _is_multipart(request: errcore.RequestInfo) -> bool:
    return (request.header("Content-Type") or "").lower().startswith("multipart/")


def _from_reader(error: BaseException) -> errcore.ErrorEnvelope:
    """The request's own methods raise fixed texts. The parsers that they call quote the body."""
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


def _from_http_exception(
    error: web.HTTPException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    headers = headers_of(error)
    if isinstance(error, getattr(sys.modules.get(_SWAGGER), "RequestValidationFailed", ())):
        return _from_swagger(error, request, policy)
    if is_from_webargs(error) and isinstance(error.body, bytes):
        if error.body == _WEBARGS_MALFORMED:
            return adapter.malformed_body(error)
        headers.append(("Content-Type", error.headers["Content-Type"]))
        return adapter.body_envelope(error.status, error.body, headers, request, policy)
    return adapter.http_envelope(error.status, _custom_text(error), headers)


def is_from_webargs(error: BaseException) -> bool:
    return adapter.raised_in(error) == "webargs.aiohttpparser"


def _from_swagger(
    error: Any, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    """aiohttp-swagger3 has the body's faults under "body", and each parameter's under its name."""
    native, violations = request.native, []
    parts = {"path": native.match_info, "cookie": native.cookies, "header": native.headers}
    for name, faults in error.errors.items():
        if name == "body":
            violations += errcore.violations_from(faults)
        else:
            sent = (part for part, names in parts.items() if name in names)
            location = "query" if name in native.query else next(sent, "query")
            violations += errcore.violations_from({name: faults}, location=location)
    envelope = adapter.validation_envelope(violations, policy)
    envelope.status = error.status
    return envelope


def _custom_text(error: web.HTTPException) -> str | None:
    body = error.body
    text = body.decode(errors="replace") if isinstance(body, bytes) else None
    if text == f"{error.status}: {error.reason}":
        return None if error.reason == _PHRASES.get(error.status) else error.reason
    if error.status == 413 and text and (limit := _LIMIT.match(text)):
        return f"The body may have at most {limit[1]} bytes"
    if error.status == 400 and text and adapter.raised_in(error).startswith("aiohttp."):
        return text.partition(":")[0]  # a handshake error quotes a header after the colon
    return text
