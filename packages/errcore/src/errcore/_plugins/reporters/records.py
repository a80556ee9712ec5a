"""Makes log records, for a request's error and for failures inside the pipeline."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from errcore._logger import LOGGER, warn
from errcore._model.envelope import ErrorEnvelope, notes_of
from errcore._model.errors import HTTPError
from errcore._model.request import RequestInfo
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy, compiled
from errcore._tracebacks.frames import without_errcores_variables

from .delivery import deliver
from .stand_ins import scrubbed

_Report = Callable[[BaseException, ErrorEnvelope, RequestInfo, Policy], None]


def new_record(
    level: int, message: str, error: BaseException | None, policy: Policy, *, chain: bool = True
) -> logging.LogRecord:
    """Hold a finished message and a scrubbed exception, which each handler formats for itself."""
    exc_info: Any = None
    if error is not None:
        shown = scrubbed(error, compiled(policy).scrubber, chain=chain)
        exc_info = (type(error), shown, without_errcores_variables(shown.__traceback__))
    return LOGGER.makeRecord(LOGGER.name, level, __file__, 0, message, (), exc_info, "report")


def log_failure(culprit: str, failure: Exception, policy: Policy) -> None:
    with suppress(Exception):  # a broken log handler has nowhere to be reported
        message = f"{culprit} failed with {type(failure).__name__}"
        # The chain is left out. It holds the request's error, which has a record of its own.
        deliver(new_record(logging.ERROR, message, failure, policy, chain=False), (), message)


def warn_once(policy: Policy, message: str) -> None:
    if message not in (warned := compiled(policy).warned_of):
        warned.add(message)
        warn("%s", message)


def reporter(name: str, library: str | None = None) -> Callable[[_Report], _Report]:
    """Make a function a built-in `report` hook whose failure is logged, as a plugin's would be.

    With a `library`, the hook runs only where the application has imported that module.
    """

    def decorate(function: _Report) -> _Report:
        @hookimpl(trylast=True)
        def report(
            error: BaseException, envelope: ErrorEnvelope, request: RequestInfo, policy: Policy
        ) -> None:
            try:
                if library is None or library in sys.modules:
                    function(error, envelope, request, policy)
            except Exception as failure:
                log_failure(f"The report hook of plugin {name!r}", failure, policy)

        return report

    return decorate


def loggable(context: Mapping[str, Any], envelope: ErrorEnvelope, policy: Policy) -> dict[str, Any]:
    """Leave out of a context the exception's attributes, which a plain traceback lacks too."""
    private = set(notes_of(envelope).attributes).difference(policy.safe_fields)
    return {name: value for name, value in context.items() if name not in private}


def code_of(error: BaseException, envelope: ErrorEnvelope) -> str | None:
    """Return the error's code for a report, even if the envelope is hidden and has lost it."""
    own = error.code if isinstance(error, HTTPError) else notes_of(envelope).code
    return envelope.code or own


def log_level(envelope: ErrorEnvelope, policy: Policy) -> int | None:
    """Return the level of `logging` that `log_levels` gives a failure, or None if it gives none.

    A crash is never logged below ERROR, or its traceback would be lost.
    """
    if levels := policy.log_levels:
        status = envelope.status
        for key in (notes_of(envelope).code or "", status, f"{status // 100}xx"):
            if key in levels:
                level = logging.getLevelNamesMapping()[levels[key].upper()]
                return max(level, logging.ERROR) if envelope.unhandled else level
    return None


def needs_traceback(envelope: ErrorEnvelope, policy: Policy) -> bool:
    """Say whether the failure gets a traceback and an event in a tracker."""
    level = log_level(envelope, policy)
    is_server = envelope.status >= 500 or envelope.unhandled
    return is_server if level is None else level >= logging.ERROR
