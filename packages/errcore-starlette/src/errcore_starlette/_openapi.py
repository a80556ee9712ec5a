"""Makes FastAPI's OpenAPI document describe the error bodies that are really sent."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from functools import cache, wraps
from typing import TYPE_CHECKING, Any

from starlette.applications import Starlette

import errcore
from errcore import adapter

from ._classify import STOCK_DIALECT
from ._raises import take_listed

if TYPE_CHECKING:
    from fastapi.dependencies.models import Dependant

_STOCK_SCHEMAS = ("HTTPValidationError", "ValidationError")
_DESCRIBER = "errcore_describer"
_PathAndErrors = tuple[str, list[type[errcore.HTTPError]]]


def describe_errors(app: Starlette, pipeline: errcore.Pipeline, mounted_at: str) -> None:
    if hasattr(app, "openapi"):
        vars(app)[_DESCRIBER] = _Describer(app, pipeline, mounted_at)
        cls: type = app.__class__
        app.__class__ = _with_openapi_hook(cls)
        app.openapi = app.openapi  # the new `__setattr__` wraps the method


@cache
def _with_openapi_hook(cls: type) -> type:
    """Return a subclass that wraps whatever is assigned to `app.openapi`.

    That assignment is FastAPI's way to customise the document, and may come at any time.
    """

    def __setattr__(app: Any, name: str, value: object) -> None:
        value = vars(app)[_DESCRIBER].around(value) if name == "openapi" else value
        cls.__setattr__(app, name, value)  # type: ignore[call-arg]

    return type(cls.__name__, (cls,), {"__setattr__": __setattr__, "__module__": cls.__module__})


class _Describer:
    def __init__(self, app: Starlette, pipeline: errcore.Pipeline, mounted_at: str) -> None:
        self._app = app
        self._pipeline = pipeline
        self._mounted_at = mounted_at
        self._described: object = None

    def around(self, stock: Any) -> Any:
        @wraps(stock)
        def openapi(*arguments: Any, **keywords: Any) -> Any:
            # FastAPI caches the document, and may make a new one when the routes change.
            document = stock(*arguments, **keywords)
            if document is not self._described and isinstance(document, dict):
                self._describe(document)
                self._described = document
            return document

        return openapi

    def _describe(self, document: dict[str, Any]) -> None:
        contexts: Callable[..., Iterable[Any]] = getattr(
            sys.modules["fastapi.routing"], "iter_route_contexts", iter
        )
        dependants = {
            (route.path_format, method.lower()): route.dependant
            for route in contexts(self._app.routes)
            if getattr(route, "dependant", None)
            for method in getattr(route, "methods", None) or ()
        }

        def locate(path: str, method: str, operation: dict[str, Any]) -> _PathAndErrors:
            noted = adapter.raised_by(*_callables_of(dependants.get((path, method))))
            return self._mounted_at + path, [*take_listed(operation), *noted]

        adapter.describe_errors(
            document,
            self._pipeline,
            locate,
            stock_schemas=_STOCK_SCHEMAS,
            stock_dialect=STOCK_DIALECT,
        )
        # Another service answers webhooks and callbacks, with only the errors that were listed.
        for paths in _webhook_and_callback_paths(document):
            components = document.setdefault("components", {})
            outgoing = {**document, "paths": paths, "components": components}
            adapter.describe_errors(
                outgoing, self._pipeline, _locate_listed_only, only_declared=True
            )
        if not document.get("components", True):
            del document["components"]


def _locate_listed_only(path: str, method: str, operation: dict[str, Any]) -> _PathAndErrors:
    return "", list(take_listed(operation))


def _webhook_and_callback_paths(document: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield from filter(None, [document.get("webhooks")])
    for item in document.get("paths", {}).values():
        for operation in (entry for entry in item.values() if isinstance(entry, dict)):
            yield from operation.get("callbacks", {}).values()


def _callables_of(dependant: Dependant | None) -> Iterator[object]:
    if dependant is not None:
        yield from (dependant.call, getattr(dependant.call, "func", None))  # of a partial
        if not isinstance(dependant.call, type):
            yield type(dependant.call).__call__  # an instance, as FastAPI's security schemes are
        for inner in dependant.dependencies:
            yield from _callables_of(inner)
