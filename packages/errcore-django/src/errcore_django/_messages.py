"""Turns the coded messages of Django and REST framework into violations.

A stock message is replaced by errcore's wording, since some quote the submitted value. Any other
message is the application's own, and is kept.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

from django import forms
from django.core import validators
from django.core.exceptions import NON_FIELD_ERRORS, ValidationError
from django.db import models
from django.utils import translation

import errcore

# A code: the kind, and its fixed params.
KINDS: dict[str | None, tuple[str, dict[str, Any]]] = {
    "required": ("missing", {}),
    "null": ("type", {}),
    "blank": ("too_short", {"limit": 1, "unit": "characters"}),
    "empty": ("too_short", {"limit": 1, "unit": "items"}),
    "min_length": ("too_short", {"unit": "characters"}),
    "max_length": ("too_long", {"unit": "characters"}),
    "min_value": ("too_small", {}),
    "max_value": ("too_large", {}),
    "invalid_choice": ("enum", {}),
    "not_a_list": ("type", {"expected": "array"}),
    "invalid_list": ("type", {"expected": "array"}),
    "not_a_dict": ("type", {"expected": "object"}),
    "incorrect_type": ("type", {}),
}
# The code "invalid" says nothing more, so these go by a part of the English message.
_INVALID: tuple[tuple[str, str, dict[str, Any]], ...] = (
    ("email address", "format", {"format": "email"}),
    ("valid URL", "format", {"format": "uri"}),
    ("UUID", "format", {"format": "uuid"}),
    ("IPv4 or IPv6", "format", {"format": "ip"}),
    ("date/time", "format", {"format": "date-time"}),
    ("Datetime has", "format", {"format": "date-time"}),
    ("valid date", "format", {"format": "date"}),
    ("Date has", "format", {"format": "date"}),
    ("valid time", "format", {"format": "time"}),
    ("Time has", "format", {"format": "time"}),
    ("uration", "format", {"format": "duration"}),
    ("required pattern", "pattern", {}),
    ("slug", "pattern", {}),
    ("valid value", "pattern", {}),
    ("whole number", "type", {"expected": "integer"}),
    ("integer", "type", {"expected": "integer"}),
    ("number", "type", {"expected": "number"}),
    ("boolean", "type", {"expected": "boolean"}),
    ("True", "type", {"expected": "boolean"}),
    ("valid string", "type", {"expected": "string"}),
    ("dictionary", "type", {"expected": "object"}),
)


def kind_of(code: str | None, english: str) -> tuple[str, dict[str, Any]]:
    if code in KINDS:
        return KINDS[code]
    if code == "invalid":
        for part, kind, params in _INVALID:
            if part in english:
                return kind, params
    return "invalid", {}


def in_english(message: object) -> str:
    with translation.override(None):
        return str(message)


@cache
def _stock_messages() -> dict[int, object]:
    """Django's own messages by identity: an application's may be lazy and read alike."""
    owners = [*vars(forms).values(), *vars(models).values(), *vars(validators).values()]
    messages = [getattr(owner, "message", None) for owner in owners]
    for owner in owners:
        messages += getattr(owner, "default_error_messages", {}).values()
    return {id(message): message for message in messages if message is not None}


def django_violations(error: ValidationError, location: str) -> Iterator[errcore.Violation]:
    by_field: Mapping[str, Any] = getattr(error, "error_dict", None) or {
        NON_FIELD_ERRORS: error.error_list
    }
    for field, errors in by_field.items():
        for item in errors:
            yield _violation(() if field == NON_FIELD_ERRORS else (field,), item, location)


def _violation(path: tuple[str, ...], error: Any, location: str) -> errcore.Violation:
    given = error.params if isinstance(error.params, Mapping) else {}
    is_stock = id(error.message) in _stock_messages()
    is_lazy = not isinstance(error.message, str)
    english = in_english(error.message) if is_lazy and error.code not in KINDS else ""
    kind, params = kind_of(error.code, english if is_stock else "")
    if "limit_value" in given and kind != "invalid":
        params = params | {"limit": given["limit_value"]}
    quotes_the_value = any(f"%({name})" in english for name in ("value", "pk", "extension"))
    reworded = quotes_the_value or (is_stock and kind != "invalid")
    detail = None if reworded else next(iter(error))
    return errcore.Violation(path, kind, detail, location=location, params=params)
