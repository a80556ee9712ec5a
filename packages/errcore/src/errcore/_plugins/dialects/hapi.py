"""hapi-format-error: `{"error": {"message": "...", "status_code": 404}}`."""

from __future__ import annotations

from typing import Any

from errcore._model.envelope import ErrorEnvelope, own_title
from errcore._policy.policy import Policy

from .members import (
    boom_phrase,
    group_members,
    json_hooks,
    members_except,
    members_named,
    text_at,
    with_extensions,
    without_none,
)


def _shape(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    body = without_none(
        message=envelope.detail or own_title(envelope) or boom_phrase(envelope.status),
        status_code=envelope.status,
        code=envelope.code,
    )
    body |= group_members(envelope, lambda member: _shape(member, policy))
    return with_extensions(body, members_named(envelope.extensions, policy.safe_fields))


media_types, render = json_hooks(
    "hapi", lambda envelope, policy: {"error": _shape(envelope, policy)}
)


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    error = body.get("error")
    if not isinstance(error, dict) or "status_code" not in error:
        return False
    message = text_at(error, "message")
    envelope.detail = None if message == boom_phrase(envelope.status) else message
    envelope.code = text_at(error, "code")
    envelope.extensions = members_except(body, ["error"]) | members_except(
        error, ("message", "status_code", "code")
    )
    return True
