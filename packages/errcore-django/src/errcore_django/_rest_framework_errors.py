"""Classifies REST framework's exceptions."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from django.utils import translation
from rest_framework import exceptions, fields, serializers
from rest_framework.settings import api_settings

import errcore
from errcore import adapter

from ._messages import in_english, kind_of

_PLACEHOLDER = re.compile(r"\\\{(\w+)\\\}")
_LIMITS = ("min_value", "max_value", "min_length", "max_length")
_STOCK_CODES = {exceptions.APIException.default_code} | {
    cls.default_code
    for cls in exceptions.APIException.__subclasses__()
    if cls.__module__ == exceptions.__name__
}


def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if isinstance(error, RecursionError) and adapter.passed_through(
        error, "rest_framework.parsers"
    ):
        return adapter.malformed_body()
    if not isinstance(error, exceptions.APIException) or not 400 <= error.status_code < 600:
        return None
    if isinstance(error, exceptions.ValidationError):
        location = adapter.client_location(error, policy) or "body"
        envelope = adapter.validation_envelope(_violations(error.detail, (), location), policy)
        if error.status_code != 400:  # a subclass has chosen its own
            envelope.status = error.status_code
        return envelope
    module = adapter.raised_in(error)
    if isinstance(error, exceptions.ParseError) and module == "rest_framework.parsers":
        return adapter.malformed_body()
    # A permission class's `message` is the application's, though REST framework raises it.
    is_permission = (
        isinstance(error, exceptions.PermissionDenied) and module == "rest_framework.views"
    )
    from_framework = module.startswith("rest_framework.") and not is_permission
    is_default = type(error).__module__ == exceptions.__name__ and _has_default_text(error)
    headers = {}
    if challenge := getattr(error, "auth_header", None):
        headers["WWW-Authenticate"] = challenge
    if wait := getattr(error, "wait", None):
        headers["Retry-After"] = str(int(wait))
    description = None if from_framework or is_default else error.detail
    envelope = adapter.http_envelope(error.status_code, description, headers)
    code = getattr(error.detail, "code", None)
    if description is not None and code not in _STOCK_CODES:
        envelope.code = code
    return envelope


def _has_default_text(error: exceptions.APIException) -> bool:
    if isinstance(error, exceptions.Throttled):  # which appends the wait
        return str(error.detail).startswith(str(error.default_detail))
    if error.args and error.args[0] == str(error.detail):
        return False  # it was passed in, which spares translating the default
    return _pattern(error.default_detail).fullmatch(str(error.detail)) is not None


def _pattern(message: object) -> re.Pattern[str]:
    return re.compile(_PLACEHOLDER.sub(r"(?P<\1>.*)", re.escape(str(message))), re.DOTALL)


def _violations(detail: Any, path: tuple[Any, ...], location: str) -> Iterator[errcore.Violation]:
    if isinstance(detail, Mapping):
        for key, below in detail.items():
            step = () if key == api_settings.NON_FIELD_ERRORS_KEY else (key,)
            yield from _violations(below, (*path, *step), location)
    elif isinstance(detail, list):
        for index, item in enumerate(detail):  # with many=True, one entry for each item sent
            yield from _violations(
                item, path if isinstance(item, str) else (*path, index), location
            )
    else:
        yield _violation(path, detail, location)


def _violation(path: tuple[Any, ...], message: Any, location: str) -> errcore.Violation:
    code = getattr(message, "code", None)
    for pattern, english in _stock_messages(translation.get_language()).get(code, ()):
        if match := pattern.fullmatch(message):
            kind, params = kind_of(code, english)
            for name in match.groupdict().keys() & _LIMITS:
                limit = int(match[name]) if match[name].lstrip("-").isdecimal() else match[name]
                params = (
                    params | {"limit": limit} | ({"unit": "items"} if "elements" in english else {})
                )
            return errcore.Violation(path, kind, location=location, params=params)
    return errcore.Violation(path, kind_of(code, "")[0], str(message), location=location)


@lru_cache(64)
def _stock_messages(language: str | None) -> dict[str | None, list[tuple[re.Pattern[str], str]]]:
    """Map each code to patterns for REST framework's messages in the active language."""
    by_code: dict[str | None, list[tuple[re.Pattern[str], str]]] = {}
    for cls in vars(serializers).values():
        if isinstance(cls, type) and issubclass(cls, fields.Field):
            for code, message in vars(cls).get("default_error_messages", {}).items():
                by_code.setdefault(code, []).append((_pattern(message), in_english(message)))
    return by_code
