"""Classifies REST framework's exceptions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404
from rest_framework import exceptions
from rest_framework.settings import api_settings

import errcore
from errcore import adapter

from .._language import translated_into
from .._messages import violation_for
from .._reasons import multipart_reason, without_the_origin
from .._state import state_of
from ._dialect import uses_stock_dialect

_STOCK_CODES = {exceptions.APIException.default_code} | {
    cls.default_code
    for cls in exceptions.APIException.__subclasses__()
    if cls.__module__ == exceptions.__name__
}
# Their stock texts say no more than the status and its headers, or quote the request.
_SAY_NO_MORE = (
    *(exceptions.APIException, exceptions.ParseError, exceptions.PermissionDenied),
    *(exceptions.NotFound, exceptions.MethodNotAllowed, exceptions.NotAcceptable),
    *(exceptions.UnsupportedMediaType, exceptions.Throttled, exceptions.NotAuthenticated),
)
_Steps = tuple[Any, ...]
_FILTERS = ("django_filters.rest_framework.backends", "rest_framework.filters")


def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    is_verbatim = uses_stock_dialect(policy)
    if is_verbatim and state_of(request.native).is_in_rest_framework:
        error = as_rest_frameworks(error)
    if not isinstance(error, exceptions.APIException):
        is_deep = isinstance(error, RecursionError)
        is_body = is_deep and adapter.passed_through(error, "rest_framework.parsers")
        return adapter.malformed_body() if is_body else None
    if not 400 <= error.status_code < 600:
        return None
    if isinstance(error, exceptions.ValidationError):
        return _from_validation_error(error, request, policy)
    is_parsers = isinstance(error, exceptions.ParseError) and " parse error - " in str(error.detail)
    if is_parsers and not is_verbatim:
        start, _, reason = str(error.detail).partition(" - ")
        is_a_form = start.startswith("Multipart")
        return adapter.malformed_body(multipart_reason(reason) if is_a_form else None)
    headers = {}
    if challenge := getattr(error, "auth_header", None):
        headers["WWW-Authenticate"] = challenge
    if wait := getattr(error, "wait", None):
        headers["Retry-After"] = str(int(wait))
    description: Any = None if not is_verbatim and _says_no_more(error) else error.detail
    if isinstance(description, str) and description.startswith("CSRF Failed: "):
        description = without_the_origin(description)
    is_fixed = description is None and "{" not in str(error.default_detail)
    stock_text = str(error.detail) if is_fixed else None
    envelope = adapter.http_envelope(error.status_code, description, headers, stock_text=stock_text)
    code = getattr(error.detail, "code", None)
    if code is not None and code not in _STOCK_CODES:
        envelope.code = code
    return envelope


def as_rest_frameworks(error: BaseException) -> BaseException:
    """Convert Django's 404 and 403 as the stock handler does."""
    if isinstance(error, Http404):
        return exceptions.NotFound(*error.args[:2])
    if isinstance(error, PermissionDenied):
        return exceptions.PermissionDenied(*error.args[:2])
    return error


def _says_no_more(error: exceptions.APIException) -> bool:
    if type(error) not in _SAY_NO_MORE:
        return False
    if isinstance(error, exceptions.NotAuthenticated) and error.status_code == 403:
        return False  # nothing else tells it from a refusal
    if error.args and error.args[0] == error.detail:
        return False  # it was passed in, which spares translating the default
    start, brace, rest = str(error.default_detail).partition("{")
    text = str(error.detail)
    if brace:
        return text.startswith(start) and text.endswith(rest.partition("}")[2])
    return text.startswith(start) if isinstance(error, exceptions.Throttled) else text == start


def _from_validation_error(
    error: exceptions.ValidationError, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    unmarked = "query" if adapter.calls_in(error, _FILTERS) else "body"
    location = adapter.client_location(error, policy, unmarked) or unmarked
    envelope = adapter.validation_envelope(violations_in(error.detail, location, request), policy)
    if error.status_code != 400:  # a subclass has chosen its own
        envelope.status = error.status_code
    if uses_stock_dialect(policy) and not envelope.violations:
        return adapter.http_envelope(envelope.status, error.detail)
    return envelope


def violations_in(
    detail: object, location: str, request: errcore.RequestInfo
) -> Iterator[errcore.Violation]:
    language = translated_into(request.native)
    for path, place, message in _messages(detail, (), ()):
        code = getattr(message, "code", None)
        yield violation_for(path, str.__str__(message), code, location, language, place=place)


def _messages(detail: Any, path: _Steps, place: _Steps) -> Iterator[tuple[_Steps, _Steps, str]]:
    """Yield each message with its path in the request, and its place in the stock body."""
    if isinstance(detail, list):
        for index, item in enumerate(detail):  # with many=True, one entry for each item sent
            below = path if isinstance(item, str) else (*path, index)
            yield from _messages(item, below, (*place, (index, len(detail))))
    elif isinstance(detail, Mapping):
        for key, item in detail.items():
            is_whole = key in (api_settings.NON_FIELD_ERRORS_KEY, "__all__")
            yield from _messages(item, path if is_whole else (*path, key), (*place, str(key)))
    else:
        yield path, place, detail if isinstance(detail, str) else str(detail)
