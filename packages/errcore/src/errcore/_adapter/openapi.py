"""OpenAPI descriptions of errors, for a framework that writes its own document."""

from __future__ import annotations

from typing import Any

from .._model.errors import HTTPError
from .._pipeline import Pipeline


def openapi_components(pipeline: Pipeline) -> dict[str, Any]:
    """Return the schema and the response, both named "ErrcoreError", that fit every error."""
    from .._catalog.openapi import components

    return components(pipeline, [])


def openapi_response(pipeline: Pipeline, error: type[HTTPError]) -> tuple[int, dict[str, Any]]:
    """Return an error class's status and response object, which refers to those components."""
    from .._catalog.entries import class_entry
    from .._catalog.openapi import response_object

    entry = class_entry(pipeline, error)
    return entry.status, response_object(entry)
