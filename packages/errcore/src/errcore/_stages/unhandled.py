"""The last classifier: a rule for a built-in base class, or else a crash."""

from __future__ import annotations

from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope
from .._model.request import RequestInfo
from .._policy.policy import Policy
from .._safety.exceptions import attributes_of
from .classify import from_rule


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope:
    if match := policy._rules.match(type(error)):
        return from_rule(error, policy.exceptions[match[0]], policy)
    return unhandled(error)


def unhandled(error: BaseException) -> ErrorEnvelope:
    """Return the envelope of a crash: a hidden 500, with the attributes as its context."""
    return ErrorEnvelope(500, context=attributes_of(error), unhandled=True)
