"""strong-error-handler: `{"error": {"statusCode": 404, "name": "...", "message": "..."}}`."""

from __future__ import annotations

from typing import Any

from errcore._model.envelope import ErrorEnvelope, own_title
from errcore._model.request import RequestInfo
from errcore._model.violations import pointer_to
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy
from errcore._wording.english import KINDS

from .formats.error_page import write_html
from .formats.writers import write_json, write_xml
from .members import (
    NODE,
    group_members,
    members_except,
    members_named,
    read_violation,
    steps_of,
    text_at,
    with_extensions,
    without_none,
)

_PHRASES = NODE | {504: "Gateway Time-out", 505: "HTTP Version not Supported"}
del _PHRASES[509]
_SEVERAL = "Failed with multiple errors, see `details` for more information."


@hookimpl(trylast=True)
def media_types(policy: Policy) -> list[str] | None:
    offers = ["application/json", "text/html", "text/xml", "json", "html", "xml"]
    return offers if policy.dialect == "loopback" else None


@hookimpl(trylast=True)
def render(
    envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
) -> bytes | None:
    if policy.dialect != "loopback":
        return None
    if media_type == "application/json":
        return write_json({"error": _shape(envelope, policy)})
    if media_type == "text/xml":
        return write_xml("error", _shape(envelope, policy))
    if media_type == "text/html":
        return write_html(envelope, _extensions(envelope, policy))
    return None


def _extensions(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    if policy.debug:
        return envelope.extensions
    return members_named(envelope.extensions, ("details", *policy.safe_fields))


def _shape(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    title = own_title(envelope) or _PHRASES.get(envelope.status, "Unknown Error")
    if envelope.members:
        members = group_members(envelope, lambda member: _shape(member, policy), "details")
        return {"statusCode": envelope.status, "message": _SEVERAL, **members}
    name = envelope.exception if envelope.unhandled else title
    details = [
        without_none(
            path=pointer_to(v.path),
            code=v.code or v.kind,
            message=v.detail,
            location=v.location,
            info=(policy.validation.send_params and v.params) or None,
        )
        for v in envelope.violations
    ]
    body = without_none(
        statusCode=envelope.status,
        name=None if envelope.expose is False else name,
        message=envelope.detail or title,
        code=envelope.code,
        details=details or None,
        stack=envelope.stack and "\n".join(envelope.stack),
    )
    return with_extensions(body, _extensions(envelope, policy))


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    error = body.get("error")
    if not isinstance(error, dict) or "statusCode" not in error:
        return False
    name, message = (
        None if text in (_PHRASES.get(envelope.status), NODE.get(envelope.status)) else text
        for text in (text_at(error, "name"), text_at(error, "message"))
    )
    envelope.title, envelope.detail, envelope.code = name, message, text_at(error, "code")
    envelope.extensions = members_except(body, ["error"])
    envelope.extensions |= members_except(error, ("statusCode", "name", "message", "code"))
    details = error.get("details")
    details = [details] if isinstance(details, dict) else details  # XML has no list of one
    if isinstance(details, list) and details and all(map(_is_violation, details)):
        del envelope.extensions["details"]
        envelope.violations = [
            read_violation(
                steps_of(item["path"]),
                item["message"],
                item.get("code"),
                item.get("location"),
                None if str(item.get("code")) in KINDS else item.get("code"),
                item.get("info"),
            )
            for item in details
        ]
    return True


def _is_violation(item: object) -> bool:
    return isinstance(item, dict) and isinstance(item.get("path"), str) and "message" in item
