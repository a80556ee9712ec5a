"""What a user can do about a change, given who answered and under which policy.

A recording by errcore-pytest says both. For any other file, `Cause.remedy` is the usual one.
"""

from __future__ import annotations

import json
from typing import Any

from errcore._wording.negotiation import bounded, prefers_html

from .causes import BREAKING, Cause
from .har import Response

_SCOPE = "give the path a scope with handle = false"
_ABOUT_THE_RUN = ("no_response", "not_compared", "other_request_id")
_ECHOES = ("input", "ctx", "url")


def remedy_for(cause: Cause, items: list[str], before: Response, after: Response) -> str | None:
    facts = after.facts
    if facts is None or cause.kind in _ABOUT_THE_RUN or cause.severity != BREAKING:
        return cause.remedy
    if facts.answered is None:
        return "errcore did not answer this request, so look for the cause in your own changes"
    if before.facts is not None and before.facts.answered is not None:
        return _to_restore(before.facts.policy, facts.policy)
    if facts.answered == "error":  # the service raises an error of errcore's on purpose
        return "give the error expose=True" if _is_hidden_text(cause, after) else cause.shape_remedy
    return _about_the_cause(cause, items, before, after) or _to_leave_it_alone(before, after)


def _to_restore(old: dict[str, Any], new: dict[str, Any]) -> str:
    """errcore answered in both runs, so leaving the request alone would restore nothing."""
    changed = [
        f"{key} = {json.dumps(value)}" for key, value in old.items() if new.get(key) != value
    ]
    if changed:
        return f"set {' and '.join(changed)} for this path, as before"
    return "errcore answered both, so look at what you changed in the policy or the error"


def _about_the_cause(
    cause: Cause, items: list[str], before: Response, after: Response
) -> str | None:
    assert after.facts is not None
    facts, is_page = after.facts, before.media_type == "text/html" != after.media_type
    if cause.kind == "status" and facts.answered == "crash":
        return f"give {facts.exception} a rule with status = {before.status}, or keep its handler"
    if cause.kind == "status" and before.status == 500 and facts.answered == "violations":
        return "if it is the server's fault, set validation.require_marking = true"
    if cause.kind == "status" and {before.status, after.status} == {400, 422}:
        is_malformed = after.status == 400 and "The request body" in (after.body or "")
        return None if is_malformed else f"set validation.status = {before.status}"
    if cause.kind == "header_lost" and facts.framework == "starlette":
        has_escaped = facts.answered in ("crash", "rule", "violations")
        return "pass catch_inside=True to install" if has_escaped else None
    if cause.kind == "redacted" and all(
        f'"{name}"' in _names_redacted(after, items) for name in items
    ):
        return cause.remedy
    if is_page and prefers_html(bounded(after.accept)):
        return "for browsers, set handle_html = false"
    if is_page and facts.policy.get("handle_html") is False:
        return (
            "the request does not ask for HTML, and a browser would keep this page; send "
            f"Accept: text/html in the test, or {_to_leave_it_alone(before, after)}"
        )
    if cause.kind == "text_lost" and _is_hidden_text(cause, after):
        if facts.answered == "rule":
            return f'give the rule for {facts.exception} expose = true and detail = "{{message}}"'
        hidden = "[]" if after.status == 500 else "[500]"
        return f"a 5xx is hidden; to send its text, set hide_statuses = {hidden}"
    if facts.policy.get("dialect") in ("fastapi", "ninja") and _drops_an_echo(before, after):
        remedy = _to_leave_it_alone(before, after)
        return f"errcore never echoes the input; if clients need it, {remedy}"
    return None


def _names_redacted(after: Response, items: list[str]) -> list[str]:
    """Return the members that are redacted whole, because of their name alone."""
    body = (after.body or "").replace('": "', '":"')
    return [f'"{name}"' for name in items if f'"{name.rpartition(".")[2]}":"[redacted]"' in body]


def _is_hidden_text(cause: Cause, after: Response) -> bool:
    facts = after.facts
    is_hidden = facts is not None and facts.is_hidden and facts.answered != "crash"
    return is_hidden and cause.kind == "text_lost"


def _drops_an_echo(before: Response, after: Response) -> bool:
    old, new = before.body or "", after.body or ""
    return any(f'"{name}"' in old and f'"{name}"' not in new for name in _ECHOES)


def _to_leave_it_alone(before: Response, after: Response) -> str:
    """Return the narrowest setting under which errcore would not have answered."""
    assert after.facts is not None
    facts = after.facts
    if facts.answered == "framework" and facts.policy.get("handle_framework"):
        return "set handle_framework = false"
    if facts.answered == "returned":
        return f'set handle_returned = "{"server" if after.status < 500 else "none"}"'
    if facts.answered != "framework" and before.status != 500:  # left alone, it would be a crash
        return f"keep the handler that answered {facts.exception}"
    return _SCOPE
