"""Boom: `{"statusCode": 404, "error": "Not Found", "message": "..."}`."""

from __future__ import annotations

from typing import Any

from .._formats.json import write_json
from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope
from .._model.request import RequestInfo
from .._policy.policy import Policy
from .members import extended, group, others, present, text_at
from .phrases import boom_phrase


@hookimpl(trylast=True)
def media_types(policy: Policy) -> list[str]:
    return ["application/json"]


@hookimpl(trylast=True)
def render(
    envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
) -> bytes | None:
    return write_json(_shape(envelope)) if media_type == "application/json" else None


def _shape(envelope: ErrorEnvelope) -> dict[str, Any]:
    phrase = boom_phrase(envelope.status)
    body = present(
        statusCode=envelope.status,
        error=phrase,
        message=envelope.detail or envelope._title or phrase,
        attributes=envelope.challenge,
        code=envelope.code,
    )
    return extended(body | group(envelope, _shape), envelope.extensions)


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    if "statusCode" not in body or text_at(body, "error") is None:
        return False
    message = text_at(body, "message")
    envelope.detail = None if message == body["error"] else message
    envelope.code = text_at(body, "code")
    envelope.extensions = others(body, ("statusCode", "error", "message", "code"))
    return True
