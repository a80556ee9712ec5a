"""How loudly a failure is reported."""

from __future__ import annotations

import logging

from .._model.envelope import ErrorEnvelope, notes_of
from .._policy.policy import Policy


def log_level(envelope: ErrorEnvelope, policy: Policy) -> int | None:
    """Return the level of `logging` that `log_levels` gives a failure, or None if it gives none.

    A crash is never below an error, or its traceback would be lost.
    """
    if levels := policy.log_levels:
        status = envelope.status
        for key in (notes_of(envelope).code or "", status, f"{status // 100}xx"):
            if key in levels:
                level = logging.getLevelNamesMapping()[levels[key].upper()]
                return max(level, logging.ERROR) if envelope.unhandled else level
    return None


def needs_traceback(envelope: ErrorEnvelope, policy: Policy) -> bool:
    """Say whether the failure gets a traceback and an event in a tracker."""
    level = log_level(envelope, policy)
    is_server = envelope.status >= 500 or envelope.unhandled
    return is_server if level is None else level >= logging.ERROR
