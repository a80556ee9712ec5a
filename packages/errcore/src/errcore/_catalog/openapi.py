"""The catalogue as OpenAPI 3.1 components. `x-errcore` holds what `errcore diff` compares."""

from __future__ import annotations

import re
from typing import Any

from .._model.errors import HTTPError
from .._pipeline import Pipeline
from .entries import Entry
from .samples import body_of, media_type_of, respond
from .shapes import common_schema

FORMAT_VERSION = 1
_COMMON = "ErrcoreError"


def _reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def _schema(entry: Entry) -> dict[str, Any]:
    return {"title": entry.name, "allOf": [_reference(_COMMON), entry.schema]}


def response_object(entry: Entry, schema: dict[str, Any] | None = None) -> dict[str, Any]:
    content = {"schema": schema or _schema(entry), "example": entry.example}
    return {"description": entry.description or entry.title, "content": {entry.media_type: content}}


def components(pipeline: Pipeline, entries: list[Entry]) -> dict[str, Any]:
    common, sample = common_schema(pipeline)
    content = {media_type_of(sample): {"schema": _reference(_COMMON), "example": body_of(sample)}}
    schemas = {_COMMON: common}
    responses: dict[str, Any] = {_COMMON: {"description": "An error", "content": content}}
    for entry in entries:
        name = re.sub(r"[^A-Za-z0-9._-]", "_", entry.name)
        while name in schemas:
            name += "_"
        schemas[name] = _schema(entry)
        facts = {
            "key": entry.key,
            "code": entry.code,
            "status": entry.status,
            "title": entry.title,
            "identifiers": entry.identifiers,
            "fields": {name: field.schema for name, field in entry.fields.items() if field.is_sent},
            "translations": {tag: dict(texts) for tag, texts in entry.translations.items()},
        }
        responses[name] = response_object(entry, _reference(name)) | {"x-errcore": facts}
    return {"schemas": schemas, "responses": responses}


def document(pipeline: Pipeline, entries: list[Entry]) -> dict[str, Any]:
    settings = {
        "dialect": pipeline.policy.dialect,
        "media type": media_type_of(respond(pipeline, HTTPError(status=404))),
        "validation status": pipeline.policy.validation.status,
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "Errors", "version": "1"},
        "x-errcore": {"version": FORMAT_VERSION, "settings": settings},
        "paths": {},
        "components": components(pipeline, entries),
    }
