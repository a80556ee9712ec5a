"""OpenAPI descriptions of errors, for a framework that writes its own document."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

from .._model.errors import HTTPError
from .._pipeline import Pipeline, scope_at

_View = TypeVar("_View")
_RAISES = "errcore_raises"


def openapi_components(pipeline: Pipeline) -> dict[str, Any]:
    """Return the schema and the response, both named "ErrcoreError", that fit every error."""
    from .._catalog.openapi import components

    return components(pipeline, [])


def openapi_response(pipeline: Pipeline, error: type[HTTPError]) -> tuple[int, dict[str, Any]]:
    """Return an error class's status and response object, which refers to those components."""
    from .._catalog.entries import class_entry
    from .._catalog.openapi import response_object

    entry = class_entry(pipeline, error)
    return entry.status, response_object(entry)


def describe_errors(
    document: dict[str, Any],
    pipeline: Pipeline,
    locate: Callable[[str, str, dict[str, Any]], tuple[str | None, Iterable[type[HTTPError]]]],
    *,
    stock_schemas: Collection[str] = (),
    stock_dialect: str | None = None,
) -> None:
    """Make an OpenAPI 3 document describe the errors that are really sent, in place.

    `locate(path, method, operation)` returns the path as requests have it, or None if errcore does
    not cover it, and the operation's declared errors. `stock_schemas` names the framework's own
    error bodies. Under its `stock_dialect` those are still true, and are kept.
    """
    from .._catalog.operations import Document, operations_in

    if not str(document.get("openapi")).startswith("3"):
        return
    described = Document(document, stock_schemas)
    for path, method, operation in operations_in(document.get("paths", {})):
        served_at, errors = locate(path, method, operation)
        scope = None if served_at is None else scope_at(pipeline, served_at)
        if scope is None or not scope.policy.handle:
            for error in errors:
                responses = operation.setdefault("responses", {})
                responses.setdefault(str(error.status), {"description": str(error.title)})
        elif scope.policy.dialect == stock_dialect:
            described.list_errors(operation, scope, errors)
        else:
            described.describe(operation, scope, errors, path=path)
    described.drop_unused()


def raises(*errors: type[HTTPError]) -> Callable[[_View], _View]:
    """List the declared errors of a view, a method or a view's class, for the OpenAPI document."""
    for error in errors:
        if not (isinstance(error, type) and issubclass(error, HTTPError)):
            raise TypeError(f"raises() takes subclasses of errcore.HTTPError, not {error!r}")

    def note(view: _View) -> _View:
        setattr(view, _RAISES, (*errors, *getattr(view, _RAISES, ())))
        return view

    return note


def raised_by(*views: object) -> list[type[HTTPError]]:
    """Return the errors that `raises` has noted on any of these."""
    return [error for view in views for error in getattr(view, _RAISES, ())]
