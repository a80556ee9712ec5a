"""All that the adapter keeps on a request or on an exception. A success stores nothing."""

from __future__ import annotations

from wsgiref.types import WSGIEnvironment

from werkzeug.exceptions import HTTPException

_ESCAPED_ERROR = "errcore.escaped"
_CONVERTED_HEADERS = "errcore_headers"


def set_escaped_error(environ: WSGIEnvironment, error: BaseException) -> None:
    environ[_ESCAPED_ERROR] = error


def escaped_error(environ: WSGIEnvironment) -> BaseException | None:
    """Return the error that got past the error handlers, if errcore has taken it.

    errcore logs that error, so Flask's own record of it is dropped.
    """
    return environ.get(_ESCAPED_ERROR)


def set_converted_headers(error: HTTPException, headers: list[tuple[str, str]]) -> None:
    vars(error)[_CONVERTED_HEADERS] = headers


def converted_headers(error: BaseException) -> list[tuple[str, str]] | None:
    """If errcore converted one of its errors to this exception, return that error's headers.

    The headers are added to the response of the application's handler, which does not know of them.
    """
    return vars(error).get(_CONVERTED_HEADERS)
