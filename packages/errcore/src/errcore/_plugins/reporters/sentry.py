"""Sends each 5xx to Sentry as one event, tagged with its request_id and its code.

The SDK's own integrations may see the same exception later. Their events are dropped as duplicates.
"""

from __future__ import annotations

import sys
from contextlib import suppress
from contextvars import ContextVar
from functools import cache
from typing import Any
from weakref import WeakValueDictionary

from errcore._model.envelope import ErrorEnvelope, notes_of
from errcore._model.request import RequestInfo
from errcore._policy.policy import Policy, compiled
from errcore._safety.exceptions import sole_leaf
from errcore._safety.values import Cleaner

from .abort_signals import ResponseFailed
from .records import code_of, loggable, needs_traceback, reporter
from .stand_ins import original_of, without_other_requests

_OWN = "errcore"
# Starlette wraps an error that comes too late for its handler in a RuntimeError with this text.
_TOO_LATE = "Caught handled exception, but response already started."
_sent: WeakValueDictionary[int, BaseException] = WeakValueDictionary()
_reported: ContextVar[BaseException | None] = ContextVar("errcore.sentry", default=None)


@reporter("errcore.sentry", "sentry_sdk")
def report(
    error: BaseException, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy
) -> None:
    sdk = sys.modules.get("sentry_sdk")
    if sdk is None or notes_of(envelope).sent_to_trackers:
        return
    if not needs_traceback(envelope, policy) or not sdk.get_client().is_active():
        return
    _drop_duplicate_events(sdk)
    _reported.set(error)
    options = sdk.get_client().options
    # Version 3 reads the options itself, and has no argument for them.
    settings = {"client_options": options} if sdk.VERSION.startswith("2.") else {}
    mechanism = {"type": "errcore", "handled": not envelope.unhandled}
    shown = without_other_requests(error)  # the SDK sends the variables of every frame
    event, hint = sdk.utils.event_from_exception(
        (type(shown), shown, shown.__traceback__), mechanism=mechanism, **settings
    )
    is_reused = shown is not error or _sent.get(id(error)) is error
    hint["exc_info"] = (type(error), _twin(error) if is_reused else error, shown.__traceback__)
    with suppress(TypeError):  # a built-in exception has no weak references
        _sent[id(error)] = error
    with sdk.new_scope() as scope:
        scope.set_tag("request_id", envelope.request_id)
        if code := code_of(error, envelope):
            scope.set_tag("code", Cleaner(compiled(policy).scrubber).identifier(code))
        if context := loggable(envelope.context, envelope, policy):
            scope.set_context("errcore", Cleaner(compiled(policy).scrubber).members(context))
        sdk.capture_event(event, hint=hint | {_OWN: True})


def _twin(error: BaseException) -> BaseException:
    """Copy the error, since the SDK drops an object that it has already sent.

    The copy has the same class, for `ignore_errors`.
    """
    with suppress(Exception):
        twin = type(error).__new__(type(error), *error.args)
        twin.args = error.args
        vars(twin).update((k, v) for k, v in vars(error).items() if "sentry" not in k)
        return twin
    return error


@cache
def _drop_duplicate_events(sdk: Any) -> None:
    """Drop the events for an aborted response, and for an error that errcore has already sent."""

    def drop(event: Any, hint: Any) -> Any:
        error = ((hint or {}).get("exc_info") or (None, None))[1]
        error = error and original_of(error)  # a log record may hold a stand-in
        leaf = sole_leaf(error) if isinstance(error, BaseExceptionGroup) else error
        if type(leaf) is RuntimeError and leaf.args == (_TOO_LATE,):
            leaf = leaf.__cause__ or leaf
        is_repeat = leaf is not None and leaf is _reported.get() and _OWN not in hint
        return None if is_repeat or isinstance(error, ResponseFailed) else event

    sdk.scope.add_global_event_processor(drop)
