"""OpenAPI descriptions of errors, for a framework that writes its own document."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from typing import Any, TypeVar

from errcore._model.errors import HTTPError
from errcore._pipeline.pipeline import Pipeline, scope_at
from errcore._policy.policy import compiled

_View = TypeVar("_View")
_RAISES = "errcore_raises"


def openapi_components(pipeline: Pipeline) -> dict[str, Any]:
    """Return the schema and the response, both named "ErrcoreError", that fit every error."""
    from .components import components

    return components(pipeline, [])


def openapi_response(pipeline: Pipeline, error: type[HTTPError]) -> tuple[int, dict[str, Any]]:
    """Return an error class's status and response object.

    The response object refers to the schema from `openapi_components`.
    """
    from .components import response_object
    from .entries import class_entry

    entry = class_entry(pipeline, error)
    return entry.status, response_object(entry)


def describe_errors(
    document: dict[str, Any],
    pipeline: Pipeline,
    locate: Callable[[str, str, dict[str, Any]], tuple[str | None, Iterable[type[HTTPError]]]],
    *,
    stock_schemas: Collection[str] = (),
    stock_dialect: str | None = None,
    only_declared: bool = False,
) -> None:
    """Make an OpenAPI 3 document describe the errors that are really sent, in place.

    `locate(path, method, operation)` returns a pair: the path as requests have it (None if errcore
    does not cover the path), and the operation's declared errors. `stock_schemas` names the
    framework's own error bodies. Under the framework's `stock_dialect` those bodies are still sent,
    so only the declared errors are added. `only_declared` has that effect under any dialect.
    """
    from .operations import Document, operations_in

    if not str(document.get("openapi")).startswith("3"):
        return
    described = Document(document, stock_schemas)
    for path, method, operation in operations_in(document.get("paths", {})):
        served_at, errors = locate(path, method, operation)
        errors = list(errors)
        scopes = [] if served_at is None else _scopes_for(pipeline, served_at)
        handled = [scope for scope in scopes if scope.policy.handle]
        own = [scope for scope in handled if not (only_declared or _is_stock(scope, stock_dialect))]
        changed = [scope for scope in own if scope.policy.handle_framework]
        for scope in handled:
            if scope in changed:
                described.describe(
                    operation, scope, errors, path=path, is_only_shape=changed == scopes
                )
            elif scope in own:
                described.describe_beside_framework_errors(operation, scope, errors, path=path)
            else:
                described.list_errors(operation, scope, errors)
        for error in () if handled else errors:
            responses = operation.setdefault("responses", {})
            responses.setdefault(str(error.status), {"description": str(error.title)})
    described.drop_unused()


def _scopes_for(pipeline: Pipeline, template: str) -> list[Pipeline]:
    """A variable, as in /{version}/orders, can put a path into more than one scope."""
    paths = [template]
    for prefix in pipeline.policy.paths:
        steps, wanted = template.split("/"), prefix.split("/")
        for index, (step, text) in enumerate(zip(steps, wanted, strict=False)):
            steps[index] = text if "{" in step and text else step
        paths.append("/".join(steps))
    return list(dict.fromkeys(scope_at(pipeline, path) for path in paths))


def _is_stock(scope: Pipeline, dialect: str | None) -> bool:
    status = compiled(scope.policy).traits.stock_validation_status or 422
    return scope.policy.dialect == dialect and scope.policy.validation.status == status


def raises(*errors: type[HTTPError]) -> Callable[[_View], _View]:
    """List the declared errors of a view, a method or a view's class, for the OpenAPI document.

    Returns a decorator, which changes nothing at run time. Anything but a subclass of `HTTPError`
    raises `TypeError`.
    """
    for error in errors:
        if not (isinstance(error, type) and issubclass(error, HTTPError)):
            raise TypeError(f"raises() takes subclasses of errcore.HTTPError, not {error!r}")

    def note(view: _View) -> _View:
        setattr(view, _RAISES, (*errors, *getattr(view, _RAISES, ())))
        return view

    return note


def raised_by(*views: object) -> list[type[HTTPError]]:
    """Return the errors that `raises` has noted on any of these views."""
    return [error for view in views for error in getattr(view, _RAISES, ())]
