"""An adapter's description of where its framework logs a crash."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple


class CrashLog:
    """Where a framework logs a crash.

    - `loggers`: a logger that is no `logging.Logger` may mask in ways that errcore cannot follow.
      errcore calls its `error` method, and errcore's own record then has no exception.
    - `attributes`: what the handlers expect on a record.
    - `terminal`: a stream that stands for the terminal besides the standard ones.
    - `alerts`: classes of handlers that may keep nothing of a record, such as one that sends mail.
    - `filters_only`: someone else logs the crash there, so errcore only applies the filters.
    - `as_text`: the framework logs no exception object, so the handlers get no frame's variables.
    - `path_in_args`: the framework's record has the path in `args`, where filters look for it.
    - `server`: where the server logs a failure of a response that has started.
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
        path_in_args: bool = False,
        server: CrashLog | None = None,
    ) -> None:
        self._routes = [
            Route(
                logger,
                attributes or {},
                terminal,
                alerts,
                not filters_only,
                not as_text,
                path_in_args,
            )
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
    """Whether the logger's handlers are to get the record.

    The logger's filters apply either way.
    """
    has_variables: bool
    """Whether the logger's handlers would get the frames' variables without errcore."""
    path_in_args: bool


def routes_of(log: CrashLog | None, *, is_late: bool = False) -> list[Route]:
    if log is None:
        return []
    if not is_late:
        return log._routes
    return routes_of(log._server) + [route._replace(has_variables=False) for route in log._routes]
