"""An error as plain data, for a protocol that has no body to render."""

from __future__ import annotations

from typing import Any

from .._dialects import problem
from .._model.envelope import ErrorEnvelope
from .._policy.policy import Policy


def members_of(envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    """Return a finished envelope's members as RFC 9457 has them, whatever the dialect."""
    return problem.shape(envelope, policy.validation.send_params)
