"""Writes to the logger "errcore", also about the pipeline's own failures, which it contains."""

from __future__ import annotations

import copy
import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope, notes_of
from .._model.request import RequestInfo
from .._policy.policy import Policy, compiled
from .._safety.secrets import Scrubber
from .._tracebacks import own_traceback
from .stacks import scrubbed_exception, stack_of

LOGGER = logging.getLogger("errcore")
_Report = Callable[[BaseException, ErrorEnvelope, RequestInfo, Policy], None]


def new_record(
    level: int, message: str, error: BaseException | None = None, stack: list[str] | None = None
) -> logging.LogRecord:
    """Hold a finished message. Formatters print the scrubbed `stack` in place of the raw one."""
    exc_info = None if error is None else (type(error), error, own_traceback(error))
    record = LOGGER.makeRecord(LOGGER.name, level, __file__, 0, message, (), exc_info)
    if stack is not None:
        record.exc_text = "\n".join(stack)
    return record


def emit(record: logging.LogRecord, scrubber: Scrubber) -> None:
    """Rich draws a traceback from the exception, not from the scrubbed text, so it gets a copy."""
    handlers = list(handlers_for(LOGGER, record)) if record.exc_info else []
    drawing = [handler for handler in handlers if getattr(handler, "rich_tracebacks", False)]
    if not drawing:
        LOGGER.handle(record)
    elif LOGGER.filter(record):
        scrubbed = with_scrubbed_exception(record, scrubber)
        for handler in handlers:
            handler.handle(scrubbed if handler in drawing else record)


def handlers_for(
    logger: logging.Logger | None, record: logging.LogRecord
) -> Iterator[logging.Handler]:
    while logger is not None:
        yield from (handler for handler in logger.handlers if handler.level <= record.levelno)
        logger = logger.parent if logger.propagate else None


def with_scrubbed_exception(record: logging.LogRecord, scrubber: Scrubber) -> logging.LogRecord:
    twin = copy.copy(record)
    if record.exc_info and record.exc_info[1]:
        cls, error, traceback = record.exc_info
        twin.exc_info = (cls, scrubbed_exception(error, scrubber), traceback)
    return twin


def log_failure(culprit: str, failure: Exception, policy: Policy) -> None:
    with suppress(Exception):  # a broken log handler has nowhere to be reported
        if LOGGER.isEnabledFor(logging.ERROR):
            # Without the chain, which holds the request's error: that has its own record.
            stack = stack_of(failure, compiled(policy).scrubber, chain=False)
            message = f"{culprit} failed with {type(failure).__name__}"
            emit(new_record(logging.ERROR, message, failure, stack), compiled(policy).scrubber)


def reporter(name: str, library: str | None = None) -> Callable[[_Report], _Report]:
    """Make a function a built-in `report` hook whose failure is logged, as a plugin's would be.

    With a `library`, it runs only where the application has imported that module.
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
