"""The signal that ends a response which has already started."""

from __future__ import annotations

import errno


class ResponseAborted(ConnectionResetError):
    """Raised into the server in place of an error that has been reported.

    WSGI has no other way to cut a response short. Servers take a reset for a lost connection,
    and so close it without logging the error a second time.
    """

    def __init__(self) -> None:
        super().__init__(errno.ECONNRESET, "the response failed after it had started")
