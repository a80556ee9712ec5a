"""fastify-http-errors-enhanced: Boom's members, with `failedValidations` by request part."""

from __future__ import annotations

from typing import Any

from errcore._model.envelope import ErrorEnvelope, own_title

from . import boom
from .members import NODE, group_members, json_hooks, read_violation, with_extensions, without_none

_SECTIONS = {"path": "params", "header": "headers", "cookie": "cookies"}
_LOCATIONS = {section: location for location, section in _SECTIONS.items()}
_ROOT = "$root"
_STOCK_CODE = "HTTP_ERROR_"


def _shape(envelope: ErrorEnvelope) -> dict[str, Any]:
    phrase = NODE.get(envelope.status)
    hidden = envelope.expose is False
    message = envelope.detail or own_title(envelope) or (envelope.title if hidden else "")
    revealed = envelope.unhandled and envelope.stack is not None
    body = without_none(
        statusCode=envelope.status,
        error=phrase,
        message=f"[{envelope.exception}] {message}" if revealed else message,
        code=None if (envelope.code or "").startswith(_STOCK_CODE) else envelope.code,
        stack=envelope.stack if revealed else None,
    )
    for violation in envelope.violations:
        section = _SECTIONS.get(violation.location, violation.location)
        key = "/".join(map(str, violation.path)) or _ROOT
        body.setdefault("failedValidations", {}).setdefault(section, {})[key] = violation.detail
    if envelope.violations and envelope.omitted:
        body["failedValidationsOmitted"] = envelope.omitted
    return with_extensions(body | group_members(envelope, _shape), envelope.extensions)


media_types, render = json_hooks("fastify", lambda envelope, policy: _shape(envelope))


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    sections = body.get("failedValidations")
    if not isinstance(sections, dict) or not boom.read(body, envelope):
        return False
    del envelope.extensions["failedValidations"]
    envelope.violations = [
        read_violation(
            () if key == _ROOT else key.split("/"),
            detail,
            location=_LOCATIONS.get(section, section),
        )
        for section, failures in sections.items()
        if isinstance(failures, dict)
        for key, detail in failures.items()
    ]
    return True
