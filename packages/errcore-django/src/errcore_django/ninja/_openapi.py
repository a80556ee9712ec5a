"""Makes Ninja's OpenAPI document describe the errors that are really sent."""

from __future__ import annotations

import re
from typing import Any

from django.urls import get_script_prefix

from errcore import adapter

from .._settings import installation
from ._private import operations_by_path


class _Range(str):
    """Ninja's statuses are numbers, and `export_openapi_schema --sorted` sorts this among them."""

    def __lt__(self, other: object) -> bool:
        return str(self) < str(other)

    def __gt__(self, other: object) -> bool:
        return str(self) > str(other)


def _shape(path: str) -> tuple[str, ...]:
    """The document has no converters in its variables, and no doubled slashes."""
    steps = re.sub(r"{[^}]*}", "{}", path).split("/")
    return tuple(filter(None, steps))


def described(api: Any, make_schema: Any, **keywords: Any) -> Any:
    document, installed = make_schema(**keywords), installation()
    views = {
        (_shape(path), method.lower()): operation.view_func
        for path, operation in operations_by_path(api)
        for method in operation.methods
    }
    root = keywords.get("path_prefix")
    root = api.get_root_path(keywords.get("path_params") or {}) if root is None else root
    operations = []

    def locate(path: str, method: str, operation: dict[str, Any]) -> Any:
        operations.append(operation)
        errors = adapter.raised_by(views.get((_shape(path)[len(_shape(root)) :], method)))
        path = "/" + path.removeprefix(get_script_prefix()).lstrip("/")
        return path if installed.covers_path(path) else None, errors

    adapter.describe_errors(document, installed.pipeline, locate, stock_dialect="ninja")
    for operation in operations:
        operation["responses"] = {
            int(key) if str(key).isdecimal() else _Range(key): response
            for key, response in operation["responses"].items()
        }
    return document
