"""The signals that end a response which can no longer be replaced."""

from __future__ import annotations

import errno


class ResponseFailed(Exception):
    """Raised into the server in place of an error that has been reported."""


class ResponseAborted(ConnectionResetError, ResponseFailed):
    """Raised in the same way as `ResponseFailed`, once some of the body has been sent.

    WSGI has no other way to cut a response short. Servers take a reset for a lost connection,
    and so close it without logging the error a second time.
    """

    def __init__(self) -> None:
        super().__init__(errno.ECONNRESET, "the response failed after it had started")
