"""An adapter's description of where its framework logs a crash."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class CrashLog:
    """Where a framework logs a crash.

    `attributes` are what its handlers expect on a record. `terminal` is a stream that stands for
    the terminal besides the standard ones, as `wsgi.errors` does. `alerts` are classes of handlers
    that may keep nothing of a record, such as one that sends mail. With `filters_only` the crash is
    logged there by someone else, and errcore only applies the loggers' filters to its own record.
    With `as_text` the framework logs no exception object, so the handlers get no frame's variables.
    `server` is where the server logs a failure of a response that has started.
    """

    def __init__(
        self,
        loggers: Sequence[logging.Logger],
        *,
        attributes: Mapping[str, object] | None = None,
        terminal: object = None,
        alerts: tuple[type[logging.Handler], ...] = (),
        filters_only: bool = False,
        as_text: bool = False,
        server: CrashLog | None = None,
    ) -> None:
        self._routes = [
            Route(logger, attributes or {}, terminal, alerts, not filters_only, not as_text)
            for logger in loggers
        ]
        self._server = server


class Route(NamedTuple):
    """One logger of a `CrashLog`."""

    logger: logging.Logger
    attributes: Mapping[str, object]
    terminal: object
    alerts: tuple[type[logging.Handler], ...]
    takes_record: bool
    """Whether its handlers are to get the record. Its filters apply either way."""
    has_variables: bool
    """Whether its handlers would get the frames' variables without errcore."""


def routes_of(log: CrashLog | None, *, is_late: bool = False) -> list[Route]:
    if log is None:
        return []
    if not is_late:
        return log._routes
    return routes_of(log._server) + [route._replace(has_variables=False) for route in log._routes]
