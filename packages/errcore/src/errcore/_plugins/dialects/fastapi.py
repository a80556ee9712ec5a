"""FastAPI's stock body: `{"detail": ...}`, with `type`, `loc` and `msg` for each fault."""

from __future__ import annotations

from typing import Any

from errcore._model.envelope import ErrorEnvelope
from errcore._model.request import RequestInfo
from errcore._model.violations import Origin, Violation, origin_of, with_origin
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy, compiled
from errcore._safety.values import Cleaner

from . import stock_words
from .members import group_members, json_hooks, with_extensions

# For a fault that pydantic did not find: its type and its message, with "|" between them.
_WORDING = {
    "missing": "missing|Field required",
    "unknown": "extra_forbidden|Extra inputs are not permitted",
    "type.string": "string_type|Input should be a valid string",
    "type.integer": "int_type|Input should be a valid integer",
    "type.number": "float_type|Input should be a valid number",
    "type.boolean": "bool_type|Input should be a valid boolean",
    "type.array": "list_type|Input should be a valid list",
    "type.object": "dict_type|Input should be a valid dictionary",
    "pattern": "string_pattern_mismatch|String should match pattern '{pattern}'",
    "format.uuid": "uuid_parsing|Input should be a valid UUID",
    "format.uri": "url_parsing|Input should be a valid URL",
    "format.date": "date_parsing|Input should be a valid date",
    "format.date-time": "datetime_parsing|Input should be a valid datetime",
    "enum": "enum|Input should be one of: {allowed}",
    "too_small": "greater_than_equal|Input should be greater than or equal to {limit}",
    "too_small.exclusive": "greater_than|Input should be greater than {limit}",
    "too_large": "less_than_equal|Input should be less than or equal to {limit}",
    "too_large.exclusive": "less_than|Input should be less than {limit}",
    "too_short.characters": "string_too_short|String should have at least {limit} characters",
    "too_long.characters": "string_too_long|String should have at most {limit} characters",
    "too_short": "too_short|Value should have at least {limit} {unit}",
    "too_long": "too_long|Value should have at most {limit} {unit}",
}


def shape(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    detail: Any = envelope.extensions.get(
        "details", envelope.detail or stock_words.phrase(envelope)
    )
    if envelope.violations:
        detail = [fault_of(violation, policy) for violation in envelope.violations]
    body = {"detail": detail} | group_members(envelope, lambda member: shape(member, policy))
    return with_extensions(body, stock_words.own_members(envelope))


def shape_mismatch(body: Any, status: int, policy: Policy) -> str | None:
    return (
        None if isinstance(body, dict) and "detail" in body else "the body lacks the member detail"
    )


def fault_of(violation: Violation, policy: Policy) -> dict[str, Any]:
    origin = origin_of(violation)
    if origin is None or origin.library != "pydantic":
        origin = Origin("", None, None)
    name, message = origin.name, stock_words.library_message("pydantic", violation, policy)
    if message is None:
        usual, _, message = (stock_words.framework_wording(violation, _WORDING) or "").partition(
            "|"
        )
        name = (
            name
            or violation.code
            or usual
            or ("missing" if violation.kind == "missing" else "value_error")
        )
    place = (violation.location, *violation.path) if origin.place is None else origin.place
    # The library's own words have not been scrubbed yet.
    clean = Cleaner(compiled(policy).scrubber).value
    return {"type": clean(name), "loc": clean(place), "msg": message or violation.detail}


media_types, render = json_hooks("fastapi", shape)


@hookimpl(trylast=True)
def redact(
    envelope: ErrorEnvelope, error: BaseException, request: RequestInfo, policy: Policy
) -> None:
    if policy.dialect == "fastapi" and stock_words.is_malformed(envelope):
        list_malformed_json(envelope, error, policy)


def list_malformed_json(envelope: ErrorEnvelope, error: BaseException, policy: Policy) -> None:
    """To FastAPI, JSON that cannot be parsed is a validation failure."""
    if (cause := stock_words.json_error_behind(error)) is None:
        envelope.detail = "There was an error parsing the body"
    else:
        origin = Origin(
            "pydantic",
            "json_invalid",
            "JSON decode error",
            ("body", cause.pos),
            context={"error": cause.msg},
        )
        violation = Violation((), "format", params={"format": "json"})
        envelope.status = policy.validation.status
        envelope.violations = [with_origin(violation, origin)]
