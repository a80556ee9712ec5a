"""The catalogue as OpenAPI components. `x-errcore` holds what `errcore diff` compares."""

from __future__ import annotations

import re
from typing import Any

from errcore._model.errors import HTTPError
from errcore._pipeline.pipeline import Pipeline

from .body_schemas import common_schema
from .entries import Entry
from .older_versions import for_3_0
from .samples import body_of, media_type_of, sample_response

FORMAT_VERSION = 1
_COMMON = "ErrcoreError"


def reference(name: str) -> dict[str, str]:
    return {"$ref": f"#/components/schemas/{name}"}


def entry_schema(entry: Entry, common: str = _COMMON) -> dict[str, Any]:
    if entry.whole_schema is not None:
        return {"title": entry.name, **entry.whole_schema}
    return {"title": entry.name, "allOf": [reference(common), entry.schema]}


def response_object(entry: Entry, schema: dict[str, Any] | None = None) -> dict[str, Any]:
    content = {"schema": schema or entry_schema(entry), "example": entry.example}
    return {"description": entry.description or entry.title, "content": {entry.media_type: content}}


def components(pipeline: Pipeline, entries: list[Entry]) -> dict[str, Any]:
    common, sample = common_schema(pipeline)
    content = {media_type_of(sample): {"schema": reference(_COMMON), "example": body_of(sample)}}
    schemas = {_COMMON: common}
    responses: dict[str, Any] = {_COMMON: {"description": "An error", "content": content}}
    for entry in entries:
        name = re.sub(r"[^A-Za-z0-9._-]", "_", entry.name)
        while name in schemas:
            name += "_"
        schemas[name] = entry_schema(entry)
        facts = {
            "key": entry.key,
            "code": entry.code,
            "status": entry.status,
            "title": entry.title,
            "grpc": entry.grpc._asdict(),
            "identifiers": entry.identifiers,
            "fields": {name: field.schema for name, field in entry.fields.items() if field.is_sent},
            "translations": {tag: dict(texts) for tag, texts in entry.translations.items()},
        }
        responses[name] = response_object(entry, reference(name)) | {"x-errcore": facts}
    return {"schemas": schemas, "responses": responses}


def document(pipeline: Pipeline, entries: list[Entry], version: str = "3.1") -> dict[str, Any]:
    settings = {
        "dialect": pipeline.policy.dialect,
        "media type": media_type_of(sample_response(pipeline, HTTPError(status=404))),
        "validation status": pipeline.policy.validation.status,
    }
    parts = components(pipeline, entries)
    if version == "3.0":
        parts["schemas"] = {name: for_3_0(schema) for name, schema in parts["schemas"].items()}
    return {
        "openapi": "3.0.3" if version == "3.0" else "3.1.0",
        "info": {"title": "Errors", "version": "1"},
        "x-errcore": {"version": FORMAT_VERSION, "settings": settings},
        "paths": {},
        "components": parts,
    }
