"""REST framework's stock body: `{"detail": "..."}`, or messages under their fields' names."""

from __future__ import annotations

from typing import Any

from errcore._model.envelope import ErrorEnvelope, notes_of, own_title
from errcore._model.request import RequestInfo
from errcore._model.violations import Violation, origin_of
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy, compiled
from errcore._safety import limits

from . import stock_words
from .members import group_members, json_hooks, names_matching, with_extensions

_WHOLE = "non_field_errors"
_DEFAULTS = {
    400: "Malformed request.",
    401: "Authentication credentials were not provided.",
    403: "You do not have permission to perform this action.",
    404: "Not found.",
    406: "Could not satisfy the request Accept header.",
    429: "Request was throttled.",
    500: "A server error occurred.",
}
# REST framework's wording, for a fault that another library found.
_WORDING = {
    "missing": "This field is required.",
    "type.string": "Not a valid string.",
    "type.integer": "A valid integer is required.",
    "type.number": "A valid number is required.",
    "type.boolean": "Must be a valid boolean.",
    "format.email": "Enter a valid email address.",
    "format.uri": "Enter a valid URL.",
    "format.uuid": "Must be a valid UUID.",
    "too_small": "Ensure this value is greater than or equal to {limit}.",
    "too_small.exclusive": "Ensure this value is greater than {limit}.",
    "too_large": "Ensure this value is less than or equal to {limit}.",
    "too_large.exclusive": "Ensure this value is less than {limit}.",
    "too_short.characters": "Ensure this field has at least {limit} characters.",
    "too_short.characters:1": "This field may not be blank.",
    "too_long.characters": "Ensure this field has no more than {limit} characters.",
    "too_short.items": "Ensure this field has at least {limit} elements.",
    "too_long.items": "Ensure this field has no more than {limit} elements.",
}


def _shape(envelope: ErrorEnvelope, policy: Policy) -> Any:
    body = envelope.extensions.get("details")
    if envelope.violations:
        body = _by_field(envelope.violations, policy)
    elif not isinstance(body, dict | list):
        body = {"detail": envelope.detail or own_title(envelope) or _default_text(envelope)}
    if isinstance(body, list):
        return body
    body = body | group_members(envelope, lambda member: _shape(member, policy))
    return with_extensions(body, stock_words.own_members(envelope))


def _default_text(envelope: ErrorEnvelope) -> str:
    """The texts of 400 and 401 name a cause, which a bare status does not."""
    is_unfounded = (envelope.status == 400 and not stock_words.is_malformed(envelope)) or (
        envelope.status == 401 and notes_of(envelope).returned
    )
    return (not is_unfounded and _DEFAULTS.get(envelope.status)) or stock_words.phrase(envelope)


def shape_mismatch(body: Any, status: int, policy: Policy) -> str | None:
    is_fit = isinstance(body, dict) and (
        "detail" in body or _has_messages(body) or (status == 400 and _has_lone_messages(body))
    )
    return (
        None if is_fit or isinstance(body, list) else "the body has no detail and no field errors"
    )


def _has_lone_messages(body: dict[str, Any]) -> bool:
    """Tell a view's `ValidationError({"name": "..."})` from a body such as `{"error": "..."}`."""
    is_of_texts = bool(body) and all(isinstance(value, str) for value in body.values())
    return is_of_texts and not names_matching(body, ("error", "message", "msg"))


def _has_messages(node: object) -> bool:
    if isinstance(node, dict):
        return any(map(_has_messages, node.values()))
    return isinstance(node, list) and any(isinstance(i, str) or _has_messages(i) for i in node)


def _by_field(violations: list[Violation], policy: Policy) -> Any:
    origins = [origin_of(violation) for violation in violations]
    places = [each.place for each in origins if each and each.library == "django" and each.place]
    messages = [_message(violation, policy) for violation in violations]
    if len(places) == len(violations):
        return _original_structure(list(zip(places, messages, strict=True)), policy)
    return _nested([(v.path, message) for v, message in zip(violations, messages, strict=True)])


def _message(violation: Violation, policy: Policy) -> str:
    said = stock_words.library_message("django", violation, policy)
    return said or stock_words.framework_wording(violation, _WORDING) or violation.detail


def _original_structure(found: list[tuple[tuple[Any, ...], str]], policy: Policy) -> Any:
    """Rebuild the framework's own structure. An item without a fault is an empty object."""
    if not (place := found[0][0]):
        return found[0][1]
    below = {
        step: _original_structure(inner, policy) for step, inner in _by_first_step(found).items()
    }
    if isinstance(place[0], str):
        return {compiled(policy).scrubber.key(step)[0]: item for step, item in below.items()}
    if any(isinstance(item, str) for item in below.values()):
        return list(below.values())
    return [below.get((index, place[0][1]), {}) for index in range(min(place[0][1], limits.VALUES))]


def _nested(found: list[tuple[tuple[Any, ...], str]], is_root: bool = True) -> Any:
    own = [message for path, message in found if not path]
    below = _by_first_step([pair for pair in found if pair[0]])
    if not below and not is_root:
        return own
    members = {str(step): _nested(inner, False) for step, inner in below.items()}
    return ({_WHOLE: own} if own else {}) | members


def _by_first_step(found: list[tuple[tuple[Any, ...], str]]) -> dict[Any, list[Any]]:
    groups: dict[Any, list[Any]] = {}
    for steps, message in found:
        groups.setdefault(steps[0], []).append((steps[1:], message))
    return groups


media_types, render = json_hooks("drf", _shape)


@hookimpl(trylast=True)
def redact(
    envelope: ErrorEnvelope, error: BaseException, request: RequestInfo, policy: Policy
) -> None:
    """Word the failures whose stock text needs the request or the parser's error."""
    if policy.dialect != "drf" or envelope.detail or envelope.expose is False:
        return
    if envelope.status == 405:
        envelope.detail = (
            f'Method "{compiled(policy).scrubber.text(request.method, 40)}" not allowed.'
        )
    elif stock_words.is_malformed(envelope) and (cause := stock_words.json_error_behind(error)):
        envelope.detail = f"JSON parse error - {cause}"
