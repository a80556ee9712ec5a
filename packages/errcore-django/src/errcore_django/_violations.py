"""Turns the coded messages of Django and REST framework into violations.

A library's message gets errcore's wording if no information is lost. Otherwise it is kept, without
what it quotes of the input. The application's own message is kept as it is.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from django.core.exceptions import NON_FIELD_ERRORS, ValidationError

import errcore
from errcore import adapter

from ._library_messages import OMITTED, Recognised, library_messages

# For each of the libraries' codes, the violation's kind and its fixed params.
_KINDS_BY_CODE: dict[str | None, tuple[str, dict[str, Any]]] = {
    "required": ("missing", {}),
    "null": ("type", {"rule": "not_null"}),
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
# The code "invalid" covers many kinds, so a phrase of the English template decides between them.
_KINDS_BY_PHRASE: tuple[tuple[str, str, dict[str, Any]], ...] = (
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
    ("a valid value", "pattern", {}),
    ("whole number", "type", {"expected": "integer"}),
    ("integer", "type", {"expected": "integer"}),
    ("number", "type", {"expected": "number"}),
    ("boolean", "type", {"expected": "boolean"}),
    ("True", "type", {"expected": "boolean"}),
    ("valid string", "type", {"expected": "string"}),
    ("dictionary", "type", {"expected": "object"}),
)
# The English templates that say no more than errcore's wording of their kind.
_REPLACEABLE_TEMPLATES = re.compile(
    r"This field is required|This \w+ (may not|cannot) be (null|blank|empty)"
    r"|Ensure this (value|field) (is (less|greater)|has (no more|at least))"
    r"|(\S+|Value \S+) is not a valid (choice|UUID)|Select a valid choice"
    r"|Enter a (whole number|number|list of values)\."
    r"|Enter a valid (email|URL|UUID|date|time|duration|integer|IPv4 or IPv6)"
    r"|A valid \w+ is required|Must be a valid (boolean|UUID)|Not a valid string"
    r"|(Invalid data. )?Expected a (list|dictionary)|This value does not match the required pattern"
    r"|\S+ value must be (an integer|a decimal number|either True or False)"
)
_INDEX = re.compile("[0-9]{1,9}")
_LIMIT_PARAMS = ("min_value", "max_value", "min_length", "max_length", "limit_value")
_INPUT_PARAMS = ("value", "pk", "extension")


def violation_for(
    path: tuple[Any, ...],
    message: str,
    code: str | None,
    location: str,
    language: str | None,
    recognised: Recognised | None = None,
    place: tuple[object, ...] | None = None,
    loc: tuple[object, ...] | None = None,
) -> errcore.Violation:
    """Make a violation of a message whose template is filled in.

    `recognised` is the template, if the caller has found it. `place` is where the stock body has
    the message, and `loc` is Django's own way to the field.
    """
    library = library_messages()
    custom_code = None if code in library.stock_codes else str(code)
    if (recognised := recognised or library.recognise(message)) is None:
        kind = _kind_of(code, "")[0]
        violation = errcore.Violation(path, kind, message, location=location, code=custom_code)
        return adapter.found_by(
            violation, "django", message, place=place, name=code or "invalid", loc=loc
        )
    kind, params = _kind_of(code, recognised.english)
    if kind.startswith("too_"):
        for name in recognised.facts.keys() & _LIMIT_PARAMS:
            limit = recognised.facts[name]
            params = params | {"limit": int(limit) if limit.lstrip("-").isdecimal() else limit}
            params |= {"unit": "items"} if "elements" in recognised.english else {}
    is_reworded = (
        not language and kind != "invalid" and _REPLACEABLE_TEMPLATES.match(recognised.english)
    )
    detail = None if is_reworded else recognised.text
    violation = errcore.Violation(
        path, kind, detail, location=location, params=params, code=custom_code
    )
    name = code or recognised.code or "invalid"  # an error made from a form's texts has no codes
    if name == "unique" and not path:  # Django words both alike
        name = "unique_together"
    return adapter.found_by(
        violation, "django", recognised.text, language=language, place=place, name=name, loc=loc
    )


def _kind_of(code: str | None, english: str) -> tuple[str, dict[str, Any]]:
    if code in _KINDS_BY_CODE:
        return _KINDS_BY_CODE[code]
    if code == "invalid":
        for part, kind, params in _KINDS_BY_PHRASE:
            if part in english:
                return kind, params
    return "invalid", {}


def django_violations(
    error: ValidationError, location: str, language: str | None
) -> Iterator[errcore.Violation]:
    by_field: Mapping[str, list[ValidationError]] = getattr(error, "error_dict", None) or {
        NON_FIELD_ERRORS: error.error_list
    }
    for field, errors in by_field.items():
        # No field's name has a dot, so such a key leads into a formset: "items.0.name".
        loc = (
            tuple(int(step) if _INDEX.fullmatch(step) else step for step in field.split("."))
            if "." in str(field)
            else (field,)
        )
        path = loc[:-1] if loc[-1] == NON_FIELD_ERRORS else loc
        for item in errors:
            text, recognised = _text_and_template(item)
            yield violation_for(path, text, item.code, location, language, recognised, loc=loc)


def _text_and_template(error: ValidationError) -> tuple[str, Recognised | None]:
    """Return the error's text, and its template if the text alone would not lead to one.

    Unlike REST framework's error, Django's still has its template and its params.
    """
    params = dict(error.params) if isinstance(error.params, Mapping) else {}
    text = str(next(iter(error)))
    if isinstance(error.message, str) or library_messages().recognise(text):
        return text, None
    if params:  # a lazy message may be that of a library that has no field or validator class
        omitted = {name: OMITTED for name in _INPUT_PARAMS if name in params}
        text = str(error.message % (params | omitted))
    if id(error.message) not in library_messages().by_id:
        return text, None
    # A plural message has no single template to match. Those with a limit are about a length, so
    # they get a length's template, and with it errcore's wording.
    facts = {name: str(params[name]) for name in _LIMIT_PARAMS if name in params}
    return text, Recognised("Ensure this value has at least" if facts else "", text, facts)
