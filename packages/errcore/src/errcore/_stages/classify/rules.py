"""The envelopes of exceptions that a rule names. As a plugin, it is the last classifier."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..._hookspecs import hookimpl
from ..._model.envelope import ErrorEnvelope
from ..._model.errors import HTTPError, detail_under, has_template_detail
from ..._model.header_errors import headers_for_another_status
from ..._model.request import RequestInfo
from ..._policy.policy import Policy, compiled
from ..._safety.exceptions import attributes_of, message_of
from ..._safety.secrets import Scrubber
from ..._wording.templates import fill


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope:
    if match := compiled(policy).rules.match(type(error)):
        return from_rule(error, policy.exceptions[match[0]], policy)
    return unhandled(error)


def unhandled(error: BaseException) -> ErrorEnvelope:
    """Return the envelope of a crash: a hidden 500, with the attributes as its context."""
    return ErrorEnvelope(500, context=attributes_of(error), unhandled=True)


def from_rule(error: BaseException, rule: Mapping[str, Any], policy: Policy) -> ErrorEnvelope:
    template = rule.get("detail", "{message}" if policy.debug else None)
    envelope = ErrorEnvelope(
        rule["status"],
        title=rule.get("title"),
        detail=template and fill(template, {"message": _message(error, compiled(policy).scrubber)}),
        type=rule.get("type"),
        code=rule.get("code"),
        context=error.context if isinstance(error, HTTPError) else attributes_of(error),
        expose=rule.get("expose"),
    )
    if isinstance(error, HTTPError):
        is_same = error.status == envelope.status
        envelope.headers += error.headers if is_same else headers_for_another_status(error)
    return envelope


def _message(error: BaseException, scrubber: Scrubber) -> str:
    """Scrubbed before it is cut to size, so that a cut cannot split a secret."""
    if isinstance(error, HTTPError) and has_template_detail(error):
        return scrubber.text(detail_under(error, scrubber) or str(error.title))
    return scrubber.text(message_of(error))
