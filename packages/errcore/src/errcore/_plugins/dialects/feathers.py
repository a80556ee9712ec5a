"""Feathers: `{"name": "NotFound", "message": "...", "code": 404, "className": "not-found"}`."""

from __future__ import annotations

import re
from typing import Any

from errcore._model.envelope import ErrorEnvelope, own_title
from errcore._model.status_errors import for_status
from errcore._model.violations import dotted

from .members import (
    group_members,
    json_hooks,
    members_except,
    read_violation,
    text_at,
    without_none,
)

# Where Feathers' class differs from errcore's.
_NAMES = {
    401: "NotAuthenticated",
    402: "PaymentError",
    408: "Timeout",
    422: "Unprocessable",
    500: "GeneralError",
    501: "NotImplemented",
    503: "Unavailable",
}
_NO_MESSAGE = "Error"
_WORD_BREAK = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|_")


def _stock_name(status: int) -> str:
    return _NAMES.get(status) or for_status(status).__name__


def _shape(envelope: ErrorEnvelope) -> dict[str, Any]:
    name = envelope.name or _stock_name(envelope.status)
    data = dict(envelope.extensions)
    errors = data.pop("errors", None)  # Feathers lifts this one member out of the data
    if envelope.violations:
        errors = {}
        for violation in envelope.violations:
            errors.setdefault(dotted(violation), violation.detail)
    body = without_none(
        name=name,
        message=envelope.detail or own_title(envelope) or _NO_MESSAGE,
        code=envelope.status,
        className=_WORD_BREAK.sub("-", name.strip("_")).lower(),
        data=data if data or errors is not None else None,
        errors=errors,
    )
    return body | group_members(envelope, _shape)


media_types, render = json_hooks("feathers", lambda envelope, policy: _shape(envelope))


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    name, message = text_at(body, "name"), text_at(body, "message")
    if name is None or text_at(body, "className") is None or not isinstance(body.get("code"), int):
        return False
    envelope.name = None if name == _stock_name(envelope.status) else name
    envelope.detail = None if message == _NO_MESSAGE else message
    data, errors = body.get("data"), body.get("errors")
    envelope.extensions = dict(data) if isinstance(data, dict) else without_none(data=data)
    envelope.extensions |= members_except(
        body, ("name", "message", "code", "className", "data", "errors")
    )
    if isinstance(errors, dict) and all(isinstance(detail, str) for detail in errors.values()):
        envelope.violations = [read_violation(key.split("."), text) for key, text in errors.items()]
    else:
        envelope.extensions |= without_none(errors=errors)
    return True
