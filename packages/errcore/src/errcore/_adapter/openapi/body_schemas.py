"""Derives JSON Schemas from what the pipeline really writes.

No dialect has to describe itself, so a plugin's dialect is covered too, and a schema cannot
drift from its renderer. Sample errors carry values that are recognised again in the body.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Any

from errcore._model.envelope import ErrorResponse
from errcore._model.errors import HTTPError
from errcore._model.validation_errors import ValidationFailed
from errcore._model.violations import LOCATIONS, Violation, pointer_to, revised
from errcore._pipeline.pipeline import Pipeline
from errcore._policy.policy import compiled

from .samples import body_of, sample_response

_ANY_KEY = "errcore0any0name"
_ANY_VALUE = "errcore0any0value"
JSON_TYPES = {dict: "object", list: "array", str: "string", int: "integer", float: "number"}
JSON_TYPES |= {bool: "boolean", type(None): "null"}


class Marker:
    """Stands in for a field's value, to find out where in the body the value goes."""

    def __init__(self, index: int, schema: dict[str, Any]) -> None:
        self.value = 7_319_460_000 + index
        self.schema = schema
        self.found = False


def marked_schema(
    body: Any, markers: Iterable[Marker], constants: Collection[object]
) -> dict[str, Any]:
    """Describe the members that hold the fields, and those that say which error this is."""
    by_value = {marker.value: marker for marker in markers}

    def walk(node: Any) -> dict[str, Any] | None:
        if isinstance(node, dict):
            found = {name: schema for name in node if (schema := walk(node[name])) is not None}
            return (
                {"type": "object", "properties": found, "required": list(found)} if found else None
            )
        if isinstance(node, list):
            items = [walk(item) or {} for item in node]
            return {"type": "array", "prefixItems": items} if any(items) else None
        if isinstance(node, int) and node in by_value:
            by_value[node].found = True
            return by_value[node].schema
        if node is None or node not in constants:
            return None
        return {"type": JSON_TYPES[type(node)], "enum": [node]}  # generators cannot merge `const`

    return walk(body) or {}


def merge_schemas(common: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Return one schema with the requirements of both."""
    if not own or common.get("type") != own.get("type"):
        return own or common
    whole = common | own
    if "properties" in own:
        members = common.get("properties", {})
        whole["properties"] = members | {
            name: merge_schemas(members.get(name, {}), each)
            for name, each in own["properties"].items()
        }
        whole["required"] = list(dict.fromkeys([*common.get("required", ()), *own["required"]]))
    if len(own.get("prefixItems", ())) == 1 and "items" in common:
        whole["prefixItems"] = [merge_schemas(common["items"], own["prefixItems"][0])]
    return whole


def pointers_to_constants(
    node: Any, constants: Collection[object], path: tuple[Any, ...] = ()
) -> dict[str, Any]:
    """Map a pointer to each of the constants in a body."""
    if isinstance(node, dict | list):
        below = node.items() if isinstance(node, dict) else enumerate(node)
        return {
            p: v
            for key, item in below
            for p, v in pointers_to_constants(item, constants, (*path, key)).items()
        }
    return {pointer_to(path): node} if node is not None and node in constants else {}


def common_schema(pipeline: Pipeline) -> tuple[dict[str, Any], ErrorResponse]:
    """Return the schema that fits every error, and an example."""
    violations = [Violation([_ANY_KEY], "missing", location=location) for location in LOCATIONS]
    violations[0] = revised(violations[0], code="code", params={_ANY_KEY: _ANY_VALUE})
    too_many = violations * (pipeline.policy.validation.max_violations // len(violations) + 1)
    errors: list[Exception] = [
        HTTPError("Order 7 does not exist", status=404),
        HTTPError(status=400),
        HTTPError(status=499),
        HTTPError("text", status=409, code="code", instance="/", expose=True),
        HTTPError(status=409, extensions={"details": _ANY_VALUE}, expose=True),
        ValidationFailed(violations=too_many, expose=True),
        RuntimeError(),
    ]
    named = re.findall(r"\b[45]\d\d\b", str(pipeline.policy.body))  # a shape may differ by status
    errors += [HTTPError(status=int(status)) for status in named]
    errors += [HTTPError("text", status=int(status), code="code", expose=True) for status in named]
    errors.append(ExceptionGroup("", list(errors)))
    responses = [sample_response(pipeline, error) for error in errors]
    if compiled(pipeline.policy).traits.has_any_shape:
        return {"anyOf": [{"type": "object"}, {"type": "array", "items": {}}]}, responses[0]
    return _fitting([body_of(response) for response in responses]), responses[0]


def _fitting(values: list[Any]) -> dict[str, Any]:
    """Return a schema that all of these sample values fit."""
    if _ANY_VALUE in values:
        return {}
    options = []
    for cls, name in JSON_TYPES.items():
        if of_this_type := [value for value in values if type(value) is cls]:
            options.append({"type": name, **_items_or_properties(of_this_type)})
    return options[0] if len(options) == 1 else {"anyOf": options} if options else {}


def _items_or_properties(values: list[Any]) -> dict[str, Any]:
    if isinstance(values[0], list):
        return {"items": _fitting([item for value in values for item in value])}
    if not isinstance(values[0], dict):
        return {}
    names = dict.fromkeys(name for value in values for name in value)
    members = {name: _fitting([v[name] for v in values if name in v]) for name in names}
    if _ANY_KEY in members:
        others = members.pop(_ANY_KEY)
        return {"additionalProperties": others, **({"properties": members} if members else {})}
    # An object with siblings is a section of the body. It is not required, because each error has
    # different sections.
    always = [name for name in names if members[name] and all(name in value for value in values)]
    required = [n for n in always if len(names) == 1 or members[n].get("type") != "object"]
    return {"properties": members, **({"required": required} if required else {})}
