"""RFC 9457 problem details as JSON and XML, with plain text and an HTML page beside them."""

from __future__ import annotations

import json
from functools import lru_cache
from typing import Any

from errcore._model.envelope import BLANK, ErrorEnvelope, own_title
from errcore._model.request import RequestInfo
from errcore._model.statuses import TITLES
from errcore._model.violations import Violation
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy
from errcore._safety import limits

from .formats.writers import as_json_text, string, write_text, write_xml
from .members import (
    group_members,
    members_except,
    read_violation,
    steps_of,
    text_at,
    with_extensions,
    without_none,
)

JSON = "application/problem+json"
_PLAIN_JSON = "application/json"
_XML = "application/problem+xml"
_VIOLATION_KEYS = {"detail", "pointer", "location", "kind", "code", "params"}
STANDARD = ("type", "title", "status", "detail", "instance")


@hookimpl(trylast=True)
def media_types(policy: Policy) -> list[str] | None:
    if policy.dialect != "problem":
        return None
    plain = [_PLAIN_JSON] if policy.default_format == _PLAIN_JSON else []
    return [*plain, JSON, _XML, "text/html", "text/plain"]


@hookimpl(trylast=True)
def render(
    envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
) -> bytes | None:
    if policy.dialect != "problem":
        return None
    if media_type in (JSON, _PLAIN_JSON):
        return _written(envelope, policy.validation.send_params).encode()
    if media_type == _XML:
        members = shape(envelope, policy.validation.send_params)
        return write_xml("problem", members, namespace="urn:ietf:rfc:7807", item="i")
    if media_type == "text/html":
        from .formats.error_page import write_html  # slow to load, and seldom needed

        return write_html(envelope, members_except(envelope.extensions, STANDARD))
    if media_type == "text/plain":
        members = members_except(
            shape(envelope, policy.validation.send_params),
            ("status", "title", *["type"] * (envelope.type == BLANK)),
        )
        return write_text(f"{envelope.status} {envelope.title}", members)
    return None


def as_json(envelope: ErrorEnvelope, with_params: bool = False) -> bytes:
    return _written(envelope, with_params).encode()


def shape(envelope: ErrorEnvelope, with_params: bool) -> dict[str, Any]:
    """The members as data, for the other formats."""
    members: dict[str, Any] = json.loads(_written(envelope, with_params))
    return members


def _written(envelope: ErrorEnvelope, with_params: bool) -> str:
    """Written by hand, since setting up json's encoder costs as much as a whole stage."""
    text = _opening(envelope.type, own_title(envelope), envelope.status)
    taken: tuple[str, ...] = STANDARD
    if envelope.detail:
        text += f',"detail":{string(envelope.detail)}'
    if envelope.instance is not None:
        text += f',"instance":{string(envelope.instance)}'
    if envelope.code is not None:
        text += f',"code":{string(envelope.code)}'
        taken += ("code",)
    members = envelope.extensions
    if envelope.request_id is not None:
        text += f',"request_id":{string(envelope.request_id)}'
        taken += ("request_id",)
    if envelope.violations and not envelope.members:
        items = [_written_violation(item, with_params) for item in envelope.violations]
        text += f',"errors":[{",".join(items)}]'
        taken += ("errors",)
    if envelope.omitted or envelope.members or envelope.exception or envelope.stack is not None:
        rare = without_none(errors_omitted=(envelope.violations and envelope.omitted) or None)
        rare |= group_members(envelope, lambda member: shape(member, with_params))
        rare |= without_none(exception=envelope.exception, stack=envelope.stack)
        members = with_extensions(rare, members)
    for name, value in members.items():
        if name not in taken:
            text += f",{string(name)}:{as_json_text(value)}"
    return text + "}"


@lru_cache(limits.CACHE)
def _opening(uri: str, title: str | None, status: int) -> str:
    return f'{{"type":{string(uri)},"title":{string(title or TITLES[status])},"status":{status}'


def _written_violation(item: Violation, with_params: bool) -> str:
    place = f'"pointer":"{item.pointer}","location":"{item.location}"'
    text = f'{{"detail":{string(item.detail)},{place},"kind":"{item.kind}"'
    if item.code:
        text += f',"code":{string(item.code)}'
    if with_params and item.params:
        text += f',"params":{as_json_text(item.params)}'
    return text + "}"


def read(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    envelope.type = text_at(body, "type") or BLANK
    envelope.title = text_at(body, "title")
    known = [*STANDARD]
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
                    item.get("code"),
                    item.get("params"),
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
        has_more = envelope.violations and any(
            item.keys() - _VIOLATION_KEYS for item in errors or ()
        )
        known += ["errors_omitted"] if has_more else ["errors", "errors_omitted"]
    envelope.extensions = members_except(body, known)
    return True
