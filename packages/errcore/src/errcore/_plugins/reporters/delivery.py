"""Hands a failure's record to the handlers of the framework's logger and of errcore's.

Logging on both would repeat the record in every handler that both reach. So this walks the handlers
as `logging` does, and keeps these rules:

- The filters of the framework's logger run first, and what they mask stays masked for everyone.
- A handler that the framework's logger reaches gets the record after its own filters, with the
  framework's attributes. If errcore's logger reaches it too, the record has errcore's name.
- Any other handler would have seen nothing without errcore. Its copy lacks the framework's
  attributes, and the frames' variables, which loguru, Rich and Django's mail print.
- A server's failure that no handler has taken goes to standard error, unless it was kept out on
  purpose.
"""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from logging import Handler, LogRecord

from errcore._logger import (
    LOGGER,
    filtered,
    handlers_for,
    is_enabled,
    lets_a_blank_through,
    may_use_last_resort,
    to_last_resort,
)

from .crash_log import Route
from .stand_ins import without_variables

# Sentry's and other vendors' libraries see a record by wrapping `Logger.callHandlers`.
_OBSERVED = logging.Logger(LOGGER.name)
_OBSERVED.addHandler(logging.NullHandler())


def deliver(record: LogRecord, routes: Sequence[Route] = (), summary: str = "A failure") -> None:
    """Hand the record to the handlers.

    `summary` must say nothing private. It is shown if a filter keeps the record out of every log.
    """
    foreign = [route for route in routes if not isinstance(route.logger, logging.Logger)]
    if not foreign:
        return _Delivery(record, routes).run(summary)
    for route in foreign:  # such as a LoggerAdapter, or structlog's or loguru's logger
        if route.takes_record:
            route.logger.error(summary, exc_info=record.exc_info)
    if not LOGGER.handlers or LOGGER.propagate:
        record.exc_info = None
    return _Delivery(record, ()).run(summary)


class _Delivery:
    def __init__(self, record: LogRecord, routes: Sequence[Route]) -> None:
        self._record, self._routes, self._level = record, routes, record.levelno
        self._attributes = {route.logger: route.attributes for route in routes}
        self._served: list[Handler] = []
        self._failure: Exception | None = None
        self._is_taken = self._is_on_a_terminal = False
        self._is_withheld = False
        """A filter has dropped the record for its content, which may be private."""

    def run(self, summary: str) -> None:
        level = self._level
        routes = [each for each in self._routes if self._passes(each) and not self._is_withheld]
        is_own = is_enabled(level)
        is_refused = is_own and not self._passes_own_filters()
        own = [*handlers_for(LOGGER, level)] if is_own and not is_refused else []
        if self._is_withheld:
            own = [handler for handler in own if handler in LOGGER.handlers]
        is_observed = is_own and not (is_refused or self._is_withheld)
        routes = [route for route in routes if route.logger.isEnabledFor(level)]
        for route in routes:
            if route.takes_record:
                self._serve(route, handlers_for(route.logger, level), shared=own)
        self._serve_own(own)
        if not (self._is_taken or is_refused) and may_use_last_resort(level):
            self._serve_as_a_last_resort(routes, summary, is_own)
        if is_observed:
            is_frameworks = any(route.takes_record and route.has_variables for route in routes)
            _OBSERVED.callHandlers(self._record if is_frameworks else self._without_variables())
        if self._failure is not None:
            raise self._failure

    def _passes(self, route: Route) -> bool:
        logger, attributes = route.logger, route.attributes
        if not _has_filters(logger):
            return True
        result = filtered(logger, _copy(self._record, logger.name, attributes))
        if result is None:
            self._is_withheld |= lets_a_blank_through(logger, logger.name, self._level)
            return False
        self._keep_edits(result, route)
        return True

    def _keep_edits(self, edited: LogRecord, route: Route) -> None:
        """What a filter has masked stays masked, in the framework's attributes too."""
        self._record = _copy(edited, LOGGER.name)
        own = vars(self._record)
        self._attributes[route.logger] = {n: own.pop(n) for n in route.attributes if n in own}

    def _passes_own_filters(self) -> bool:
        result = filtered(LOGGER, self._record)
        self._record = result or self._record
        return result is not None

    def _serve(self, route: Route, handlers: Iterable[Handler], shared: list[Handler]) -> None:
        """Pass one record on, as `logging` does, so that a handler sees an earlier one's edits."""
        name, was_shown = route.logger.name, self._is_on_a_terminal
        record = self._record if route.has_variables else self._without_variables()
        record = _copy(record, name, self._attributes[route.logger])
        for handler in handlers:
            if handler not in self._served and not (was_shown and self._would_repeat(handler)):
                shown_as = LOGGER.name if handler in shared else name
                record = _copy(self._hand(handler, record, shown_as, route), name)

    def _serve_own(self, handlers: list[Handler]) -> None:
        if handlers := [handler for handler in handlers if handler not in self._served]:
            record, was_shown = self._without_variables(), self._is_on_a_terminal
            for handler in handlers:
                if not (was_shown and self._would_repeat(handler)):
                    record = self._hand(handler, record, LOGGER.name, None)

    def _serve_as_a_last_resort(self, routes: list[Route], summary: str, is_own: bool) -> None:
        """Prefer the framework's files and terminals, whose formatters may mask something."""
        if self._level < logging.ERROR and not (is_own and not LOGGER.hasHandlers()):
            return
        self._record = self._without_variables()
        for route in () if self._is_withheld else routes:
            reached = handlers_for(route.logger, self._level)
            streams = [each for each in reached if isinstance(each, logging.StreamHandler)]
            self._serve(route, streams, shared=[*streams])
            if self._is_taken:
                return
        if self._is_withheld:
            message = f"{summary}: a log filter has dropped its record"
            self._record = LogRecord(LOGGER.name, self._level, __file__, 0, message, (), None)
        to_last_resort(self._record)

    def _hand(
        self, handler: Handler, record: LogRecord, name: str, route: Route | None
    ) -> LogRecord:
        """Run the handler's filters, have the record written under `name`, and return it."""
        # Text from an earlier formatter is not a filter's masking.
        was_formatted = bool(record.exc_text)
        write: Callable[[LogRecord], object] = handler.handle
        # An overridden `handle` cannot be split like this.
        if type(handler).handle is Handler.handle:
            if (passed := filtered(handler, record)) is None:
                if lets_a_blank_through(handler, record.name, self._level):
                    self._served.append(handler)
                    self._is_withheld = True
                return record
            if route is not None and route.takes_record and handler.filters and not was_formatted:
                self._keep_edits(passed, route)
            record, write = passed, lambda record: _emit(handler, record)
        self._served.append(handler)
        record.name = name
        try:
            write(record)
        except Exception as failure:  # the other handlers must still get the record
            self._failure = self._failure or failure
        else:
            alerts = (cls for each in self._routes for cls in each.alerts)
            self._is_taken |= not isinstance(handler, (logging.NullHandler, *alerts))
            self._is_on_a_terminal |= self._is_terminal(handler)
        return record

    def _without_variables(self) -> LogRecord:
        record = _copy(self._record, LOGGER.name)
        if isinstance(record.exc_info, tuple) and isinstance(record.exc_info[1], BaseException):
            shown = without_variables(record.exc_info[1])
            record.exc_info = (record.exc_info[0], shown, shown.__traceback__)
        return record

    def _would_repeat(self, handler: Handler) -> bool:
        """A terminal shows a crash once.

        A handler with a custom formatter counts as another log.
        """
        is_plain = handler.formatter is None or type(handler.formatter) is logging.Formatter
        return is_plain and self._is_terminal(handler)

    def _is_terminal(self, handler: Handler) -> bool:
        console = getattr(handler, "console", None)  # Rich's
        stream = getattr(handler, "stream", None) or getattr(console, "file", None)
        terminals: list[object] = [sys.stderr, sys.stdout, sys.__stderr__, sys.__stdout__]
        terminals += [route.terminal for route in self._routes]
        return stream is not None and stream in terminals  # by equality: Flask's is a proxy


def _has_filters(logger: logging.Logger) -> bool:
    return bool(logger.filters) or type(logger).filter is not logging.Filterer.filter


def _copy(record: LogRecord, name: str, attributes: Mapping[str, object] = {}) -> LogRecord:
    twin = object.__new__(type(record))
    vars(twin).update(vars(record), **attributes, name=name)
    return twin


def _emit(handler: Handler, record: LogRecord) -> None:
    handler.acquire()
    try:
        handler.emit(record)
    finally:
        handler.release()
