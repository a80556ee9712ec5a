"""Marks the errors that errcore has answered, so that nobody reports them again.

Sentry's integrations for the three libraries send an event for each error of a result.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from graphql import GraphQLError

_MARK = "errcore_is_answered"


def mark_answered(error: GraphQLError) -> None:
    vars(error)[_MARK] = True
    drop_events_for(is_answered)


def is_answered(error: object) -> bool:
    return _MARK in getattr(error, "__dict__", ())


def drop_events_for(is_unwanted: Callable[[GraphQLError], bool]) -> None:
    if (sdk := sys.modules.get("sentry_sdk")) is not None:
        _add_processor(sdk, is_unwanted)


@cache
def _add_processor(sdk: Any, is_unwanted: Callable[[GraphQLError], bool]) -> None:
    def drop(event: Any, hint: Any) -> Any:
        error = ((hint or {}).get("exc_info") or (None, None))[1]
        return None if isinstance(error, GraphQLError) and is_unwanted(error) else event

    sdk.scope.add_global_event_processor(drop)
