"""Writes one record for a failure to the logger "errcore"."""

from __future__ import annotations

import logging

from errcore._logger import is_enabled
from errcore._model.envelope import ErrorEnvelope, notes_of
from errcore._model.errors import HTTPError
from errcore._model.request import RequestInfo, crash_log_of
from errcore._model.statuses import TITLES
from errcore._plugins.dialects.formats.writers import write_json
from errcore._policy.policy import Policy, compiled
from errcore._safety import limits
from errcore._safety.exceptions import leaves
from errcore._safety.values import Cleaner

from .abort_signals import ResponseAborted, ResponseFailed
from .crash_log import Route, routes_of
from .database_errors import constraint_of, is_database_error
from .delivery import deliver
from .records import code_of, log_level, loggable, new_record, reporter
from .safe_messages import public_name, safe_message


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
    if not (is_alarm or is_enabled(level)):
        return
    cleaner = Cleaner(compiled(policy).scrubber, debug=policy.debug, characters=limits.TEXT)
    code = code_of(error, envelope)
    fields = {
        "request_id": envelope.request_id,
        "code": None if code is None else cleaner.identifier(code),
        "context": cleaner.members(loggable(envelope.context, envelope, policy)),
    }
    title, (method, path) = TITLES[envelope.status], _target(request, cleaner)
    parts = []
    detail = envelope.detail
    if not is_alarm and (cause := next(filter(is_database_error, leaves(error)), None)) is not None:
        parts.append(f"exception={public_name(type(cause))}")
        if constraint := constraint_of(cause):
            parts.append(f"constraint={write_json(cleaner.identifier(constraint)).decode()}")
    elif is_server and not is_alarm:  # the error's text is hidden, and no traceback follows
        detail = cleaner.text(safe_message(error, compiled(policy).scrubber))
    if detail and not (is_server and is_alarm):
        parts.append(f"detail={write_json(detail).decode()}")
    for name, value in fields.items():
        if value:
            parts.append(
                f"{name}={value if isinstance(value, str) else write_json(value).decode()}"
            )
    rest = _on_one_line("".join(f" {part}" for part in parts))
    message = f"{envelope.status} {title} on {method} {path}{rest}"
    record = new_record(level, message, error if is_alarm else None, policy)
    routes = _routes(error, envelope, request, is_alarm) if is_server else []
    if any(route.path_in_args for route in routes):
        method, rest = method.replace("%", "%%"), rest.replace("%", "%%")
        record.msg, record.args = f"{envelope.status} %s on {method} %s{rest}", (title, path)
    for name, value in fields.items():  # the service's record factory may have set one
        setattr(record, name, getattr(record, name, None) if value is None else value)
    record.status = envelope.status
    deliver(record, routes, f"{envelope.status} {title} request_id={envelope.request_id}")


def _routes(
    error: BaseException, envelope: ErrorEnvelope, request: RequestInfo, is_alarm: bool
) -> list[Route]:
    """An error with a status of its own is no crash to the framework, unless it comes too late.

    Such an error's record still passes the service's filters on the framework's logger.
    """
    if notes_of(envelope).late:
        routes = _plain(routes_of(crash_log_of(request, ResponseAborted()), is_late=True))
        for logger in (route.logger for route in routes if route.takes_record):
            if _is_no_stand_in not in logger.filters:
                logger.filters = [_is_no_stand_in, *logger.filters]
        return routes
    may_be_a_crash = is_alarm and not isinstance(error, HTTPError)
    if may_be_a_crash and (crash_log := crash_log_of(request, error)) is not None:
        return routes_of(crash_log)
    routes = _plain(routes_of(crash_log_of(request, ResponseFailed())))
    return [route._replace(takes_record=False) for route in routes]


def _is_no_stand_in(record: logging.LogRecord) -> bool:
    """The server gets a stand-in for a late failure, and would log it as a second crash."""
    return not (
        isinstance(record.exc_info, tuple) and isinstance(record.exc_info[1], ResponseFailed)
    )


def _plain(routes: list[Route]) -> list[Route]:
    return [route for route in routes if isinstance(route.logger, logging.Logger)]


def _target(request: RequestInfo, cleaner: Cleaner) -> tuple[str, str]:
    try:
        method, path = (
            cleaner.text(text, limits.IDENTIFIER) for text in (request.method, request.path)
        )
    except Exception:  # the error matters more than where it happened
        return "an", "unreadable request"
    return _on_one_line(method), _on_one_line(path)


def _on_one_line(text: str) -> str:
    """A line break would let a client forge a record."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
