"""hapi-format-error: `{"error": {"message": "...", "status_code": 404}}`."""

from __future__ import annotations

from typing import Any

from .._formats.json import write_json
from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope
from .._model.request import RequestInfo
from .._policy.policy import Policy
from .members import extended, group, only, others, present, text_at
from .phrases import boom_phrase


@hookimpl(trylast=True)
def media_types(policy: Policy) -> list[str]:
    return ["application/json"]


@hookimpl(trylast=True)
def render(
    envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
) -> bytes | None:
    if media_type != "application/json":
        return None
    return write_json({"error": _shape(envelope, policy)})


def _shape(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    body = present(
        message=envelope.detail or envelope._title or boom_phrase(envelope.status),
        status_code=envelope.status,
        code=envelope.code,
    )
    body |= group(envelope, lambda member: _shape(member, policy))
    return extended(body, only(envelope.extensions, policy.safe_fields))


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    error = body.get("error")
    if not isinstance(error, dict) or "status_code" not in error:
        return False
    message = text_at(error, "message")
    envelope.detail = None if message == boom_phrase(envelope.status) else message
    envelope.code = text_at(error, "code")
    envelope.extensions = others(error, ("message", "status_code", "code"))
    return True
