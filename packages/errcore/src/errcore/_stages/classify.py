"""Classifies errcore's own errors, and exceptions that the policy has a rule for.

The classifiers of the framework and the validation libraries come next, then `unhandled`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope
from .._model.errors import HTTPError
from .._model.header_errors import Unauthorized, headers_for_another_status
from .._model.request import RequestInfo
from .._model.templates import fill
from .._model.validation_errors import (
    InvalidResponse,
    MalformedBody,
    ValidationFailed,
    unread_violations,
)
from .._model.violations import first_violations
from .._policy.policy import Policy
from .._safety.exceptions import attributes_of, message_of


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    own = error if isinstance(error, HTTPError) else None
    if own is not None and own._upstream:
        return _from_upstream(own)
    if policy.exceptions and (match := policy._rules.match(type(error))):
        name, cls = match
        # A rule for a built-in base waits: pydantic's errors are ValueErrors, and Werkzeug has
        # a 400 that is a KeyError. The classes that other classifiers know are nearer.
        if own is not None or cls is type(error) or cls.__module__ != "builtins":
            return from_rule(error, policy.exceptions[name], policy)
    return None if own is None else from_error(own, policy)


def from_error(error: HTTPError, policy: Policy) -> ErrorEnvelope:
    envelope = ErrorEnvelope(
        error.status,
        title=error.title,
        detail=error.detail,
        type=error.type,
        code=error.code,
        instance=error.instance,
        extensions=error.extensions,
        headers=error.headers,
        context=error.context,
        expose=error.expose,
        name=error._declared_name,
    )
    if envelope._title is not None:
        envelope.title = message_of(envelope._title)  # it may be a lazy translation
    if error._has_template_detail():
        envelope.detail = error._filled_template(policy._scrubber)
    if error._fields:
        fields = error._field_values()
        envelope.extensions = fields | envelope.extensions | fields
        envelope._declared = tuple(fields)
    if violations := unread_violations(error):
        limit = policy.validation.max_violations
        envelope.violations, envelope.omitted = first_violations(violations, limit)
    if isinstance(error, _SPECIAL):
        _add_specifics(envelope, error, policy)
    return envelope


_SPECIAL = (Unauthorized, ValidationFailed, InvalidResponse, MalformedBody)


def _add_specifics(envelope: ErrorEnvelope, error: HTTPError, policy: Policy) -> None:
    if isinstance(error, Unauthorized):
        envelope.challenge = error.attributes
    elif isinstance(error, InvalidResponse):
        key = "invalid_response" if envelope.violations else "undeclared_status"
        envelope._summary = (key, {"status": error.response_status})
    elif isinstance(error, MalformedBody):
        envelope._summary = ("malformed_body", {})
    elif "status" not in vars(error) and error.status == ValidationFailed.status:
        envelope.status = policy.validation.status


def from_rule(error: BaseException, rule: Mapping[str, Any], policy: Policy) -> ErrorEnvelope:
    template = rule.get("detail", "{message}" if policy.debug else None)
    envelope = ErrorEnvelope(
        rule["status"],
        title=rule.get("title"),
        detail=template and fill(template, {"message": _scrubbed_message(error, policy)}),
        type=rule.get("type"),
        code=rule.get("code"),
        context=error.context if isinstance(error, HTTPError) else attributes_of(error),
        expose=rule.get("expose"),
    )
    if isinstance(error, HTTPError):
        is_same = error.status == envelope.status
        envelope.headers += error.headers if is_same else headers_for_another_status(error)
    return envelope


def _scrubbed_message(error: BaseException, policy: Policy) -> str:
    """Scrubbed before it is cut to size, so that a cut cannot split a secret."""
    if isinstance(error, HTTPError) and error._has_template_detail():
        return policy._scrubber.text(error._filled_template(policy._scrubber) or str(error.title))
    return policy._scrubber.text(message_of(error))


def _from_upstream(error: HTTPError) -> ErrorEnvelope:
    """Another service's 401 or 404 says nothing about this request, so it is never passed on."""
    context = error.context | {"upstream_status": error.status, "upstream_code": error.code}
    return ErrorEnvelope(502, detail=message_of(error), context=context, expose=False)
