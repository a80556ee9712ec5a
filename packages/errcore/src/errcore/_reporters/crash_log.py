"""Gives a crash's record to the handlers that the framework would have given its own to.

Alerts hang on the framework's logger. Logging there as well would repeat the crash in every
handler that both loggers reach, so each handler is served directly, and only once.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from .._safety.secrets import Scrubber
from .records import LOGGER, emit, handlers_for, with_scrubbed_exception


class CrashLog:
    """Where a framework logs a crash.

    `attributes` are what its handlers expect on a record. `terminal` is a stream that stands for
    the terminal besides the standard ones, as `wsgi.errors` does.
    """

    def __init__(
        self,
        loggers: Sequence[logging.Logger],
        *,
        attributes: Mapping[str, object] | None = None,
        terminal: object = None,
    ) -> None:
        self._loggers = loggers
        self._attributes = attributes or {}
        self._terminal = terminal

    def _deliver(self, record: logging.LogRecord, scrubber: Scrubber) -> None:
        is_enabled = LOGGER.isEnabledFor(record.levelno)
        served = list(handlers_for(LOGGER, record)) if is_enabled else []
        needs_terminal = is_enabled and not LOGGER.hasHandlers()
        is_shown = any(map(self._is_terminal, served))
        if is_enabled and not needs_terminal:
            emit(record, scrubber)
        for logger in (logger for logger in self._loggers if logger.isEnabledFor(record.levelno)):
            needs_terminal |= not served and not logger.hasHandlers()
            handlers = [
                handler for handler in handlers_for(logger, record) if handler not in served
            ]
            if not handlers or not logger.filter(twin := self._twin(record, logger, scrubber)):
                continue
            for handler in handlers:
                served.append(handler)
                if not self._is_terminal(handler):
                    handler.handle(twin)
                elif not is_shown:
                    is_shown = bool(handler.handle(twin))
        if needs_terminal and not is_shown and logging.lastResort and LOGGER.filter(record):
            logging.lastResort.handle(record)

    def _twin(
        self, record: logging.LogRecord, logger: logging.Logger, scrubber: Scrubber
    ) -> logging.LogRecord:
        """Copy the record. Django's mail and JSON formatters print its exception themselves."""
        twin = with_scrubbed_exception(record, scrubber)
        vars(twin).update(self._attributes, name=logger.name)
        return twin

    def _is_terminal(self, handler: logging.Handler) -> bool:
        console = getattr(handler, "console", None)  # Rich's
        stream: Any = getattr(handler, "stream", None) or getattr(console, "file", None)
        terminals = (sys.stderr, sys.stdout, sys.__stderr__, sys.__stdout__, self._terminal)
        return stream is not None and stream in terminals  # by equality: Flask's is a proxy


deliver = CrashLog._deliver
"""Hands a record to errcore's handlers and the framework's. It is no part of the public class."""
