"""Classifies Django Ninja's exceptions."""

from __future__ import annotations

import json
import math
from collections.abc import Container
from contextlib import suppress
from typing import Any

import pydantic
from django.http import Http404
from ninja import errors

import errcore
from errcore import adapter

from .._state import validation_context_of

_STOCK_TEXTS = ("Unauthorized", "Forbidden", "Too many requests.")
_LOCATIONS = {"form": "body", "file": "body"}


def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    is_verbatim = _uses_stock_dialect(policy)
    if is_verbatim and isinstance(error, Http404):
        return adapter.http_envelope(404)  # Ninja does not send its text
    if isinstance(error, errors.ValidationError):
        context = validation_context_of(error)
        if is_verbatim and context is None:
            return adapter.http_envelope(422, error.errors)  # the application's, in any shape
        originals, arguments = context or ((), ())
        originals = originals or [{}] * len(error.errors)
        faults = [
            _on_the_wire(fault, original, arguments)
            for fault, original in zip(error.errors, originals, strict=False)
        ]
        violations = adapter.read_pydantic_errors(faults, *_parsed_body(request.native))
        return adapter.validation_envelope(violations, policy)
    if isinstance(error, pydantic.ValidationError) and adapter.passed_through(
        error, "ninja.operation"
    ):
        return adapter.unhandled(error)  # requests have their own error: this is about a response
    if not isinstance(error, errors.HttpError) or not 400 <= error.status_code < 600:
        return None
    if error.status_code == 400 and adapter.raised_in(error).startswith("ninja."):
        return adapter.malformed_body()
    is_stock = error.message in _STOCK_TEXTS and not is_verbatim
    wait = getattr(error, "wait", None)
    headers = {"Retry-After": str(math.ceil(wait))} if wait else None
    said, stock_text = (None, error.message) if is_stock else (error.message, None)
    return adapter.http_envelope(error.status_code, said, headers, stock_text=stock_text)


def _uses_stock_dialect(policy: errcore.Policy) -> bool:
    """Say whether errors are to have the bodies and the words that Ninja gives them."""
    return policy.dialect == "ninja"


def _on_the_wire(fault: object, original: dict[str, Any], body_arguments: Container[str]) -> object:
    if not isinstance(fault, dict):
        return fault
    part, *path = fault.get("loc") or ("body",)
    if part == "body" and path and path[0] in body_arguments:
        del path[0]
    if isinstance(original.get("ctx", {}).get("error"), BaseException):
        fault = fault | {"ctx": original["ctx"], "input": original["input"]}
    return fault | {"loc": (_LOCATIONS.get(part, part), *path), "stock_loc": fault.get("loc", ())}


def _parsed_body(request: Any) -> tuple[object, ...]:
    with suppress(Exception):
        return (json.loads(request.body),)
    return ()
