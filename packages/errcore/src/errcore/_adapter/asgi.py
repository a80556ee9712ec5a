"""A request as ASGI describes it."""

from __future__ import annotations

import logging
import sys
from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any, TypeAlias

from errcore._model.outcome import OUTCOME, STORE, outcome_in
from errcore._plugins.reporters.crash_log import CrashLog

from .requests.native_request import NativeRequest

Message: TypeAlias = MutableMapping[str, Any]
Receive: TypeAlias = Callable[[], Awaitable[Message]]
Send: TypeAlias = Callable[[Message], Awaitable[None]]

_SCOPE_ID = "scope"
_SERVER_LOGGERS = {
    "uvicorn": "uvicorn.error",
    "hypercorn": "hypercorn.error",
    "daphne": "daphne.server",
    "granian": "_granian",
}


def store_in(scope: Message) -> MutableMapping[str, Any]:
    """Return the ASGI scope's store. A copied scope gets its own, as a copied environ does."""
    store: dict[str, Any] | None = scope.get(STORE)
    if store is None:
        store = scope[STORE] = {_SCOPE_ID: id(scope)}
    elif store.get(_SCOPE_ID) != id(scope):
        store = scope[STORE] = {_SCOPE_ID: id(scope), OUTCOME: outcome_in(store)}
    return store


class ASGIRequest(NativeRequest):
    """A request as an ASGI scope describes it. `native` is the scope."""

    scope: Message

    def __init__(self, scope: Message) -> None:
        self.scope = self.native = scope

    @property
    def method(self) -> str:
        """The HTTP method, such as "GET"."""
        return str(self.scope.get("method", "GET"))

    @property
    def path(self) -> str:
        """The decoded path, without the query."""
        return str(self.scope["path"])

    @property
    def app_path(self) -> str:
        """The path without the `root_path`. Scopes are matched against this path."""
        root = self.scope.get("app_root_path", self.scope.get("root_path", "")).rstrip("/")
        return self.path.removeprefix(root) if self.path.startswith(f"{root}/") else self.path

    @property
    def query(self) -> str:
        """The query string, still percent-encoded."""
        return str(self.scope.get("query_string", b""), "latin-1")

    @property
    def store(self) -> MutableMapping[str, Any]:
        """The mapping that errcore keeps in the scope for this request."""
        return store_in(self.scope)

    def header(self, name: str) -> str | None:
        """Return a header by its name in any case, or None if the request lacks it."""
        wanted, found = name.lower().encode(), None
        for key, value in self.scope["headers"]:
            if key == wanted:
                found = value if found is None else b"%s, %s" % (found, value)
        return None if found is None else str(found, "latin-1")

    @property
    def server_loggers(self) -> list[logging.Logger]:
        """Where the server logs a crash.

        An ASGI scope does not name its server, and libraries import servers that do not run. So the
        loggers that have handlers are taken for the running server's. If only the root has
        handlers, the loggers of all imported servers are returned.
        """
        names = [name for server, name in _SERVER_LOGGERS.items() if server in sys.modules]
        loggers = [*map(logging.getLogger, names)]
        return [*filter(_is_set_up, loggers)] or loggers

    def crash_log(self, error: BaseException) -> CrashLog | None:
        """Name the loggers of the server, which gets a crash that leaves the application."""
        return CrashLog(self.server_loggers)


def _is_set_up(logger: logging.Logger | None) -> bool:
    if logger is None or logger is logging.root:
        return False
    return bool(logger.handlers) or _is_set_up(logger.parent)
