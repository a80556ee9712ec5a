"""The plugin that knows Django's exceptions. REST framework's and Ninja's have their modules."""

from __future__ import annotations

import json
import sys
import traceback
from collections.abc import Callable
from functools import cache
from importlib import import_module

from django.core import exceptions
from django.http import Http404, UnreadablePostError
from django.http.multipartparser import MultiPartParserError
from django.urls import Resolver404

import errcore
from errcore import adapter

from ._messages import django_violations

# Each module imports its library, so it is loaded only where the application has done so.
_EXTENSIONS = (
    ("rest_framework.exceptions", "._rest_framework_errors"),
    ("ninja.errors", "._ninja_errors"),
)
_WITH_TEXT = ((Http404, 404), (exceptions.PermissionDenied, 403), (exceptions.BadRequest, 400))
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
            return adapter.http_envelope(status, _own_text(error))
    if isinstance(error, TOO_LARGE):
        return errcore.ErrorEnvelope(413)
    if isinstance(error, exceptions.SuspiciousOperation | UnreadablePostError):
        return errcore.ErrorEnvelope(400)
    if isinstance(error, MultiPartParserError) or _is_about_the_body(error, request.native):
        return adapter.malformed_body()
    if isinstance(error, exceptions.ValidationError):
        location = adapter.client_location(error, policy)
        if location is not None:
            return adapter.validation_envelope(django_violations(error, location), policy)
    return None


@cache
def _classifier(module: str) -> Callable[..., errcore.ErrorEnvelope | None]:
    found: Callable[..., errcore.ErrorEnvelope | None] = import_module(module, __package__).classify
    return found


def _own_text(error: BaseException) -> object:
    """Django's own texts name models and list URL patterns."""
    if not error.args or isinstance(error, Resolver404):
        return None
    is_stock = adapter.raised_in(error).startswith(("django.", "rest_framework.", "ninja."))
    return None if is_stock else error.args[0]


def _is_about_the_body(error: BaseException, request: object) -> bool:
    """Django has no JSON parser: views call `json.loads(request.body)`, or parse something else."""
    body = getattr(request, "_body", None)  # set once it has been read
    if body is None or not isinstance(error, ValueError | RecursionError):
        return False
    if not body and getattr(request, "method", None) not in ("POST", "PUT", "PATCH"):
        return False
    if isinstance(error, UnicodeDecodeError):
        return bool(error.object) and bool(body.endswith(error.object))  # without its BOM
    frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
    parsed = next((f.f_locals.get("s") for f in frames if f.f_code is json.loads.__code__), None)
    return bool(parsed == body.decode(json.detect_encoding(body), "replace"))
