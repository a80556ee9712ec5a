"""Makes Ninja's OpenAPI document describe the errors that are really sent."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import Any

from django.urls import get_script_prefix
from ninja import NinjaAPI
from ninja.openapi.schema import OpenAPISchema

import errcore
from errcore import adapter

from .._settings import installation
from ._classify import STOCK_DIALECT
from ._private import operations_by_path


class _StatusRange(str):
    """A key such as "4XX" that can be compared with a number.

    Ninja's own keys are numbers, and `export_openapi_schema --sorted` sorts them all together.
    """

    def __lt__(self, other: object) -> bool:
        return str(self) < str(other)

    def __gt__(self, other: object) -> bool:
        return str(self) > str(other)


def _path_segments(path: str) -> tuple[str, ...]:
    """Split a path so that a route and the document's path for it come out equal.

    The document drops the converters from a route's variables, and any doubled slash.
    """
    segments = re.sub(r"{[^}]*}", "{}", path).split("/")
    return tuple(filter(None, segments))


def schema_with_errors(
    api: NinjaAPI, make_schema: Callable[..., OpenAPISchema], **keywords: Any
) -> OpenAPISchema:
    """Stand in for `api.get_openapi_schema`, which is `make_schema`."""
    document, installed = make_schema(**keywords), installation()
    views = {
        (_path_segments(path), method.lower()): operation.view_func
        for path, operation in operations_by_path(api)
        for method in operation.methods
    }
    root = keywords.get("path_prefix")
    root = api.get_root_path(keywords.get("path_params") or {}) if root is None else root
    operations = []

    def locate(
        path: str, method: str, operation: dict[str, Any]
    ) -> tuple[str | None, Iterable[type[errcore.HTTPError]]]:
        operations.append(operation)
        errors = adapter.raised_by(
            views.get((_path_segments(path)[len(_path_segments(root)) :], method))
        )
        path = "/" + path.removeprefix(get_script_prefix()).lstrip("/")
        return path if installed.covers_path(path) else None, errors

    adapter.describe_errors(document, installed.pipeline, locate, stock_dialect=STOCK_DIALECT)
    for operation in operations:
        operation["responses"] = {
            int(key) if str(key).isdecimal() else _StatusRange(key): response
            for key, response in operation["responses"].items()
        }
    return document
