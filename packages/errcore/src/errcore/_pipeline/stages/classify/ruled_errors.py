"""The envelopes of exceptions that a rule names. This module is also the last classifier."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from errcore._model.envelope import ErrorEnvelope, Notes, notes_of, set_notes
from errcore._model.errors import HTTPError, borrowed_context
from errcore._model.field_errors import violations_from
from errcore._model.header_errors import headers_for_another_status
from errcore._model.headers import as_headers
from errcore._model.request import RequestInfo
from errcore._model.retry import retry_header
from errcore._model.statuses import TITLES
from errcore._model.violations import Violation
from errcore._plugins.hookspecs import hookimpl
from errcore._plugins.reporters.safe_messages import safe_message
from errcore._policy.attribute_paths import attribute_at
from errcore._policy.policy import Policy, compiled
from errcore._safety.exceptions import attributes_of, has_own_text
from errcore._safety.secrets import Scrubber
from errcore._wording.templates import fill

_IDEMPOTENT = ("GET", "HEAD", "OPTIONS", "TRACE", "PUT", "DELETE", "QUERY")  # RFC 9110, 9.2.2


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope:
    if match := compiled(policy).rules.match(error):
        return from_rule(error, match.rule, request, policy)
    return unhandled(error)


def unhandled(error: BaseException) -> ErrorEnvelope:
    """Return the envelope of a crash: a hidden 500, with the attributes as its context."""
    return _with_context(ErrorEnvelope(500, unhandled=True), error)


def _with_context(envelope: ErrorEnvelope, error: BaseException) -> ErrorEnvelope:
    if isinstance(error, HTTPError):
        envelope.context = dict(error.context)
        return set_notes(envelope, Notes(attributes=borrowed_context(error)))
    envelope.context = attributes_of(error)
    return set_notes(envelope, Notes(attributes=tuple(envelope.context)))


def from_rule(
    error: BaseException, rule: Mapping[str, Any], request: RequestInfo, policy: Policy
) -> ErrorEnvelope:
    read = {key: attribute_at(error, path) for key, path in rule.get("read", {}).items()}
    read = {key: value for key, value in read.items() if value is not None}
    if (status := _as_status(read.get("status", rule.get("status")))) is None:
        crash = unhandled(error)
        crash.context["rule"] = f"found no status from 400 to 599 in {rule['read']['status']}"
        return crash
    template = rule.get("detail", "{message}" if policy.debug else None)
    envelope = ErrorEnvelope(
        status,
        title=rule.get("title"),
        detail=template and fill(template, {"message": _message(error, compiled(policy).scrubber)}),
        type=rule.get("type"),
        code=rule.get("code"),
        expose=rule.get("expose"),
    )
    if isinstance(error, HTTPError):
        is_same = error.status == envelope.status
        envelope.headers += error.headers if is_same else headers_for_another_status(error)
    if "retry_after_if_idempotent" in rule and request.method in _IDEMPOTENT:
        _set_field(envelope, "retry_after", rule["retry_after_if_idempotent"])
    for given in ({key: rule[key] for key in ("headers", "retry_after") if key in rule}, read):
        for key, value in given.items():
            with suppress(Exception):  # a value of the wrong kind counts as missing
                _set_field(envelope, key, value)
    _with_context(envelope, error)
    if envelope.extensions:
        set_notes(envelope, notes_of(envelope)._replace(with_messages=("details", "errors")))
    if status < 500 and "detail" not in rule and not read:
        # For a validation library's error, a 4xx rule means that the faults are the client's.
        set_notes(envelope, notes_of(envelope)._replace(description=error))
    return envelope


def _as_status(value: object) -> int | None:
    if isinstance(value, str) and re.fullmatch("[0-9]{3}", value):
        value = int(value)
    return int(value) if isinstance(value, int) and value in TITLES else None


def _set_field(envelope: ErrorEnvelope, key: str, value: Any) -> None:
    value = value.decode(errors="replace") if isinstance(value, bytes) else value
    if key == "headers":
        given = as_headers(value)
        for name, _ in given:
            del envelope.headers[name]
        envelope.headers += given
    elif key == "retry_after":
        envelope.headers["Retry-After"] = retry_header(value)
    elif key == "violations":
        is_ready = isinstance(value, list) and all(isinstance(item, Violation) for item in value)
        envelope.violations = list(value) if is_ready else violations_from(value)
    elif key == "extensions" and isinstance(value, Mapping):
        envelope.extensions.update(value)
    elif key == "extensions" or (key == "detail" and isinstance(value, Mapping | list | tuple)):
        envelope.extensions["details"] = value
    elif key != "status" and (isinstance(value, int) or has_own_text(value)):
        setattr(envelope, key, str.__str__(str(value)) or getattr(envelope, key))


def _message(error: BaseException, scrubber: Scrubber) -> str:
    """Scrubbed before it is cut to size, so that a cut cannot split a secret."""
    return scrubber.text(safe_message(error, scrubber))
