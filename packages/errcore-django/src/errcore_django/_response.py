"""Turns the pipeline's answer into Django's response."""

from __future__ import annotations

import copy
import logging
from collections.abc import Iterable
from contextlib import suppress
from http.cookies import CookieError
from typing import TypeVar

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.http.response import ResponseHeaders

import errcore
from errcore import adapter

from ._private import mark_logged
from ._settings import get_pipeline
from ._state import note_answer, state_of

_Response = TypeVar("_Response", bound=HttpResponseBase)


def add_error_headers(response: _Response, envelope: errcore.ErrorEnvelope) -> _Response:
    """Add the error's headers, such as Retry-After, to a response that the framework made."""
    for name, value in envelope.headers:
        response.setdefault(name, value)
    return response


def write_answer(
    response: HttpResponseBase,
    answer: errcore.ErrorResponse,
    new_headers: Iterable[tuple[str, str]],
) -> None:
    """Give a response the answer's status, and these headers in place of its own.

    Django keeps one value for each header, so repeats are joined and cookies kept apart.
    """
    headers: dict[str, tuple[str, str]] = {}
    for name, value in new_headers:
        if (key := name.lower()) == "set-cookie":
            _add_cookie(response, value)
        else:
            headers[key] = (name, f"{headers[key][1]}, {value}" if key in headers else value)
    for name in [name for name in response.headers if name.lower() not in headers]:
        del response[name]
    for name, value in headers.values():
        response.headers[name] = value
    response.status_code = answer.status
    note_answer(response, answer)
    policy = (adapter.current_pipeline.get() or get_pipeline()).policy
    if (adapter.log_level(answer.envelope, policy) or logging.ERROR) < logging.ERROR:
        mark_logged(response)  # or Django would mail the admins of a planned 503


def copy_response(response: _Response) -> _Response:
    """Return a copy to edit, since a view may return the same response again.

    `copy.copy` goes through `__getstate__`, where a template response drops attributes, as does
    REST framework's response.
    """
    duplicate = object.__new__(type(response))
    vars(duplicate).update(vars(response))
    duplicate.headers = ResponseHeaders(response.headers)
    duplicate.cookies = copy.deepcopy(response.cookies)
    return duplicate


def _add_cookie(response: HttpResponseBase, text: str) -> None:
    """Unlike `cookies.load`, this keeps the value as it is, and survives an unknown attribute."""
    (name, _, value), *attributes = (part.strip().partition("=") for part in text.split(";"))
    with suppress(CookieError):
        response.cookies.pop(name, None)
        response.cookies[name] = ""
        cookie = response.cookies[name]
        cookie.set(name, response.cookies.value_decode(value)[0], value)
        for key, _, setting in attributes:
            if cookie.isReservedKey(key):
                cookie[key] = setting or True


def response_for(request: HttpRequest, answer: errcore.ErrorResponse) -> HttpResponse:
    response = HttpResponse(answer.body)
    if (abandoned := state_of(request).ninja_response) is not None:
        # After a crash only deletions are sent, since a new session may have been rolled back.
        for name, cookie in abandoned.cookies.items():
            if not answer.envelope.unhandled or cookie["max-age"] == 0:
                response.cookies[name] = cookie
    write_answer(response, answer, answer.headers)
    return response
