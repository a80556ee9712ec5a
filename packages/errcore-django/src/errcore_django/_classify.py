"""The plugin that classifies Django's exceptions.

REST framework and Ninja each have a `_classify` in their folder. This plugin asks those first.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module

from django.core import exceptions
from django.http import Http404, HttpRequest, UnreadablePostError
from django.http.multipartparser import MultiPartParserError
from django.urls import Resolver404

import errcore
from errcore import adapter

from ._language import translation_language
from ._private import json_call_behind
from ._reasons import hide_multipart_input
from ._state import state_of
from ._violations import django_violations

# A framework's module, and errcore's classifier for it. A classifier imports its framework, so it
# is loaded only once the application has imported that module.
_API_FRAMEWORK_CLASSIFIERS = (
    ("rest_framework.exceptions", ".rest_framework._classify"),
    ("ninja.errors", ".ninja._classify"),
)
_ERRORS_WITH_TEXT = (
    (Http404, 404),
    (exceptions.PermissionDenied, 403),
    (exceptions.BadRequest, 400),
)
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data")
_VALIDATING_METHODS = {"clean", "full_clean", "clean_fields", "run_validators", "validate"}
_VALIDATING_METHODS |= {"validate_unique", "validate_constraints"}
_DATABASE_CONVERSIONS = {
    "get_prep_value",
    "get_db_prep_value",
    "get_db_prep_save",
    "from_db_value",
}
TOO_LARGE_ERRORS = (
    exceptions.RequestDataTooBig,
    exceptions.TooManyFieldsSent,
    exceptions.TooManyFilesSent,
)


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    for library, module in _API_FRAMEWORK_CLASSIFIERS:
        if library in sys.modules and (
            envelope := _load_classifier(module)(error, request, policy)
        ):
            return envelope
    for cls, status in _ERRORS_WITH_TEXT:
        if isinstance(error, cls):
            return adapter.http_envelope(status, _text_to_send(error, request.native))
    if isinstance(error, TOO_LARGE_ERRORS):
        return errcore.ErrorEnvelope(413)
    if isinstance(error, exceptions.SuspiciousOperation | UnreadablePostError):
        return errcore.ErrorEnvelope(400)
    if isinstance(error, MultiPartParserError):
        return adapter.malformed_body(hide_multipart_input(str(error)))
    if _is_malformed_body(error, request.native):
        return adapter.malformed_body()
    if isinstance(error, exceptions.ValidationError):
        location = adapter.client_location(
            error, policy, None if _is_from_orm_conversion(error) else "body"
        )
        if location is not None:
            violations = django_violations(error, location, translation_language(request.native))
            return adapter.validation_envelope(violations, policy)
    return None


@cache
def _load_classifier(module: str) -> Callable[..., errcore.ErrorEnvelope | None]:
    found: Callable[..., errcore.ErrorEnvelope | None] = import_module(module, __package__).classify
    return found


def _text_to_send(error: BaseException, request: object) -> object:
    """Return the error's text, or None if it is to stay private.

    A 404 that Django or Ninja raised names a model or lists URL patterns. That text is sent only
    from a REST framework view, since REST framework sends the text too.
    """
    if not error.args or isinstance(error, Resolver404):
        return None
    is_meant_for_client = isinstance(error, exceptions.PermissionDenied | exceptions.BadRequest)
    if is_meant_for_client or state_of(request).is_in_rest_framework:
        return error.args[0]
    return None if adapter.raised_in(error).startswith(("django.", "ninja.")) else error.args[0]


def _is_from_orm_conversion(error: BaseException) -> bool:
    """Say whether a model field raised the `ValidationError` for a query or a row.

    The application put that value there, so the client is not to blame.
    """
    functions = {call.function for call in adapter.calls_in(error)}
    is_outside_validation = (
        adapter.raised_in(error).startswith("django.db.") and not functions & _VALIDATING_METHODS
    )
    return is_outside_validation or bool(functions & _DATABASE_CONVERSIONS)


def _is_malformed_body(error: BaseException, request: object) -> bool:
    """Say whether the error came from decoding the request's body, and not some other text.

    Django has no JSON parser of its own, so views call `json.loads(request.body)`.
    """
    if not isinstance(error, ValueError | RecursionError) or not isinstance(request, HttpRequest):
        return False
    is_json = adapter.passed_through(error, "json", ["loads"])
    if not is_json and not isinstance(error, UnicodeDecodeError):
        return False
    try:
        body = request.body
    except Exception:  # the body was read as a stream, or cannot be read
        return False
    if isinstance(error, UnicodeDecodeError):
        return bool(error.object) and body.endswith(error.object)  # the codec may have cut a BOM
    parsed, is_named_body = json_call_behind(error)
    text = body.decode(json.detect_encoding(body), "replace")
    if parsed != text or not adapter.is_malformed_json(error, text):
        return False
    # An empty text may have come from anywhere. It counts as the body only if the request should
    # have had one, and the code that called `json.loads` mentions `body`.
    return bool(body) or (
        request.method in ("POST", "PUT", "PATCH")
        and request.content_type not in _FORM_TYPES
        and is_named_body
    )
