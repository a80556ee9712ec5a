"""Makes Ninja's OpenAPI document describe the errors that are really sent."""

from __future__ import annotations

from typing import Any

from django.urls import get_script_prefix

from errcore import adapter

from ._private import ninja_operations
from ._settings import installation


class _Range(str):
    """Ninja's statuses are numbers, and `export_openapi_schema --sorted` sorts this among them."""

    def __lt__(self, other: object) -> bool:
        return str(self) < str(other)

    def __gt__(self, other: object) -> bool:
        return str(self) > str(other)


def described(api: Any, make_schema: Any, **keywords: Any) -> Any:
    document, installed = make_schema(**keywords), installation()
    views = {
        operation.operation_id or api.get_openapi_operation_id(operation): operation.view_func
        for operation in ninja_operations(api)
    }
    operations = []

    def locate(path: str, method: str, operation: dict[str, Any]) -> Any:
        operations.append(operation)
        path = "/" + path.removeprefix(get_script_prefix()).lstrip("/")
        errors = adapter.raised_by(views.get(operation.get("operationId")))
        return path if installed.covers_path(path) else None, errors

    adapter.describe_errors(document, installed.pipeline, locate, stock_dialect="ninja")
    for operation in operations:
        operation["responses"] = {
            int(key) if str(key).isdecimal() else _Range(key): response
            for key, response in operation["responses"].items()
        }
    return document
