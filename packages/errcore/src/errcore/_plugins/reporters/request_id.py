"""The id that links a 5xx response to its log record."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress

from errcore._model.headers import Headers
from errcore._model.outcome import Outcome, outcome_of
from errcore._model.request import RequestInfo
from errcore._policy.policy import Policy
from errcore._safety import limits

from .opentelemetry import current_trace_id

IdHooks = Sequence[Callable[[RequestInfo, Policy], str | None]]

_WELL_FORMED = re.compile(rf"[A-Za-z0-9][A-Za-z0-9._:=+/@;-]{{0,{limits.REQUEST_ID - 1}}}")
# W3C Trace Context, section 3.2: version ff and ids of all zeros are invalid, and only a
# version after 00 may have further fields.
_TRACEPARENT = re.compile(
    r"(?!ff|00.{54})[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?:-|\Z)"
)


def is_request_id(text: str | None) -> bool:
    return text is not None and _WELL_FORMED.fullmatch(text) is not None


def checked_id(text: str | None) -> str | None:
    """Return the text if it is fit for a header and a log. It may come from the client."""
    return text.strip() if text and is_request_id(text.strip()) else None


def request_id(hooks: IdHooks, request: RequestInfo, policy: Policy) -> str:
    """Return the same id for every failure of one request."""
    outcome = outcome_of(request)
    if given := given_request_id(hooks, outcome, request, policy):
        return given
    outcome.request_id = outcome.request_id or os.urandom(16).hex()
    return outcome.request_id


def given_request_id(
    hooks: IdHooks, outcome: Outcome, request: RequestInfo, policy: Policy
) -> str | None:
    """Return an id that leads to this request even if no response of errcore's carries it."""
    if own := service_id(hooks, outcome, request, policy):
        return own
    with suppress(Exception):  # this also runs when all else has failed, the request included
        if given := checked_id(request.header(policy.request_id_header)):
            return given
        if parent := _TRACEPARENT.match((request.header("traceparent") or "").strip()):
            return parent[1]
        return current_trace_id()
    return None


def service_id(
    hooks: IdHooks,
    outcome: Outcome,
    request: RequestInfo,
    policy: Policy,
    headers: Headers | None = None,
) -> str | None:
    """Return the id that the service has made: its hook's, or the one on its response's `headers`.

    The hooks are asked once, since the service may unbind its id before the request ends.
    """
    if hooks and not outcome.has_asked_for_id:
        outcome.has_asked_for_id = True
        found = next(filter(None, (hook(request, policy) for hook in hooks)), None)
        outcome.service_id = found or outcome.service_id
    if headers and outcome.service_id is None:
        outcome.service_id = checked_id(headers.get(policy.request_id_header))
    return outcome.service_id
