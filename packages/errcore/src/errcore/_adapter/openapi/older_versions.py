"""Rewrites errcore's own JSON Schemas for tools that know only an older version of JSON Schema."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

_Schema = dict[str, Any]


def for_3_0(schema: _Schema) -> _Schema:
    return _rewrite_recursively(_as_3_0, without_tuples(schema))


def without_tuples(schema: _Schema) -> _Schema:
    """OpenAPI 3.0 lacks `prefixItems`, and tools for 3.1, such as schemathesis, trip over it."""
    return _rewrite_recursively(_as_a_list, schema)


def _rewrite_recursively(rewrite: Callable[[_Schema], _Schema], schema: _Schema) -> _Schema:
    new = dict(schema)
    for key in new.keys() & {"items", "additionalProperties"}:
        new[key] = _rewrite_recursively(rewrite, new[key])
    for key in new.keys() & {"allOf", "anyOf", "prefixItems"}:
        new[key] = [_rewrite_recursively(rewrite, item) for item in new[key]]
    if "properties" in new:
        new["properties"] = {
            n: _rewrite_recursively(rewrite, item) for n, item in new["properties"].items()
        }
    return rewrite(new)


def _as_a_list(schema: _Schema) -> _Schema:
    if "prefixItems" in schema:
        schema["items"] = {"anyOf": schema.pop("prefixItems")}
    return schema


def _as_3_0(schema: _Schema) -> _Schema:
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    if schema.get("type") == "null":  # `nullable` counts only beside a type
        return {"type": "string", "nullable": True, "enum": [None]}
    return schema | {"nullable": True} if None in schema.get("enum", ()) else schema
