"""For a protocol that has no HTTP body: an error's envelope, and the same as plain data."""

from __future__ import annotations

from typing import Any

from .._dialects import problem
from .._model.envelope import ErrorEnvelope, notes_of
from .._model.request import RequestInfo
from .._outcome import Outcome
from .._pipeline import Pipeline, flow_of, scope_of
from .._policy.policy import Policy
from .._safety.groups import sole_leaf
from .._tracebacks import note_catcher


def handle_unrendered(
    pipeline: Pipeline, error: BaseException, request: RequestInfo
) -> ErrorEnvelope:
    """Like `Pipeline.handle`, without render. Each call reports the error."""
    flow, error = flow_of(scope_of(pipeline, request)), sole_leaf(error)
    note_catcher(error)
    envelope, context = flow.describe(error, request)
    flow.report(Outcome(), error, envelope, context, request)
    return envelope


def members_of(envelope: ErrorEnvelope, policy: Policy, *, summary: bool = True) -> dict[str, Any]:
    """Return a finished envelope's members as RFC 9457 has them, whatever the dialect.

    Without `summary`, a `detail` that only sums up the violations is left out.
    """
    members = problem.shape(envelope, policy.validation.send_params)
    if not summary and envelope.detail == notes_of(envelope).summed_up:
        members.pop("detail", None)
    return members
