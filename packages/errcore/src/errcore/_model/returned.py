"""The error that stands in the pipeline for a response that the application returned."""

from __future__ import annotations

from .errors import HTTPError


class ReturnedError(HTTPError):
    __module__ = "errcore"  # for tracebacks
    request_id: str | None = None
    public: tuple[str, ...] = ()
    """The members that are the fields of a declared error."""
