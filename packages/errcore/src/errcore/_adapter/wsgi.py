"""A request as WSGI describes it."""

from __future__ import annotations

import logging
from collections.abc import MutableMapping
from functools import lru_cache
from typing import Any

from errcore._plugins.reporters.crash_log import CrashLog
from errcore._safety import limits

from .requests.native_request import NativeRequest

_SERVER_LOGGERS = {"gunicorn": "gunicorn.error", "waitress": "waitress", "werkzeug": "werkzeug"}


class WSGIRequest(NativeRequest):
    """A request as a WSGI environ describes it. `native` is the environ."""

    environ: MutableMapping[str, Any]

    def __init__(self, environ: MutableMapping[str, Any]) -> None:
        self.environ = self.native = environ

    @property
    def method(self) -> str:
        """The HTTP method, such as "GET"."""
        return str(self.environ.get("REQUEST_METHOD", "GET"))

    @property
    def path(self) -> str:
        """The decoded path, without the query."""
        return _text(self.environ.get("SCRIPT_NAME", "")) + self.app_path

    @property
    def app_path(self) -> str:
        """The path without the `SCRIPT_NAME`. Scopes are matched against this path."""
        return _text(self.environ.get("PATH_INFO") or "/")

    @property
    def query(self) -> str:
        """The query string, still percent-encoded."""
        return str(self.environ.get("QUERY_STRING", ""))

    @property
    def store(self) -> MutableMapping[str, Any]:
        """The environ, in which errcore keeps what it knows of this request."""
        return self.environ

    def header(self, name: str) -> str | None:
        """Return a header by its name in any case, or None if the request lacks it."""
        value: str | None = self.environ.get(_key_of(name))
        return value

    def crash_log(self, error: BaseException) -> CrashLog | None:
        """Name the logger of the server, which gets a crash that leaves the application."""
        server = str(self.environ.get("SERVER_SOFTWARE")).partition("/")[0].lower()
        name = _SERVER_LOGGERS.get(server)
        return CrashLog([logging.getLogger(name)], as_text=name == "werkzeug") if name else None


@lru_cache(limits.CACHE)
def _key_of(header: str) -> str:
    key = header.upper().replace("-", "_")
    return key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"


def _text(path: str) -> str:
    """WSGI gives each byte as one character, unless a framework has decoded them since."""
    try:
        return path if path.isascii() else path.encode("latin-1").decode()
    except UnicodeError:
        return path
