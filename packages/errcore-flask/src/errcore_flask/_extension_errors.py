"""Reads the errors of webargs, APIFlask, APIFairy and Flask-Pydantic."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

from werkzeug.http import HTTP_STATUS_CODES

import errcore
from errcore import adapter

_ERROR_CLASSES = (("apiflask.exceptions", "HTTPError"), ("apifairy.exceptions", "ValidationError"))
_FLASK_PYDANTIC = "flask_pydantic.exceptions"
_LOCATIONS = {
    "query": "query",
    "querystring": "query",
    "path": "path",
    "view_args": "path",
    "headers": "header",
    "cookies": "cookie",
}


def is_extension_error(error: BaseException) -> bool:
    """Say whether the error is an extension's HTTP error, which is no subclass of Werkzeug's."""
    return any(
        isinstance(error, getattr(sys.modules.get(m), name, ())) for m, name in _ERROR_CLASSES
    )


def from_extension(error: Any, policy: errcore.Policy) -> errcore.ErrorEnvelope | None:
    if isinstance(error, getattr(sys.modules.get(_FLASK_PYDANTIC), "ValidationError", ())):
        return _from_flask_pydantic(error, policy)
    if not is_extension_error(error) or not 400 <= (status := error.status_code) < 600:
        return None
    details = error.detail if hasattr(error, "detail") else error.messages
    is_invalid = type(error).__name__.endswith("ValidationError")
    if is_invalid and (envelope := from_parser(error.__context__, details, policy)):
        envelope.status = envelope.status if status in (400, 422) else status
    else:
        message = getattr(error, "message", None)
        envelope = adapter.http_envelope(
            status, None if message == HTTP_STATUS_CODES.get(status) else message
        )
        envelope.extensions |= {"details": details} if details else {}
        envelope.extensions |= getattr(error, "extra_data", {})
    envelope.headers = adapter.http_envelope(status, None, getattr(error, "headers", None)).headers
    return envelope


def _from_flask_pydantic(error: object, policy: errcore.Policy) -> errcore.ErrorEnvelope:
    faults = [
        {**fault, "loc": (_LOCATIONS.get(part, "body"), *fault["loc"])}
        for part in ("path", "query", "body", "form")
        for fault in getattr(error, f"{part}_params") or ()
    ]
    return adapter.validation_envelope(adapter.read_pydantic_errors(faults), policy)


def from_parser(
    cause: Any, messages: object, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    """Read a validation error whose `messages` are keyed by location, such as `query`."""
    if cause is None or not isinstance(messages, Mapping) or len(messages) != 1:
        return None
    [(part, inner)] = messages.items()
    if hasattr(cause, "normalized_messages"):
        cause = type(cause)(inner, data=cause.data).with_traceback(cause.__traceback__)
    if (violations := adapter.read_violations(cause)) is None:
        return None
    return adapter.validation_envelope(violations, policy, _LOCATIONS.get(part, "body"))
