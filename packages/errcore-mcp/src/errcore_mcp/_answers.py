"""An envelope as text for a model, and as data for a program."""

from __future__ import annotations

import json
import re
from typing import Any

import errcore
from errcore import adapter

META_KEY = "errcore/error"
INVALID_PARAMS, INTERNAL_ERROR = -32602, -32603
_NAME = re.compile(r"[^\s.\[\]\"]+")
_IN_THE_TEXT = ("type", "title", "status", "detail", "code", "request_id", "retry_after")


def data_of(envelope: errcore.ErrorEnvelope, policy: errcore.Policy) -> dict[str, Any]:
    data = adapter.members_of(envelope, policy)
    if (seconds := _seconds_to_wait(envelope)) is not None:
        data["retry_after"] = seconds
    return data


def text_of(envelope: errcore.ErrorEnvelope, data: dict[str, Any]) -> str:
    has_own_title = envelope.title != errcore.for_status(envelope.status).title
    lines = [envelope.title] if has_own_title or not envelope.detail else []
    if envelope.detail and envelope.detail not in lines:
        lines.append(envelope.detail)
    lines += [f"- {_field(each)}{each.detail}" for each in envelope.violations]
    if envelope.code:
        lines.append(f"Code: {envelope.code}")
    skipped = (*_IN_THE_TEXT, "errors") if envelope.violations else _IN_THE_TEXT
    if rest := {name: value for name, value in data.items() if name not in skipped}:
        lines.append(f"Data: {json.dumps(rest, ensure_ascii=False)}")
    if (seconds := _seconds_to_wait(envelope)) is not None:
        lines.append(f"Retry after {seconds} second{'' if seconds == 1 else 's'}.")
    if envelope.request_id:
        lines.append(f"Request id: {envelope.request_id}")
    return "\n".join(lines)


def rpc_code(envelope: errcore.ErrorEnvelope) -> int:
    """The specification has one code for bad parameters and for what does not exist."""
    is_invalid = envelope.status in (400, 404, 410, 422) or envelope.violations
    return INVALID_PARAMS if is_invalid else INTERNAL_ERROR


def _field(violation: errcore.Violation) -> str:
    """A key that is no plain name is quoted, as in labels["a.b"]."""
    steps = (
        f".{step}"
        if isinstance(step, str) and _NAME.fullmatch(step)
        else f"[{json.dumps(step, ensure_ascii=False)}]"
        for step in violation.path
    )
    return f"{''.join(steps).removeprefix('.')}: " if violation.path else ""


def _seconds_to_wait(envelope: errcore.ErrorEnvelope) -> int | None:
    if envelope.headers.get("Retry-After") is None:
        return None
    seconds: int | None = errcore.HTTPError(headers=envelope.headers).retry_after
    return seconds
