"""A service's own shape: the policy's `body`, with its placeholders filled."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._model.envelope import ErrorEnvelope
from .._model.violations import Violation, dotted
from .._policy.body_schema import BY_STATUS, EACH, SPREAD, VALUE
from .._policy.policy import Policy
from .._wording.templates import value_of
from .custom_fit import problems
from .json_only import json_hooks
from .members import present

_NOTHING = object()
_FIELDS = (
    *("status", "title", "detail", "code", "type", "instance", "request_id", "name"),
    *("extensions", "omitted", "challenge", "exception", "stack"),
)


def _shape(envelope: ErrorEnvelope, policy: Policy) -> Any:
    body = _filled(policy.body, _values(envelope, policy), envelope.status)
    return {} if body is _NOTHING else body


media_types, render = json_hooks("custom", _shape)


def misfit(body: Any, status: int, policy: Policy) -> str | None:
    return next(problems(policy.body, body, status), None)


def _values(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    fields: dict[str, list[str]] = {}
    for violation in envelope.violations:
        fields.setdefault(dotted(violation), []).append(violation.detail)
    values = {name: getattr(envelope, name) for name in _FIELDS} | {
        "message": envelope.detail or envelope.title,
        "fields": fields,
        "violations": [_violation(item, policy) for item in envelope.violations],
        "members": [_shape(member, policy) for member in envelope.members],
    }
    return {name: value for name, value in values.items() if value}


def _violation(item: Violation, policy: Policy) -> dict[str, Any]:
    return present(
        path=dotted(item),
        pointer=item.pointer,
        location=item.location,
        kind=item.kind,
        detail=item.detail,
        code=item.code,
        params=(policy.validation.send_params and item.params) or None,
    )


def _filled(node: Any, values: Mapping[str, Any], status: int) -> Any:
    if isinstance(node, str):
        return _NOTHING if (value := value_of(node, values)) is None else value
    if isinstance(node, tuple):
        return _without_nothing([_filled(item, values, status) for item in node], node)
    if not isinstance(node, Mapping):
        return node
    if BY_STATUS in node:
        cases = node[BY_STATUS]
        return _filled(cases.get(status, cases.get(f"{status // 100}xx", _NOTHING)), values, status)
    if EACH in node:
        item = node[VALUE] if VALUE in node else {k: v for k, v in node.items() if k != EACH}
        shared = {name: value for name, value in values.items() if name != "code"}
        each = (shared | own | {"message": own["detail"]} for own in values.get("violations", ()))
        return _without_nothing([_filled(item, inner, status) for inner in each], node)
    members = {name: _filled(item, values, status) for name, item in node.items()}
    spread = members.pop(SPREAD, None)
    if isinstance(spread, dict):
        members |= {name: value for name, value in spread.items() if name not in node}
    kept = {name: value for name, value in members.items() if value is not _NOTHING}
    return kept if kept or not node else _NOTHING


def _without_nothing(items: list[Any], template: object) -> Any:
    kept = [item for item in items if item is not _NOTHING]
    return kept if kept or not template else _NOTHING
