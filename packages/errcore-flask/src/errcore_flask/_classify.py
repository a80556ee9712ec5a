"""The plugin that knows Werkzeug's exceptions, and what webargs and flask-smorest add to them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from markupsafe import escape
from werkzeug.exceptions import (
    BadRequest,
    BadRequestKeyError,
    HTTPException,
    SecurityError,
)

import errcore
from errcore import adapter

from ._extension_errors import from_extension, from_parser
from ._restful import from_restful

_MODULES_THAT_SEND_ALL_DATA = ("flask_restful", "flask_restx.errors")
_BODY_PARSERS = ("flask.wrappers", "werkzeug.wrappers.request")


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if isinstance(error, RecursionError) and adapter.passed_through(
        error, "werkzeug.wrappers.request", ["get_json"]
    ):
        return adapter.malformed_body()
    if not isinstance(error, HTTPException):
        return from_extension(error, policy)
    if not 400 <= (status := error.code or 0) < 600:
        return None
    if status == 400 and adapter.raised_in(error) in _BODY_PARSERS:
        return adapter.malformed_body()
    headers = [pair for pair in error.get_headers() if pair[0] != "Content-Type"]
    envelope = adapter.http_envelope(status, _custom_description(error), headers)
    if _writes_its_own_body(error):
        envelope = _with_own_body(envelope, error, request, policy)
    if (data := getattr(error, "data", None)) is not None and isinstance(data, Mapping):
        return _with_abort_data(envelope, error, data, policy)
    return envelope


def _writes_its_own_body(error: HTTPException) -> bool:
    cls = type(error)
    is_stock = cls.get_body is HTTPException.get_body
    return not (is_stock and cls.get_description is HTTPException.get_description)


def _with_own_body(
    described: errcore.ErrorEnvelope,
    error: HTTPException,
    request: errcore.RequestInfo,
    policy: errcore.Policy,
) -> errcore.ErrorEnvelope:
    environ = getattr(request, "environ", None)
    try:
        body: Any = error.get_body(environ)
        data = body if isinstance(body, bytes) else body.encode(errors="replace")
    except Exception:  # the error is still the answer
        return described
    envelope = adapter.body_envelope(described.status, data, error.get_headers(), request, policy)
    if not envelope.detail and str(escape(described.detail)).encode(errors="replace") in data:
        envelope.detail = described.detail  # only if the error's own body shows the text too
    return envelope


def _custom_description(error: HTTPException) -> object:
    """Return the description, or None for Werkzeug's default, which only restates the status."""
    if isinstance(error, BadRequestKeyError):
        if error.show_exception and error.args:  # Flask sets it in debug mode
            return f"The request lacks the key {error.args[0]!r}"
        return None if error.description == BadRequest.description else error.description
    if isinstance(error, SecurityError) and adapter.raised_in(error).startswith("werkzeug."):
        return "The host is not trusted."  # Werkzeug's text quotes the Host header
    if "description" in vars(error):
        return error.description
    owner = next(cls for cls in type(error).__mro__ if "description" in vars(cls))
    return None if owner.__module__.startswith("werkzeug.") else error.description


def _with_abort_data(
    envelope: errcore.ErrorEnvelope,
    error: HTTPException,
    data: Mapping[str, Any],
    policy: errcore.Policy,
) -> errcore.ErrorEnvelope:
    """Read the keyword arguments that the extensions' `abort` functions leave on the error."""
    cause, messages = getattr(error, "exc", None), data.get("messages")
    if isinstance(cause, ValueError) and messages == {"json": ["Invalid JSON body."]}:
        return adapter.malformed_body(cause)
    status, headers = envelope.status, envelope.headers
    if invalid := from_parser(cause, messages, policy) or from_restful(error, policy):
        envelope = invalid
        envelope.status = invalid.status if status in (400, 422) else status
    else:
        envelope = adapter.http_envelope(status, data.get("message", envelope.detail))
        if details := data.get("errors", messages):
            envelope.extensions["errors"] = details
        if any(
            adapter.passed_through(error, module, ["abort"])
            for module in _MODULES_THAT_SEND_ALL_DATA
        ):
            envelope.extensions |= {k: v for k, v in data.items() if k not in ("message", "errors")}
    envelope.headers = adapter.http_envelope(status, None, data.get("headers")).headers
    envelope.headers += headers
    return envelope
