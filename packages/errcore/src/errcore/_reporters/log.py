"""Writes one record for a failure to the logger "errcore"."""

from __future__ import annotations

import logging

from .._formats.json import write_json
from .._model.envelope import ErrorEnvelope, notes_of
from .._model.errors import HTTPError
from .._model.request import RequestInfo, crash_log_of
from .._model.statuses import TITLES
from .._policy.policy import Policy, compiled
from .._safety import limits
from .._safety.groups import leaves
from .._safety.values import Cleaner
from .aborted import ResponseFailed
from .crash_log import CrashLog, deliver
from .databases import constraint_of, is_database_error
from .levels import log_level
from .messages import safe_message
from .names import public_name
from .records import LOGGER, emit, loggable, new_record, reporter
from .stacks import stack_of


@reporter("errcore.log")
def report(
    error: BaseException, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy
) -> None:
    is_server = envelope.status >= 500 or envelope.unhandled
    level = log_level(envelope, policy) if policy.log_levels else None
    if policy.log == "none" or not (level or is_server or policy.log == "all"):
        return
    level = level or (logging.ERROR if is_server else logging.WARNING)
    is_alarm = level >= logging.ERROR
    crash_log = _crash_log(error, envelope, request) if is_server and is_alarm else None
    if crash_log is None and not LOGGER.isEnabledFor(level):
        return
    cleaner = Cleaner(compiled(policy).scrubber, debug=policy.debug, characters=limits.TEXT)
    # The envelope of a hidden error has lost its code, and the log should not.
    code = envelope.code or (
        error.code if isinstance(error, HTTPError) else notes_of(envelope).code
    )
    fields = {
        "request_id": envelope.request_id,
        "code": None if code is None else cleaner.identifier(code),
        "context": cleaner.members(loggable(envelope.context, envelope, policy)),
    }
    parts = [f"{envelope.status} {TITLES[envelope.status]} on {_target(request, cleaner)}"]
    detail = envelope.detail
    if not is_alarm and (cause := next(filter(is_database_error, leaves(error)), None)) is not None:
        parts.append(f"exception={public_name(type(cause))}")
        if constraint := constraint_of(cause):
            parts.append(f"constraint={write_json(cleaner.identifier(constraint)).decode()}")
    elif is_server and not is_alarm:  # its text is hidden, and no traceback follows
        detail = cleaner.text(safe_message(error, compiled(policy).scrubber))
    if detail and not (is_server and is_alarm):
        parts.append(f"detail={write_json(detail).decode()}")
    for name, value in fields.items():
        if value:
            parts.append(
                f"{name}={value if isinstance(value, str) else write_json(value).decode()}"
            )
    message = " ".join(parts)
    if not message.isprintable():  # a line break would let a client forge a record
        message = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in message)
    stack = stack_of(error, compiled(policy).scrubber) if is_alarm else None
    record = new_record(level, message, error if is_alarm else None, stack)
    vars(record).update(fields, status=envelope.status)
    if crash_log is None:
        emit(record, compiled(policy).scrubber)
    else:
        deliver(crash_log, record, compiled(policy).scrubber)


def _crash_log(
    error: BaseException, envelope: ErrorEnvelope, request: RequestInfo
) -> CrashLog | None:
    """An error with a status of its own is no crash to the framework, unless it comes too late."""
    if notes_of(envelope).late:
        error = ResponseFailed()
    return None if isinstance(error, HTTPError) else crash_log_of(request, error)


def _target(request: RequestInfo, cleaner: Cleaner) -> str:
    try:
        return cleaner.text(f"{request.method} {request.path}", limits.IDENTIFIER)
    except Exception:  # the error matters more than where it happened
        return "an unreadable request"
