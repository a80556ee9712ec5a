"""An envelope as text for a model, and as data for a program."""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import errcore
from errcore import adapter

INVALID_PARAMS, INTERNAL_ERROR = -32602, -32603
_DATA, _CHALLENGES = "errcore/error", "mcp/www_authenticate"
_IN_THE_TEXT = ("type", "title", "status", "detail", "code", "request_id")


class Answer(NamedTuple):
    text: str
    meta: dict[str, Any]
    """A result's `_meta`, or a JSON-RPC error's `data`."""
    code: int = INTERNAL_ERROR
    """For a JSON-RPC error."""


def answer_of(envelope: errcore.ErrorEnvelope, policy: errcore.Policy, uri: object) -> Answer:
    """`uri` is that of the resource that was read, or None."""
    meta: dict[str, Any] = {"uri": str(uri)} if uri is not None and envelope.status == 404 else {}
    # The specification has one code for bad parameters and for what does not exist.
    is_invalid = envelope.status in (400, 404, 410, 422) or envelope.violations
    code = INVALID_PARAMS if is_invalid else INTERNAL_ERROR
    if not policy.handle:
        return Answer(envelope.detail or envelope.title, meta, code)
    meta[_DATA] = adapter.members_of(envelope, policy)
    if envelope.retry_after is not None:
        meta[_DATA]["retry_after"] = envelope.retry_after
    if challenges := [v for name, v in envelope.headers if name.lower() == "www-authenticate"]:
        meta[_CHALLENGES] = challenges
    return Answer(_text(envelope, adapter.members_of(envelope, policy, summary=False)), meta, code)


def _text(envelope: errcore.ErrorEnvelope, members: dict[str, Any]) -> str:
    detail = members.get("detail")
    has_own_title = envelope.title != errcore.for_status(envelope.status).title
    lines = [envelope.title] if has_own_title or not detail else []
    if detail and detail not in lines:
        lines.append(detail)
    for each in envelope.violations:
        field = f"{adapter.field_name(each.path)}: " if each.path else ""
        lines.append(f"- {field}{each.detail}")
    if envelope.code:
        lines.append(f"Code: {envelope.code}")
    says_nothing = envelope.members and not any(m.detail or m.code for m in envelope.members)
    skipped = (
        *_IN_THE_TEXT,
        "retry_after",
        *["errors"] * bool(envelope.violations or says_nothing),
    )
    if rest := {name: value for name, value in members.items() if name not in skipped}:
        lines.append(f"Data: {json.dumps(rest, ensure_ascii=False)}")
    if (seconds := envelope.retry_after) is not None:
        lines.append(f"Retry after {seconds} second{'' if seconds == 1 else 's'}.")
    if envelope.request_id:
        lines.append(f"Request id: {envelope.request_id}")
    return "\n".join(lines)
