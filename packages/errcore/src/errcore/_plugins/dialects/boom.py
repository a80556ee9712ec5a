"""Boom: `{"statusCode": 404, "error": "Not Found", "message": "..."}`."""

from __future__ import annotations

from typing import Any

from errcore._model.envelope import ErrorEnvelope, own_title

from .members import (
    boom_phrase,
    group_members,
    json_hooks,
    members_except,
    text_at,
    with_extensions,
    without_none,
)


def _shape(envelope: ErrorEnvelope) -> dict[str, Any]:
    phrase = boom_phrase(envelope.status)
    body = without_none(
        statusCode=envelope.status,
        error=phrase,
        message=envelope.detail or own_title(envelope) or phrase,
        attributes=envelope.challenge,
        code=envelope.code,
    )
    return with_extensions(body | group_members(envelope, _shape), envelope.extensions)


media_types, render = json_hooks("boom", lambda envelope, policy: _shape(envelope))


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    if "statusCode" not in body or text_at(body, "error") is None:
        return False
    message = text_at(body, "message")
    envelope.detail = None if message == body["error"] else message
    envelope.code = text_at(body, "code")
    texts = [name for name in ("message", "code") if isinstance(body.get(name), str | None)]
    envelope.extensions = members_except(body, ("statusCode", "error", *texts))
    return True
