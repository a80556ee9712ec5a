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

from .._language import translation_language
from .._reasons import hide_csrf_origin, hide_multipart_input
from .._state import state_of
from .._violations import violation_for

_STOCK_CODES = {exceptions.APIException.default_code} | {
    cls.default_code
    for cls in exceptions.APIException.__subclasses__()
    if cls.__module__ == exceptions.__name__
}
# The default texts of these only repeat the status and its headers, or they quote the request.
_ERRORS_WITH_REDUNDANT_TEXT = (
    *(exceptions.APIException, exceptions.ParseError, exceptions.PermissionDenied),
    *(exceptions.NotFound, exceptions.MethodNotAllowed, exceptions.NotAcceptable),
    *(exceptions.UnsupportedMediaType, exceptions.Throttled, exceptions.NotAuthenticated),
)
_Path = tuple[Any, ...]
_FILTER_MODULES = ("django_filters.rest_framework.backends", "rest_framework.filters")
STOCK_DIALECT = "drf"


def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    keeps_stock_wording = uses_stock_dialect(policy)
    if keeps_stock_wording and state_of(request.native).is_in_rest_framework:
        error = to_api_exception(error)
    if not isinstance(error, exceptions.APIException):
        return adapter.malformed_body() if _is_body_nested_too_deeply(error) else None
    if not 400 <= error.status_code < 600:
        return None
    if isinstance(error, exceptions.ValidationError):
        return _from_validation_error(error, request, policy)
    if _is_from_parser(error) and not keeps_stock_wording:
        start, _, reason = str(error.detail).partition(" - ")
        is_multipart = start.startswith("Multipart")
        return adapter.malformed_body(hide_multipart_input(reason) if is_multipart else None)
    headers = {}
    if challenge := getattr(error, "auth_header", None):
        headers["WWW-Authenticate"] = challenge
    if wait := getattr(error, "wait", None):
        headers["Retry-After"] = str(int(wait))
    description: object = (
        None if not keeps_stock_wording and _has_redundant_text(error) else error.detail
    )
    if isinstance(description, str) and description.startswith("CSRF Failed: "):
        description = hide_csrf_origin(description)
    # A default text with a placeholder quotes the request, so it is not passed on.
    is_constant_default = description is None and "{" not in str(error.default_detail)
    stock_text = str(error.detail) if is_constant_default else None
    envelope = adapter.http_envelope(error.status_code, description, headers, stock_text=stock_text)
    code = getattr(error.detail, "code", None)
    if code is not None and code not in _STOCK_CODES:
        envelope.code = code
    return envelope


def to_api_exception(error: BaseException) -> BaseException:
    """Convert Django's 404 and 403 as the stock handler does."""
    if isinstance(error, Http404):
        return exceptions.NotFound(*error.args[:2])
    if isinstance(error, PermissionDenied):
        return exceptions.PermissionDenied(*error.args[:2])
    return error


def _is_from_parser(error: exceptions.APIException) -> bool:
    return isinstance(error, exceptions.ParseError) and " parse error - " in str(error.detail)


def _is_body_nested_too_deeply(error: BaseException) -> bool:
    is_too_deep = isinstance(error, RecursionError)
    return is_too_deep and adapter.passed_through(error, "rest_framework.parsers")


def _has_redundant_text(error: exceptions.APIException) -> bool:
    """Say whether the error has its class's default text, and that text is not worth sending."""
    if type(error) not in _ERRORS_WITH_REDUNDANT_TEXT:
        return False
    if isinstance(error, exceptions.NotAuthenticated) and error.status_code == 403:
        return False  # only the text tells this 403 from a denied permission
    if error.args and error.args[0] == error.detail:
        return False  # the text was passed in, so there is no need to translate the default
    start, brace, rest = str(error.default_detail).partition("{")
    text = str(error.detail)
    if brace:
        return text.startswith(start) and text.endswith(rest.partition("}")[2])
    return text.startswith(start) if isinstance(error, exceptions.Throttled) else text == start


def _from_validation_error(
    error: exceptions.ValidationError, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    default_location = "query" if adapter.calls_in(error, _FILTER_MODULES) else "body"
    location = adapter.client_location(error, policy, default_location) or default_location
    envelope = adapter.validation_envelope(violations_in(error.detail, location, request), policy)
    if error.status_code != 400:  # a subclass has chosen its own status
        envelope.status = error.status_code
    if uses_stock_dialect(policy) and not envelope.violations:
        return adapter.http_envelope(envelope.status, error.detail)
    return envelope


def violations_in(
    detail: object, location: str, request: errcore.RequestInfo
) -> Iterator[errcore.Violation]:
    language = translation_language(request.native)
    for path, place, message in _walk_messages(detail, (), ()):
        code = getattr(message, "code", None)
        yield violation_for(path, str.__str__(message), code, location, language, place=place)


def _walk_messages(detail: object, path: _Path, place: _Path) -> Iterator[tuple[_Path, _Path, str]]:
    """Yield each message with its path in the request, and its place in the stock body."""
    if isinstance(detail, list):
        for index, item in enumerate(detail):  # with many=True, one entry for each item sent
            item_path = path if isinstance(item, str) else (*path, index)
            yield from _walk_messages(item, item_path, (*place, (index, len(detail))))
    elif isinstance(detail, Mapping):
        for key, item in detail.items():
            is_non_field = key in (api_settings.NON_FIELD_ERRORS_KEY, "__all__")
            yield from _walk_messages(
                item, path if is_non_field else (*path, key), (*place, str(key))
            )
    else:
        yield path, place, detail if isinstance(detail, str) else str(detail)


def uses_stock_dialect(policy: errcore.Policy) -> bool:
    """Say whether errors are to have the bodies and the words that REST framework gives them."""
    return policy.dialect == STOCK_DIALECT
