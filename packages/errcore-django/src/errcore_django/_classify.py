"""The plugin that classifies Django's exceptions.

REST framework and Ninja each have a `_classify` in their folder, which this one asks first.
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

from ._language import translated_into
from ._messages import django_violations
from ._reasons import multipart_reason
from ._state import state_of

# Each module imports its library, so it is loaded only where the application has done so.
_EXTENSIONS = (
    ("rest_framework.exceptions", ".rest_framework._classify"),
    ("ninja.errors", ".ninja._classify"),
)
_WITH_TEXT = ((Http404, 404), (exceptions.PermissionDenied, 403), (exceptions.BadRequest, 400))
_FORMS = ("application/x-www-form-urlencoded", "multipart/form-data")
_VALIDATES = {"clean", "full_clean", "clean_fields", "run_validators", "validate"}
_VALIDATES |= {"validate_unique", "validate_constraints"}
_TALKS_TO_THE_DATABASE = {
    "get_prep_value",
    "get_db_prep_value",
    "get_db_prep_save",
    "from_db_value",
}
TOO_LARGE = (
    exceptions.RequestDataTooBig,
    exceptions.TooManyFieldsSent,
    exceptions.TooManyFilesSent,
)


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    for library, module in _EXTENSIONS:
        if library in sys.modules and (envelope := _classifier(module)(error, request, policy)):
            return envelope
    for cls, status in _WITH_TEXT:
        if isinstance(error, cls):
            return adapter.http_envelope(status, _own_text(error, request.native))
    if isinstance(error, TOO_LARGE):
        return errcore.ErrorEnvelope(413)
    if isinstance(error, exceptions.SuspiciousOperation | UnreadablePostError):
        return errcore.ErrorEnvelope(400)
    if isinstance(error, MultiPartParserError):
        return adapter.malformed_body(multipart_reason(str(error)))
    if _is_about_the_body(error, request.native):
        return adapter.malformed_body()
    if isinstance(error, exceptions.ValidationError):
        location = adapter.client_location(error, policy, None if _is_the_orms(error) else "body")
        if location is not None:
            violations = django_violations(error, location, translated_into(request.native))
            return adapter.validation_envelope(violations, policy)
    return None


@cache
def _classifier(module: str) -> Callable[..., errcore.ErrorEnvelope | None]:
    found: Callable[..., errcore.ErrorEnvelope | None] = import_module(module, __package__).classify
    return found


def _own_text(error: BaseException, request: object) -> object:
    """Django's own texts name models and list URL patterns, and only REST framework sends them."""
    if not error.args or isinstance(error, Resolver404):
        return None
    is_a_reason = isinstance(error, exceptions.PermissionDenied | exceptions.BadRequest)
    if is_a_reason or state_of(request).is_in_rest_framework:
        return error.args[0]
    return None if adapter.raised_in(error).startswith(("django.", "ninja.")) else error.args[0]


def _is_the_orms(error: BaseException) -> bool:
    """A field also raises this for a value that the application put into a query or a row."""
    functions = {call.function for call in adapter.calls_in(error)}
    is_bare = adapter.raised_in(error).startswith("django.db.") and not functions & _VALIDATES
    return is_bare or bool(functions & _TALKS_TO_THE_DATABASE)


def _is_about_the_body(error: BaseException, request: object) -> bool:
    """Django has no JSON parser: views call `json.loads(request.body)`, or parse something else."""
    if not isinstance(error, ValueError | RecursionError) or not isinstance(request, HttpRequest):
        return False
    is_json = adapter.passed_through(error, "json", ["loads"])
    if not is_json and not isinstance(error, UnicodeDecodeError):
        return False
    try:
        body = request.body
    except Exception:  # it was read as a stream, or cannot be
        return False
    if isinstance(error, UnicodeDecodeError):
        return bool(error.object) and body.endswith(error.object)  # without its BOM
    calls = adapter.calls_in(error)
    place = [call.module for call in calls].index("json")
    text = body.decode(json.detect_encoding(body), "replace")
    if calls[place].variables.get("s") != text or not adapter.is_malformed_json(error, text):
        return False
    # One empty document equals any other, so the request and the caller have to vouch for it.
    return bool(body) or (
        request.method in ("POST", "PUT", "PATCH")
        and request.content_type not in _FORMS
        and calls[place - 1].mentions("body")
    )
