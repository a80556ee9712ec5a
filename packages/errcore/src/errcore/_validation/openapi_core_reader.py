"""Turns openapi-core's errors about a request into violations. Their texts quote the input."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .._model.violations import LOCATIONS, Violation, revised
from . import jsonschema_reader


def read(error: Any) -> list[Violation]:
    name = getattr(error, "name", None)
    place = [] if name is None else [name]
    location = error.location if getattr(error, "location", None) in LOCATIONS else "body"
    return [
        revised(violation, path=(*place, *violation.path), location=location)
        for violation in _violations(error)
    ]


def _violations(error: Any) -> Iterator[Violation]:
    cause = error.__cause__
    if type(error).__name__.startswith("Missing"):
        yield Violation((), "missing")
    elif faults := list(getattr(cause, "schema_errors", ())):
        for fault in faults:
            yield from jsonschema_reader.read(fault)
    elif type(cause).__name__ == "CastError" and isinstance(cause.type, str):
        yield Violation((), "type", params={"expected": cause.type})
    else:
        yield Violation((), "invalid")
