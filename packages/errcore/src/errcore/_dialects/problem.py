"""RFC 9457 problem details as JSON and XML, with plain text and an HTML page beside them."""

from __future__ import annotations

from typing import Any

from .._formats.html import write_html
from .._formats.json import write_json
from .._formats.text import write_text
from .._formats.xml import write_xml
from .._hookspecs import hookimpl
from .._model.envelope import BLANK, ErrorEnvelope
from .._model.request import RequestInfo
from .._model.statuses import TITLES
from .._policy.policy import Policy
from .members import extended, group, others, present, read_violation, steps_of, text_at

JSON = "application/problem+json"
_XML = "application/problem+xml"
_STANDARD = ("type", "title", "status", "detail", "instance")


@hookimpl(trylast=True)
def media_types(policy: Policy) -> list[str]:
    return [JSON, _XML, "text/html", "text/plain"]


@hookimpl(trylast=True)
def render(
    envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
) -> bytes | None:
    if media_type == JSON:
        return as_json(envelope)
    if media_type == _XML:
        return write_xml("problem", shape(envelope), namespace="urn:ietf:rfc:7807", item="i")
    if media_type == "text/html":
        return write_html(envelope, others(envelope.extensions, _STANDARD))
    if media_type == "text/plain":
        members = others(shape(envelope), ("status", "title", *["type"] * (envelope.type == BLANK)))
        return write_text(f"{envelope.status} {envelope.title}", members)
    return None


def as_json(envelope: ErrorEnvelope) -> bytes:
    return write_json(shape(envelope))


def shape(envelope: ErrorEnvelope) -> dict[str, Any]:
    body = present(
        type=envelope.type,
        title=envelope.title,
        status=envelope.status,
        detail=envelope.detail or None,
        instance=envelope.instance,
        code=envelope.code,
        request_id=envelope.request_id,
    )
    if envelope.violations:
        body["errors"] = [
            {"detail": v.detail, "pointer": v.pointer, "location": v.location, "kind": v.kind}
            for v in envelope.violations
        ]
        body |= present(errors_omitted=envelope.omitted or None)
    body |= group(envelope, shape) | present(exception=envelope.exception, stack=envelope.stack)
    return extended(body, others(envelope.extensions, _STANDARD))


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    envelope.type = text_at(body, "type") or BLANK
    envelope.title = text_at(body, "title")
    known = [*_STANDARD]
    for name in ("detail", "instance", "code", "request_id"):
        setattr(envelope, name, text_at(body, name))
        known += [name] if text_at(body, name) else []
    errors = body.get("errors")
    if isinstance(errors, list) and errors and all(isinstance(item, dict) for item in errors):
        if all(text_at(item, "pointer") for item in errors):
            envelope.violations = [
                read_violation(
                    steps_of(item["pointer"]),
                    item.get("detail"),
                    item.get("kind"),
                    item.get("location"),
                )
                for item in errors
            ]
        elif all(str(item.get("status")) in map(str, TITLES) for item in errors):
            envelope.members = [ErrorEnvelope(int(item["status"])) for item in errors]
            for item, member in zip(errors, envelope.members, strict=True):
                read(item, member)
    if envelope.violations or envelope.members:
        omitted = str(body.get("errors_omitted"))
        envelope.omitted = int(omitted) if omitted.isdecimal() else 0
        known += ["errors", "errors_omitted"]
    envelope.extensions = others(body, known)
    return True
