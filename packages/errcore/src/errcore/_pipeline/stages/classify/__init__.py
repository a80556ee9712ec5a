"""Says what a failure is.

After the application's plugins come errcore's own errors and the policy's rules, the framework's
exceptions, groups, the validation libraries, and last a rule for a built-in base or else a crash.
"""

from __future__ import annotations

from errcore._model.envelope import MALFORMED, UNEXPLAINED, ErrorEnvelope, notes_of, set_notes
from errcore._model.errors import HTTPError
from errcore._model.request import RequestInfo
from errcore._pipeline.stages import Hooks
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy, compiled

from .malformed_bodies import why_malformed
from .own_errors import from_error, from_upstream
from .ruled_errors import from_rule, unhandled


def run(hooks: Hooks, error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope:
    for hook in hooks:
        envelope: ErrorEnvelope | None = hook(error, request, policy)
        if envelope is not None:
            if (notes := notes_of(envelope)).summary and notes.summary == UNEXPLAINED:
                set_notes(envelope, notes._replace(summary=(MALFORMED, why_malformed(error))))
            return envelope
    return unhandled(error)


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    own = error if isinstance(error, HTTPError) else None
    if own is not None and own.is_upstream:
        return from_upstream(own)
    if policy.exceptions and (match := compiled(policy).rules.match(error)):
        _, cls, rule = match
        # A rule for a built-in base class waits until the other classifiers have declined. They
        # know nearer classes: pydantic's errors are ValueErrors, and Werkzeug has a 400 that is a
        # KeyError.
        if own is not None or cls is type(error) or cls.__module__ != "builtins":
            return from_rule(error, rule, request, policy)
    return None if own is None else from_error(own, policy)
