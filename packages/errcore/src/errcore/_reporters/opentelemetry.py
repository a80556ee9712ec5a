"""Marks the current OpenTelemetry span with each 5xx."""

from __future__ import annotations

import sys
from typing import Any

from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope
from .._model.request import RequestInfo
from .._policy.policy import Policy
from .._safety.exceptions import message_of, stack_of
from .records import contained

_API = "opentelemetry.trace"


def current_trace_id() -> str | None:
    trace = sys.modules.get(_API)
    context = trace and trace.get_current_span().get_span_context()
    return f"{context.trace_id:032x}" if context and context.is_valid else None


@hookimpl(trylast=True)
def report(
    error: BaseException, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy
) -> None:
    if envelope.status >= 500 and (trace := sys.modules.get(_API)):
        with contained("The report hook of plugin 'errcore.opentelemetry'", policy):
            if (span := trace.get_current_span()).is_recording():
                _mark(span, error, envelope, policy)
                span.set_status(trace.StatusCode.ERROR)


def _mark(span: Any, error: BaseException, envelope: ErrorEnvelope, policy: Policy) -> None:
    cls = type(error)
    name = f"{cls.__module__}.{cls.__qualname__}".removeprefix("builtins.")
    span.set_attributes({"error.type": name, "errcore.request_id": envelope.request_id})
    # The event that record_exception would add, but with scrubbed text.
    attributes = {
        "exception.type": name,
        "exception.message": policy._scrubber.text(message_of(error)),
        "exception.stacktrace": "\n".join(stack_of(error, policy._scrubber)),
    }
    span.add_event("exception", attributes)
