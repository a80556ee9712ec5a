"""The logger "errcore", and its warnings about how errcore is set up."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import suppress

LOGGER = logging.getLogger("errcore")


def is_enabled(level: int) -> bool:
    """Like `isEnabledFor`, but `dictConfig` does not turn the logger off.

    By default `dictConfig` disables every logger that it does not name, which a service seldom
    intends.
    """
    LOGGER.disabled = False
    return LOGGER.isEnabledFor(level)


def may_use_last_resort(level: int) -> bool:
    """Say whether a record that no handler has taken may go to standard error.

    The answer is no if the service has given errcore's logger a handler or a higher level, or has
    disabled logging.
    """
    return not LOGGER.handlers and level >= LOGGER.level and level > LOGGER.manager.disable


def handlers_for(logger: logging.Logger | None, level: int) -> Iterator[logging.Handler]:
    while logger is not None:
        yield from (handler for handler in logger.handlers if handler.level <= level)
        logger = logger.parent if logger.propagate else None


def to_last_resort(record: logging.LogRecord) -> None:
    if logging.lastResort is not None:
        logging.lastResort.handle(record)


def warn(message: str, *arguments: object) -> None:
    """Log a warning, on standard error if no handler takes it. The filters see it in any case."""
    level = logging.WARNING
    record = LOGGER.makeRecord(LOGGER.name, level, __file__, 0, message, arguments, None)
    with suppress(Exception):  # a broken handler has nowhere to be reported
        if not (passed := LOGGER.filter(record)):
            return
        record = passed if isinstance(passed, logging.LogRecord) else record
        handlers = [*handlers_for(LOGGER, level)] if is_enabled(level) else []
        if handlers:
            LOGGER.callHandlers(record)
        if may_use_last_resort(level) and not any(is_open(each, level) for each in handlers):
            to_last_resort(record)


def is_open(handler: logging.Handler, level: int) -> bool:
    is_null = isinstance(handler, logging.NullHandler)
    return not is_null and lets_a_blank_through(handler, LOGGER.name, level)


def lets_a_blank_through(filterer: logging.Filterer, name: str, level: int) -> bool:
    """Tell filters that judge a record by its content from those that shut out a whole logger."""
    return filtered(filterer, logging.LogRecord(name, level, "", 0, "", (), None)) is not None


def filtered(filterer: logging.Filterer, record: logging.LogRecord) -> logging.LogRecord | None:
    """Return the record as the filters leave it, or None if they drop it.

    A filter may raise because it expects the framework's own record. The record is then kept.
    """
    try:
        result = filterer.filter(record)
    except Exception:
        return record
    return result if isinstance(result, logging.LogRecord) else record if result else None
