"""The id that links a 5xx response to its log record."""

from __future__ import annotations

import os
import re
from contextlib import suppress

from .._model.request import RequestInfo
from .._outcome import outcome_of
from .._policy.policy import Policy
from .._safety import limits
from .opentelemetry import current_trace_id

_WELL_FORMED = re.compile(rf"[A-Za-z0-9][A-Za-z0-9._:=+/@;-]{{0,{limits.REQUEST_ID - 1}}}")
# W3C Trace Context, section 3.2: version ff and ids of all zeros are invalid, and only a
# version after 00 may have further fields.
_TRACEPARENT = re.compile(
    r"(?!ff|00.{54})[0-9a-f]{2}-(?!0{32})([0-9a-f]{32})-(?!0{16})[0-9a-f]{16}-[0-9a-f]{2}(?:-|\Z)"
)


def is_request_id(text: str | None) -> bool:
    return text is not None and _WELL_FORMED.fullmatch(text) is not None


def request_id(request: RequestInfo, policy: Policy) -> str:
    """Return the same id for every failure of one request."""
    if given := given_request_id(request, policy):
        return given
    outcome = outcome_of(request)
    outcome.request_id = outcome.request_id or os.urandom(16).hex()
    return outcome.request_id


def given_request_id(request: RequestInfo, policy: Policy) -> str | None:
    """Return an id that leads to this request even if no response carries it."""
    with suppress(Exception):  # this also runs when all else has failed, the request included
        given = (request.header(policy.request_id_header) or "").strip()
        if _WELL_FORMED.fullmatch(given):
            return given
        if parent := _TRACEPARENT.match((request.header("traceparent") or "").strip()):
            return parent[1]
        return current_trace_id()
    return None
