"""Sentry's MCP integration reports every JSON-RPC error as a crash. This exempts errcore's."""

from __future__ import annotations

import sys
from functools import cache
from typing import TYPE_CHECKING, Any

from ._answers import Answer

if TYPE_CHECKING:
    from sentry_sdk.types import Event, Hint

_MARK = "errcore_answer"


def mark_answered(error: Exception, answer: Answer) -> Exception:
    """Mark an exception that only carries the answer to a failure, which has been reported."""
    vars(error)[_MARK] = answer
    if sdk := sys.modules.get("sentry_sdk"):
        _drop_reported_events(sdk)
    return error


def answer_in(error: object) -> Answer | None:
    return getattr(error, "__dict__", {}).get(_MARK)


@cache
def _drop_reported_events(sdk: Any) -> None:
    def drop(event: Event, hint: Hint) -> Event | None:
        error = ((hint or {}).get("exc_info") or (None, None))[1]
        return None if answer_in(error) else event

    sdk.scope.add_global_event_processor(drop)
