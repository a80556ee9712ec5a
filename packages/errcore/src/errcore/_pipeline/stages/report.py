"""Tells the `report` hooks of a failure. errcore's own hooks are in `_plugins/reporters`."""

from __future__ import annotations

from typing import Any, NamedTuple

import pluggy

from errcore._model.envelope import ErrorEnvelope, copy_of, notes_of, set_notes
from errcore._model.headers import Headers
from errcore._model.outcome import outcome_of
from errcore._model.request import RequestInfo
from errcore._model.statuses import TITLES
from errcore._plugins.reporters.records import log_failure
from errcore._plugins.reporters.request_id import checked_id, given_request_id
from errcore._policy.policy import Policy

from . import Hooks

_TRACKERS = ("errcore.sentry", "errcore.opentelemetry")


class Report(NamedTuple):
    """The arguments of `run`, for a report that is held back."""

    hooks: Hooks
    error: BaseException
    envelope: ErrorEnvelope
    context: dict[str, Any]
    request: RequestInfo
    policy: Policy


def run(
    hooks: Hooks,
    error: BaseException,
    envelope: ErrorEnvelope,
    context: dict[str, Any],
    request: RequestInfo,
    policy: Policy,
) -> None:
    if context:
        envelope = copy_of(envelope)
        envelope.context = context
    try:
        for hook in hooks:
            hook(error, envelope, request, policy)
    except Exception as failure:
        log_failure("Reporting an error", failure, policy)


def report_to_trackers(report: Report, manager: pluggy.PluginManager) -> Report:
    """Tell Sentry and OpenTelemetry now, and return the report for the other hooks.

    Later the span would have ended, and Sentry's own integration would have sent the exception.
    """
    plugins = filter(None, map(manager.get_plugin, _TRACKERS))
    run(*report._replace(hooks=[plugin.report for plugin in plugins]))
    notes = notes_of(report.envelope)._replace(sent_to_trackers=True)
    return report._replace(envelope=set_notes(copy_of(report.envelope), notes))


def as_a_crash(
    envelope: ErrorEnvelope, context: dict[str, Any], request_id: str
) -> tuple[ErrorEnvelope, dict[str, Any]]:
    """A failure that the client was not told of is a crash, whatever its status would have been."""
    if envelope.unhandled:
        return envelope, context
    crash = ErrorEnvelope(500, unhandled=True, expose=False)
    crash.request_id = request_id
    set_notes(crash, notes_of(envelope)._replace(code=notes_of(envelope).code or envelope.code))
    return crash, context | {"unsent_status": envelope.status}


def as_sent(report: Report, status: int, headers: Headers) -> Report:
    """Make a crash's report agree with the response that the application's handler has sent."""
    envelope, context, policy = copy_of(report.envelope), report.context, report.policy
    envelope.request_id = checked_id(headers.get(policy.request_id_header)) or given_request_id(
        (), outcome_of(report.request), report.request, policy
    )
    if status in TITLES:
        envelope.status = status
    else:
        context = context | {"sent_status": status}
    return report._replace(envelope=envelope, context=context)
