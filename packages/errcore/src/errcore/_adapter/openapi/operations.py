"""Makes the operations of a framework's OpenAPI document describe the errors that are sent."""

from __future__ import annotations

import copy
import json
import re
from collections.abc import Collection, Iterable, Iterator
from http.client import responses as _PHRASES
from typing import Any

from errcore._model.errors import HTTPError
from errcore._pipeline.pipeline import Pipeline
from errcore._policy.rules import each_rule

from .body_schemas import common_schema
from .components import entry_schema, reference
from .entries import Entry, class_entry
from .older_versions import for_3_0, without_tuples
from .samples import media_type_of

_COMMON = "ErrcoreError"
_METHODS = ("get", "put", "post", "delete", "options", "head", "patch", "trace")
_INVALID = "The request is not valid"
Node = dict[str, Any]


def operations_in(paths: Node) -> Iterator[tuple[str, str, Node]]:
    for path, item in paths.items():
        yield from ((path, method, item[method]) for method in _METHODS if method in item)


class Document:
    """`stock_schemas` names the framework's own error bodies, which are no longer sent."""

    def __init__(self, document: Node, stock_schemas: Collection[str]) -> None:
        self._document = document
        self._stock_references = [reference(name) for name in stock_schemas]
        self._is_3_0 = str(document["openapi"]).startswith("3.0")
        self._common_schemas: dict[Pipeline, tuple[str, str]] = {}
        self._entries: dict[tuple[Pipeline, type], Entry] = {}
        self._stock_names = [*stock_schemas]
        self._inlined: list[str] = []

    def describe(
        self,
        operation: Node,
        pipeline: Pipeline,
        errors: Iterable[type[HTTPError]],
        *,
        path: str,
        is_only_shape: bool,
    ) -> None:
        """Describe every error status of an operation.

        `is_only_shape` means that no other shape is sent. Otherwise the other shapes stay.
        """
        responses = operation["responses"] = {
            str(key): value for key, value in operation.get("responses", {}).items()
        }
        invalid = str(pipeline.policy.validation.status)
        for key in [key for key in responses if key[0] in "45" or key == "default"]:
            responses[key] = self._inline(responses[key])
            is_stock = is_only_shape and self._drop_stock_bodies(responses[key], key, pipeline)
            if is_stock and key in ("default", "422") and key != invalid:
                del responses[key]
        documented = {key for key in responses if key[0] in "45" and responses[key].get("content")}
        declared = self.list_errors(operation, pipeline, errors)
        expected = {"4XX", "5XX", "500", *documented, *self._framework_statuses(operation, path)}
        expected |= {str(rule.get("status")) for _, rule in each_rule(pipeline.policy.exceptions)}
        if _takes_input(operation) or "{" in path:
            expected.add(invalid)
            responses.setdefault(invalid, {"description": _INVALID})
        for key in ("4XX", "5XX"):
            responses.setdefault(key, {"description": "An error"})
        name, media_type = self._register_common_schema(pipeline)
        for key, response in responses.items():
            if key[0] in "45" and (key in expected or key not in declared):
                _add_schema(response, media_type, reference(name))

    def describe_beside_framework_errors(
        self, operation: Node, pipeline: Pipeline, errors: Iterable[type[HTTPError]], *, path: str
    ) -> None:
        """Add crashes, rules and declared errors. The framework still answers its own errors."""
        responses = operation["responses"] = {
            str(key): value for key, value in operation.get("responses", {}).items()
        }
        documented = {key for key in responses if self._inline(responses[key]).get("content")}
        declared = self.list_errors(operation, pipeline, errors)
        rules = (rule for _, rule in each_rule(pipeline.policy.exceptions))
        mapped = {str(rule["status"]) for rule in rules if "status" in rule}
        name, media_type = self._register_common_schema(pipeline)
        for key in sorted({"500", *mapped}):
            responses[key] = self._inline(responses.get(key, {"description": "An error"}))
            _add_schema(responses[key], media_type, reference(name))
        shared = mapped | (declared & {*self._framework_statuses(operation, path)})
        for key in shared - documented - {"500"}:  # the framework's body, whatever that is
            _add_schema(responses[key], "application/json", {})

    def list_errors(
        self, operation: Node, pipeline: Pipeline, errors: Iterable[type[HTTPError]]
    ) -> set[str]:
        """Add the declared errors to an operation, and return their statuses."""
        by_status: dict[str, list[Entry]] = {}
        for error in dict.fromkeys(errors):
            if (pipeline, error) not in self._entries:
                self._entries[pipeline, error] = class_entry(pipeline, error)
            entry = self._entries[pipeline, error]
            by_status.setdefault(str(entry.status), []).append(entry)
        for key, entries in by_status.items():
            responses = operation.setdefault("responses", {})
            response = responses[key] = self._inline(
                responses.pop(int(key), responses.get(key, {}))
            )
            if _lacks_a_description(response, key):
                response["description"] = "\n\n".join(e.description or e.title for e in entries)
            for entry in entries:
                schema = self._for_openapi_version(
                    entry_schema(entry, self._register_common_schema(pipeline)[0])
                )
                content = _add_schema(response, entry.media_type, schema)
                _add_example(content, entry, is_only_shape=len(entries) == 1)
            if key == str(pipeline.policy.validation.status) and _takes_input(operation):
                name, media_type = self._register_common_schema(pipeline)
                _add_schema(response, media_type, reference(name))
        return set(by_status)

    def drop_unused(self) -> None:
        components = self._document.get("components", {})
        for section, names in (("responses", self._inlined), ("schemas", self._stock_names)):
            for name in names:
                if f'"#/components/{section}/{name}"' not in json.dumps(
                    self._document, default=str
                ):
                    components.get(section, {}).pop(name, None)

    def _framework_statuses(self, operation: Node, path: str) -> Iterator[str]:
        """Whatever an operation declares, the framework may send these for reasons of its own."""
        if "requestBody" in operation:
            yield from ("400", "413", "415")
        if "{" in path:
            yield "404"
        if operation.get("security", self._document.get("security")):
            yield from ("401", "403")

    def _drop_stock_bodies(self, response: Node, key: str, pipeline: Pipeline) -> bool:
        """Remove the bodies that are no longer sent, and say whether they were the framework's."""
        content = response.get("content", {})
        is_stock = any(item.get("schema") in self._stock_references for item in content.values())
        is_reshaped = pipeline.policy.handle_returned == "all" and key != "default"
        for media_type, item in list(content.items()):
            is_from_errcore = _COMMON in json.dumps(item, default=str)
            if item.get("schema") in self._stock_references or (
                is_reshaped and "json" in media_type and not is_from_errcore
            ):
                del content[media_type]
        return is_stock

    def _inline(self, response: Node) -> Node:
        """Return a copy for this operation alone, following a `$ref` to a shared response."""
        if (target := response.get("$ref", "")).startswith("#/components/responses/"):
            shared = self._document.get("components", {}).get("responses", {})
            if (name := target.rpartition("/")[2]) in shared:  # a missing one is added later
                self._inlined.append(name)
                response = shared[name]
        return copy.deepcopy(response)

    def _register_common_schema(self, pipeline: Pipeline) -> tuple[str, str]:
        """Return the name of the schema that fits all of a scope's errors, and their media type."""
        if pipeline not in self._common_schemas:
            schema, sample = common_schema(pipeline)
            schemas = self._document.setdefault("components", {}).setdefault("schemas", {})
            name, schema = _COMMON, self._for_openapi_version(schema)
            while schemas.setdefault(name, schema) != schema:
                suffix = re.sub(r"[^A-Za-z0-9]", "", pipeline.policy.dialect.title())
                name = _COMMON + suffix if name == _COMMON else f"{name}_"
            self._common_schemas[pipeline] = name, media_type_of(sample)
        return self._common_schemas[pipeline]

    def _for_openapi_version(self, schema: Node) -> Node:
        return for_3_0(schema) if self._is_3_0 else without_tuples(schema)


def _takes_input(operation: Node) -> bool:
    return bool(operation.get("parameters") or "requestBody" in operation)


def _lacks_a_description(response: Node, key: str) -> bool:
    return "$ref" not in response and response.get("description") in (
        None,
        "",
        _PHRASES.get(int(key)),
        "Additional Response",
    )


def _add_schema(response: Node, media_type: str, schema: Node) -> Node:
    if "$ref" in response:
        return {}
    content: Node = response.setdefault("content", {}).setdefault(media_type, {})
    earlier = content.setdefault("schema", schema)
    options = (
        earlier["anyOf"] if isinstance(earlier, dict) and earlier.keys() == {"anyOf"} else [earlier]
    )
    if schema not in options:
        content["schema"] = {"anyOf": [*options, schema]}
    return content


def _add_example(content: Node, entry: Entry, *, is_only_shape: bool) -> None:
    example = copy.deepcopy(entry.example)
    if is_only_shape and "examples" not in content:
        content.setdefault("example", example)
    elif "example" not in content:  # OpenAPI allows only one of the two
        content.setdefault("examples", {})[entry.name] = {"value": example}
