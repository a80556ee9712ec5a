"""Finds the field errors in a body of no known dialect.

They come as a mapping from names to messages (Rails, Laravel, ASP.NET), or as a list in which each
names its field (GitHub, JSON:API, Spring, Google, RFC 9457's `invalid-params`).
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from .._dialects.members import read_violation, spelt_like, steps_of, text_at
from .._model.envelope import ErrorEnvelope
from .._model.violations import Violation, revised
from .stock import PARTS, are_pydantic_errors, field_errors, pydantic_violations

_HOLDERS = (
    *("errors", "invalid_params", "invalid_parameters", "invalid_fields", "field_errors"),
    *("validation_errors", "violations", "model_state", "messages", "detail"),
)
_HOLDERS_OF_ANYTHING = ("extra", "details")  # a mapping there need not be about fields
_NAMES = (
    *("field", "field_name", "name", "param", "parameter", "property", "property_path"),
    *("property_name", "attribute", "attr", "key", "target", "path"),
)
_TEXTS = (
    *("detail", "message", "msg", "reason", "description", "default_message", "error_message"),
    *("error", "title"),
)
_CODES = ("code", "error_code")
_PLACES = ("location", "in", "source")
_STEP = re.compile(r"[^.\[\]]+")


def lift_violations(rest: dict[str, Any], envelope: ErrorEnvelope) -> None:
    """Read the violations, and take them out of `rest` if they held nothing else."""
    lists = [name for name in spelt_like(rest, _HOLDERS_OF_ANYTHING) if type(rest[name]) is list]
    for name in (*spelt_like(rest, _HOLDERS), *lists):
        holder = rest[name]
        if found := _in_a_mapping(holder) if isinstance(holder, dict) else _in_a_list(holder):
            envelope.violations = found
            if isinstance(holder, dict) or (name != "details" and _is_read_whole(holder, found)):
                del rest[name]
            return
    if isinstance(error := rest.get("error"), dict):
        envelope.violations = list(_under_error(error))


def _is_read_whole(items: Any, found: list[Violation]) -> bool:
    """What pydantic adds to a fault quotes the input, and is left out as it is for a raised one."""
    read = (*_NAMES, *_TEXTS, *_CODES, *_PLACES, "pointer", "status")
    return are_pydantic_errors(items) or (
        len(found) == len(items)
        and all(len(spelt_like(item, read)) == len(item) for item in items)
        and all(len(spelt_like(item, _TEXTS)) < 2 for item in items)
    )


def is_json_api(document: dict[str, Any]) -> bool:
    errors = document.get("errors")
    return isinstance(errors, list) and any(isinstance(e, dict) and "source" in e for e in errors)


def _in_a_mapping(holder: dict[str, Any]) -> list[Violation]:
    if holder.keys() <= {"code", "message", "detail", "title"} and text_at(holder, "message"):
        return []  # one error, and no fields of those names
    is_by_part = all(name in PARTS and isinstance(inner, dict) for name, inner in holder.items())
    parts = holder.items() if is_by_part else [("json", holder)]
    try:
        return [
            revised(violation, path=_steps(*violation.path), location=PARTS[part])
            for part, inner in parts
            for violation in field_errors(inner, (), (), lone_messages=True)
        ]
    except ValueError:
        return []


def _steps(*names: str | int) -> tuple[str | int, ...]:
    """Split "items.0.qty", "items[0][qty]" and "$.items[0].qty"."""
    steps = [step for name in names for step in _STEP.findall(str(name).removeprefix("$"))]
    return read_violation(steps, None).path


def _in_a_list(holder: object) -> list[Violation]:
    if not isinstance(holder, list):
        return []
    if are_pydantic_errors(holder):
        return pydantic_violations(holder)
    return [found for item in holder if isinstance(item, dict) and (found := _violation(item))]


def _violation(item: dict[str, Any]) -> Violation | None:
    detail, code = _first_text(item, _TEXTS), _first_text(item, _CODES)
    location = PARTS.get((_first_text(item, _PLACES) or "").lower())
    source = item["source"] if isinstance(item.get("source"), dict) else {}
    path: Any
    if pointer := text_at(source, "pointer") or text_at(item, "pointer"):
        path = steps_of(pointer)
    elif name := text_at(source, "parameter") or text_at(source, "header"):
        path, location = [name], "query" if "parameter" in source else "header"
    elif name := _first_text(item, _NAMES):
        path = _steps(name)
    else:
        return None
    kind = "missing" if code in ("missing_field", "required") else "invalid"
    return read_violation(path, detail, kind, location, code) if detail or code else None


def _first_text(item: dict[str, Any], names: tuple[str, ...]) -> str | None:
    return next(filter(None, (text_at(item, name) for name in spelt_like(item, names))), None)


def _under_error(error: dict[str, Any]) -> Iterator[Violation]:
    if text_at(error, "param") and (found := _violation(error)):  # Stripe
        yield found
    details = error.get("details")
    for entry in details if isinstance(details, list) else ():
        is_googles = isinstance(entry, dict) and "fieldViolations" in entry
        yield from _in_a_list(entry["fieldViolations"] if is_googles else [entry])
