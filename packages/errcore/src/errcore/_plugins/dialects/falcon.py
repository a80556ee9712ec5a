"""Falcon's stock body, with `title` and `description`, as JSON or XML."""

from __future__ import annotations

from http.client import responses
from typing import Any

from errcore._model.envelope import BLANK, ErrorEnvelope, notes_of, own_title
from errcore._model.request import RequestInfo
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy

from . import problem, stock_words
from .formats.writers import write_json, write_xml
from .members import group_members, with_extensions, without_none

_JSON, _XML = "application/json", ("text/xml", "application/xml")
_LINK_TEXT = "Documentation related to this error"


def _shape(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    status_line = f"{envelope.status} {responses.get(envelope.status) or envelope.title}"
    body = without_none(
        title=own_title(envelope) or notes_of(envelope).stock_text or status_line,
        description=envelope.extensions.get("details", envelope.detail),
    )
    if envelope.violations and not (envelope.members or notes_of(envelope).is_framework_error):
        body["errors"] = problem.shape(envelope, policy.validation.send_params)["errors"]
    body |= group_members(envelope, lambda member: _shape(member, policy))
    body = with_extensions(body, stock_words.own_members(envelope))
    if envelope.type != BLANK:
        body.setdefault("link", {"text": _LINK_TEXT, "href": envelope.type, "rel": "help"})
    return body


def shape_mismatch(body: Any, status: int, policy: Policy) -> str | None:
    is_fit = isinstance(body, dict) and isinstance(body.get("title"), str)
    return None if is_fit else "the body lacks the member title"


@hookimpl(trylast=True)
def media_types(policy: Policy) -> list[str] | None:
    return [_JSON, *_XML] if policy.dialect == "falcon" else None


@hookimpl(trylast=True)
def render(
    envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
) -> bytes | None:
    if policy.dialect != "falcon" or media_type not in (_JSON, *_XML):
        return None
    body = _shape(envelope, policy)
    return write_json(body) if media_type == _JSON else write_xml("error", body)
