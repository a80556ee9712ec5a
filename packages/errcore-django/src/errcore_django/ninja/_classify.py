"""Classifies Django Ninja's exceptions."""

from __future__ import annotations

import json
import math
from collections.abc import Container, Mapping
from contextlib import suppress
from itertools import repeat
from typing import Any

import pydantic
from django.http import Http404, HttpRequest
from ninja import errors

import errcore
from errcore import adapter

from .._state import validation_context_of

_STOCK_TEXTS = ("Unauthorized", "Forbidden", "Too many requests.")
STOCK_DIALECT = "ninja"
_LOCATIONS = {"form": "body", "file": "body"}


def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    keeps_stock_wording = _uses_stock_dialect(policy)
    if keeps_stock_wording and isinstance(error, Http404):
        return adapter.http_envelope(404)  # Ninja does not send the error's text
    if isinstance(error, errors.ValidationError):
        return _from_validation_error(error, request, policy)
    if _is_invalid_response(error):
        return adapter.unhandled(error)
    if not isinstance(error, errors.HttpError) or not 400 <= error.status_code < 600:
        return None
    if error.status_code == 400 and adapter.raised_in(error).startswith("ninja."):
        return adapter.malformed_body()
    has_redundant_text = error.message in _STOCK_TEXTS and not keeps_stock_wording
    wait = getattr(error, "wait", None)
    headers = {"Retry-After": str(math.ceil(wait))} if wait else None
    detail, stock_text = (None, error.message) if has_redundant_text else (error.message, None)
    return adapter.http_envelope(error.status_code, detail, headers, stock_text=stock_text)


def _uses_stock_dialect(policy: errcore.Policy) -> bool:
    """Say whether errors are to have the bodies and the words that Ninja gives them."""
    return policy.dialect == STOCK_DIALECT


def _is_invalid_response(error: BaseException) -> bool:
    """Ninja converts pydantic's errors about a request, so a bare error is about the response."""
    is_from_pydantic = isinstance(error, pydantic.ValidationError)
    return is_from_pydantic and adapter.passed_through(error, "ninja.operation")


def _from_validation_error(
    error: errors.ValidationError, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    context = validation_context_of(error)
    if context is None and _uses_stock_dialect(policy):
        # The application raised this error, so its entries may have any shape and are sent
        # unchanged.
        return adapter.http_envelope(422, error.errors)
    originals, body_arguments = context or ((), ())
    entries = [
        _locate_in_request(entry, original, body_arguments)
        for entry, original in zip(error.errors, originals or repeat({}), strict=False)
    ]
    violations = adapter.read_pydantic_errors(entries, *_parsed_body(request.native))
    return adapter.validation_envelope(violations, policy)


def _locate_in_request(
    entry: object, original: Mapping[str, Any], body_arguments: Container[str]
) -> object:
    """Give one of Ninja's entries the path that the client sent, without the view's argument.

    Ninja turns a validator's exception into text, so the exception is restored from pydantic's
    `original`.
    """
    if not isinstance(entry, dict):
        return entry
    part, *path = entry.get("loc") or ("body",)
    if part == "body" and path and path[0] in body_arguments:
        del path[0]
    if isinstance(original.get("ctx", {}).get("error"), BaseException):
        restored = {"ctx": original["ctx"], "input": original["input"]}
        entry = entry | restored | {"stock_ctx": entry.get("ctx")}
    return entry | {"loc": (_LOCATIONS.get(part, part), *path), "stock_loc": entry.get("loc", ())}


def _parsed_body(request: HttpRequest) -> tuple[object, ...]:
    """Return the JSON body as the only item, or no item if there is none. None is valid JSON."""
    with suppress(Exception):
        return (json.loads(request.body),)
    return ()
