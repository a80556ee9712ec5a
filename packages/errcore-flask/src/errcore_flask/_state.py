"""All that the adapter keeps on a request, a response or an exception. A success stores nothing."""

from __future__ import annotations

from wsgiref.types import WSGIEnvironment

import flask
from werkzeug.exceptions import HTTPException

import errcore

_ESCAPED_ERROR = "errcore.escaped"
_CONVERTED_HEADERS = "errcore_headers"
_HAS_REQUEST_ID = "errcore_has_request_id"


def set_escaped_error(environ: WSGIEnvironment, error: BaseException) -> None:
    environ[_ESCAPED_ERROR] = error


def escaped_error(environ: WSGIEnvironment) -> BaseException | None:
    """Return the error that got past the error handlers, if errcore has taken it.

    errcore logs that error, so Flask's own record of it is dropped.
    """
    return environ.get(_ESCAPED_ERROR)


def note_answer(response: flask.Response, answer: errcore.ErrorResponse) -> None:
    setattr(response, _HAS_REQUEST_ID, bool(answer.envelope.request_id))


def may_have_request_id(response: flask.Response) -> bool:
    """Return False if the response is an answer to which errcore gave no id."""
    return getattr(response, _HAS_REQUEST_ID, True)


def set_converted_headers(error: HTTPException, headers: list[tuple[str, str]]) -> None:
    vars(error)[_CONVERTED_HEADERS] = headers


def converted_headers(error: BaseException) -> list[tuple[str, str]] | None:
    """If errcore converted one of its errors to this exception, return that error's headers.

    The headers are added to the response of the application's handler, which does not know of them.
    """
    return vars(error).get(_CONVERTED_HEADERS)
