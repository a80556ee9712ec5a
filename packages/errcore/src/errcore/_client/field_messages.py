"""Finds the field errors in a body of no known dialect.

They come as a mapping from names to messages (Rails, Laravel, ASP.NET), or as a list in which each
names its field (GitHub, JSON:API, Spring, Google, RFC 9457's `invalid-params`).
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from errcore._model.envelope import ErrorEnvelope
from errcore._model.violations import LOCATION_ALIASES, Violation, revised
from errcore._plugins.dialects.members import names_matching, read_violation, steps_of, text_at
from errcore._plugins.validation.pydantic import are_pydantic_errors

from .stock_bodies import field_errors, pydantic_faults_in, pydantic_violations

_CONTAINER_KEYS = (
    *("errors", "invalid_params", "invalid_parameters", "invalid_fields", "field_errors"),
    *("validation_errors", "violations", "model_state", "messages", "detail"),
)
_GENERIC_CONTAINER_KEYS = ("extra", "details")  # a mapping here may not be about fields
_FIELD_KEYS = (
    *("field", "field_name", "name", "param", "parameter", "property", "property_path"),
    *("property_name", "attribute", "attr", "key", "target", "path"),
)
_MESSAGE_KEYS = (
    *("detail", "message", "msg", "reason", "description", "default_message", "error_message"),
    *("error", "title"),
)
_CODE_KEYS = ("code", "error_code")
_LOCATION_KEYS = ("location", "in", "source")
_STEP = re.compile(r"[^.\[\]]+")


def extract_violations(remaining: dict[str, Any], envelope: ErrorEnvelope) -> None:
    """Read the violations, and remove their member from `remaining` if it held nothing else."""
    for name, member in remaining.items():
        if name not in _GENERIC_CONTAINER_KEYS and (faults := pydantic_faults_in(member)):
            envelope.violations = pydantic_violations(faults)
            del remaining[name]
            return
    lists = [
        name
        for name in names_matching(remaining, _GENERIC_CONTAINER_KEYS)
        if type(remaining[name]) is list
    ]
    for name in (*names_matching(remaining, _CONTAINER_KEYS), *lists):
        container = remaining[name]
        if (
            found := _violations_in_mapping(container)
            if isinstance(container, dict)
            else _violations_in_list(container)
        ):
            envelope.violations = found
            if isinstance(container, dict) or (
                name != "details" and _holds_only_violations(container, found)
            ):
                del remaining[name]
            return
    for name in names_matching(remaining, ("message", "msg")):
        with suppress(ValueError):  # which is raised for anything but lists of messages
            if isinstance(remaining[name], dict) and envelope.status in (400, 422):
                envelope.violations = list(field_errors(remaining[name], (), (name,)))
        if envelope.violations:
            del remaining[name]
            return
    if isinstance(error := remaining.get("error"), dict):
        envelope.violations = list(_violations_under_error(error))
        if not envelope.violations:
            extract_violations(error, envelope)
            if not error:
                del remaining["error"]


def _holds_only_violations(items: Any, found: list[Violation]) -> bool:
    """Say whether the violations carry all that the items say.

    The other members of a pydantic fault do not count. They quote the input, so they are left out
    here just as they are for a raised error.
    """
    read = (*_FIELD_KEYS, *_MESSAGE_KEYS, *_CODE_KEYS, *_LOCATION_KEYS, "pointer", "status")
    return are_pydantic_errors(items) or (
        len(found) == len(items)
        and all(len(names_matching(item, read)) == len(item) for item in items)
        and all(len(names_matching(item, _MESSAGE_KEYS)) < 2 for item in items)
    )


def is_json_api(document: dict[str, Any]) -> bool:
    errors = document.get("errors")
    return isinstance(errors, list) and any(isinstance(e, dict) and "source" in e for e in errors)


def _violations_in_mapping(container: dict[str, Any]) -> list[Violation]:
    if container.keys() <= {"code", "message", "detail", "title"} and text_at(container, "message"):
        return []  # these are the members of one error, not the names of fields
    is_by_part = all(
        name in LOCATION_ALIASES and isinstance(inner, dict) for name, inner in container.items()
    )
    parts = container.items() if is_by_part else [("json", container)]
    try:
        return [
            revised(violation, path=_split_path(*violation.path), location=LOCATION_ALIASES[part])
            for part, inner in parts
            for violation in field_errors(inner, (), (), accept_strings=True)
        ]
    except ValueError:
        return []


def _split_path(*names: str | int) -> tuple[str | int, ...]:
    """Split "items.0.qty", "items[0][qty]" and "$.items[0].qty"."""
    steps = [step for name in names for step in _STEP.findall(str(name).removeprefix("$"))]
    return read_violation(steps, None).path


def _violations_in_list(container: object) -> list[Violation]:
    if not isinstance(container, list):
        return []
    if are_pydantic_errors(container):
        return pydantic_violations(container)
    return [found for item in container if isinstance(item, dict) and (found := _violation(item))]


def _violation(item: dict[str, Any]) -> Violation | None:
    detail, code = _first_text(item, _MESSAGE_KEYS), _first_text(item, _CODE_KEYS)
    location = LOCATION_ALIASES.get((_first_text(item, _LOCATION_KEYS) or "").lower())
    source = item["source"] if isinstance(item.get("source"), dict) else {}
    path: Any
    if pointer := text_at(source, "pointer") or text_at(item, "pointer"):
        path = steps_of(pointer)
    elif name := text_at(source, "parameter") or text_at(source, "header"):
        path, location = [name], "query" if "parameter" in source else "header"
    elif name := _first_text(item, _FIELD_KEYS):
        path = _split_path(name)
    else:
        return None
    kind = "missing" if code in ("missing_field", "required") else "invalid"
    return read_violation(path, detail, kind, location, code) if detail or code else None


def _first_text(item: dict[str, Any], names: tuple[str, ...]) -> str | None:
    return next(filter(None, (text_at(item, name) for name in names_matching(item, names))), None)


def _violations_under_error(error: dict[str, Any]) -> Iterator[Violation]:
    if text_at(error, "param") and (found := _violation(error)):  # Stripe
        yield found
    details = error.get("details")
    for entry in details if isinstance(details, list) else ():
        is_google_style = isinstance(entry, dict) and "fieldViolations" in entry
        yield from _violations_in_list(entry["fieldViolations"] if is_google_style else [entry])
