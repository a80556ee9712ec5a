"""Sentry's MCP integration reports every JSON-RPC error as a crash. This exempts errcore's."""

from __future__ import annotations

import sys
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sentry_sdk.types import Event, Hint

_MARK = "errcore_is_reported"


def mark_reported(error: Exception) -> Exception:
    """Mark a protocol error whose underlying failure errcore has already reported."""
    vars(error)[_MARK] = True
    if sdk := sys.modules.get("sentry_sdk"):
        _drop_reported_events(sdk)
    return error


def is_reported(error: object) -> bool:
    return _MARK in getattr(error, "__dict__", ())


@cache
def _drop_reported_events(sdk: Any) -> None:
    def drop(event: Event, hint: Hint) -> Event | None:
        error = ((hint or {}).get("exc_info") or (None, None))[1]
        return None if is_reported(error) else event

    sdk.scope.add_global_event_processor(drop)
