"""Marks the current OpenTelemetry span with each 5xx."""

from __future__ import annotations

import sys
from contextlib import suppress
from typing import Any

from errcore._model.envelope import ErrorEnvelope, notes_of
from errcore._model.request import RequestInfo
from errcore._policy.policy import Policy, compiled
from errcore._safety.exceptions import sole_leaf

from .records import needs_traceback, reporter
from .safe_messages import public_name, safe_message
from .stacks import stack_of

_API = "opentelemetry.trace"


def current_trace_id() -> str | None:
    trace = sys.modules.get(_API)
    context = trace and trace.get_current_span().get_span_context()
    return f"{context.trace_id:032x}" if context and context.is_valid else None


@reporter("errcore.opentelemetry", _API)
def report(
    error: BaseException, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy
) -> None:
    trace = sys.modules.get(_API)
    if trace is None or not (span := trace.get_current_span()).is_recording():
        return
    if notes_of(envelope).sent_to_trackers:
        return
    if envelope.status >= 500 and needs_traceback(envelope, policy):
        name = public_name(type(error))
        span.set_attributes({"error.type": name, "errcore.request_id": envelope.request_id})
        span.set_status(trace.StatusCode.ERROR)
        if notes_of(envelope).is_framework_error:
            return  # the framework's instrumentation decides whether the text is exported
        _add_event(span, error, name, policy)
    _ignore_later_mentions(span, error)


def _add_event(span: Any, error: BaseException, name: str, policy: Policy) -> None:
    """Add what record_exception would, but with scrubbed text."""
    attributes = {
        "exception.type": name,
        "exception.message": compiled(policy).scrubber.log_text(
            safe_message(error, compiled(policy).scrubber)
        ),
        "exception.stacktrace": "\n".join(stack_of(error, compiled(policy).scrubber)),
    }
    span.add_event("exception", attributes)


def _ignore_later_mentions(span: Any, error: BaseException) -> None:
    """An instrumentation that meets the error too would add its raw text, or fail a 4xx's span.

    No instrumentation has a setting to prevent this, so the span's two methods are shadowed.
    """
    record_exception, set_status = span.record_exception, span.set_status
    quotation = (f"{type(error).__name__}: ", "ExceptionGroup: ")
    identity = id(error)  # the error itself would keep its request alive as long as the span

    def record_others(exception: BaseException, *arguments: Any, **keywords: Any) -> None:
        if id(sole_leaf(exception)) != identity:
            record_exception(exception, *arguments, **keywords)

    def set_others(status: Any, description: str | None = None) -> None:
        if not (getattr(status, "description", None) or description or "").startswith(quotation):
            set_status(status, description)

    with suppress(AttributeError):  # another SDK's span may have slots
        span.record_exception, span.set_status = record_others, set_others
