"""Sentry's MCP integration takes each JSON-RPC error for a crash. errcore's are none."""

from __future__ import annotations

import sys
from functools import cache
from typing import Any

_MARK = "errcore_is_an_answer"


def as_an_answer(error: Exception) -> Exception:
    """Mark the protocol error that stands for a failure which has had its report."""
    vars(error)[_MARK] = True
    if sdk := sys.modules.get("sentry_sdk"):
        _ignore_answers(sdk)
    return error


def is_an_answer(error: object) -> bool:
    return _MARK in getattr(error, "__dict__", ())


@cache
def _ignore_answers(sdk: Any) -> None:
    def drop(event: Any, hint: Any) -> Any:
        error = ((hint or {}).get("exc_info") or (None, None))[1]
        return None if is_an_answer(error) else event

    sdk.scope.add_global_event_processor(drop)
