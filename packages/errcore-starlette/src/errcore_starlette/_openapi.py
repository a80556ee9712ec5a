"""Makes FastAPI's OpenAPI document describe the error bodies that are really sent."""

from __future__ import annotations

import copy
import json
from collections.abc import Iterator
from typing import Any

import errcore
from errcore import adapter

_LISTED = "x-errcore-raises"
_COMMON = "ErrcoreError"
_STOCK_SCHEMAS = ("HTTPValidationError", "ValidationError")

# FastAPI passes a route's `responses` through JSON, so a class travels there as an index.
_classes: list[type[errcore.HTTPError]] = []


def raises(*errors: type[errcore.HTTPError]) -> dict[int | str, dict[str, Any]]:
    """List the errors of a route or router: `@app.get(..., responses=raises(OutOfCredit))`."""
    responses: dict[int | str, dict[str, Any]] = {}
    for error in errors:
        if not (isinstance(error, type) and issubclass(error, errcore.HTTPError)):
            raise TypeError(f"raises() takes subclasses of errcore.HTTPError, not {error!r}")
        if error not in _classes:
            _classes.append(error)
        responses.setdefault(error.status, {_LISTED: []})[_LISTED].append(_classes.index(error))
    return responses


def describe_errors(app: Any, pipeline: errcore.Pipeline) -> None:
    stock: Any = getattr(app, "openapi", None)
    if stock is None or getattr(stock, "__module__", None) == __name__:
        return

    def openapi() -> dict[str, Any]:
        # FastAPI caches the document, and may make a new one when the routes change.
        document: dict[str, Any] = stock()
        if _COMMON not in document.get("components", {}).get("schemas", {}):
            _rewrite(document, pipeline)
        return document

    app.openapi = openapi


def _rewrite(document: dict[str, Any], pipeline: errcore.Pipeline) -> None:
    components = adapter.openapi_components(pipeline)
    common = components["responses"][_COMMON]
    for content in common["content"].values():
        del content["example"]  # it is a 404's, and this response stands for every status
    for operation in _operations(document):
        _describe(operation, common, pipeline)
    schemas = document.setdefault("components", {}).setdefault("schemas", {})
    for name in _STOCK_SCHEMAS:
        if f'"#/components/schemas/{name}"' not in json.dumps(document):
            schemas.pop(name, None)
    schemas.update(components["schemas"])


def _operations(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    for path in document.get("paths", {}).values():
        yield from (
            item for item in path.values() if isinstance(item, dict) and "responses" in item
        )


def _describe(
    operation: dict[str, Any], common: dict[str, Any], pipeline: errcore.Pipeline
) -> None:
    responses = operation["responses"]
    if "HTTPValidationError" in json.dumps(responses.get("422")):
        del responses["422"]
    by_status: dict[str, list[dict[str, Any]]] = {}
    for key in [key for key in responses if _LISTED in responses[key]]:
        for index in responses.pop(key)[_LISTED]:
            status, response = adapter.openapi_response(pipeline, _classes[index])
            by_status.setdefault(str(status), []).append(response)
    if "parameters" in operation or "requestBody" in operation:
        invalid = common | {"description": "The request is not valid"}
        by_status.setdefault(str(pipeline.policy.validation.status), []).append(invalid)
    for key, options in (by_status | {"4XX": [common], "5XX": [common]}).items():
        if "content" not in responses.get(key, {}):
            responses[key] = _any_of(copy.deepcopy(options)) | responses.get(key, {})


def _any_of(options: list[dict[str, Any]]) -> dict[str, Any]:
    if len(options) == 1:
        return options[0]
    [media_type] = options[0]["content"]
    bodies = [option["content"][media_type] for option in options]
    examples = {b["schema"]["title"]: {"value": b["example"]} for b in bodies if "example" in b}
    content = {"schema": {"anyOf": [body["schema"] for body in bodies]}, "examples": examples}
    description = "\n\n".join(option["description"] for option in options)
    return {"description": description, "content": {media_type: content}}
