"""The envelopes of exceptions that a rule names. As a plugin, it is the last classifier."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..._hookspecs import hookimpl
from ..._model.envelope import ErrorEnvelope, Notes, set_notes
from ..._model.errors import HTTPError, borrowed_context
from ..._model.header_errors import headers_for_another_status
from ..._model.request import RequestInfo
from ..._policy.policy import Policy, compiled
from ..._reporters.messages import safe_message
from ..._safety.exceptions import attributes_of
from ..._safety.secrets import Scrubber
from ..._wording.templates import fill


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope:
    if match := compiled(policy).rules.match(type(error)):
        return from_rule(error, policy.exceptions[match[0]], policy)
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


def from_rule(error: BaseException, rule: Mapping[str, Any], policy: Policy) -> ErrorEnvelope:
    template = rule.get("detail", "{message}" if policy.debug else None)
    envelope = ErrorEnvelope(
        rule["status"],
        title=rule.get("title"),
        detail=template and fill(template, {"message": _message(error, compiled(policy).scrubber)}),
        type=rule.get("type"),
        code=rule.get("code"),
        expose=rule.get("expose"),
    )
    if isinstance(error, HTTPError):
        is_same = error.status == envelope.status
        envelope.headers += error.headers if is_same else headers_for_another_status(error)
    return _with_context(envelope, error)


def _message(error: BaseException, scrubber: Scrubber) -> str:
    """Scrubbed before it is cut to size, so that a cut cannot split a secret."""
    return scrubber.text(safe_message(error, scrubber))
