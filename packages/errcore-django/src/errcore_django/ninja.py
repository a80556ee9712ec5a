"""errcore for Django Ninja."""

from __future__ import annotations

from functools import partial
from typing import Any

from django.http import Http404, HttpRequest, HttpResponse
from ninja import NinjaAPI, errors

from ._ninja_errors import BODY_ARGUMENTS
from ._respond import respond_inside_view
from ._settings import installation

__all__ = ["install"]


def install(api: NinjaAPI) -> None:
    """Replace the API's stock exception handlers. The policy comes from the ERRCORE setting."""
    installed = False
    for cls in (Exception, Http404, errors.HttpError, errors.ValidationError):
        stock: Any = api._exception_handlers[cls]
        if getattr(stock, "func", stock).__module__ == errors.__name__:
            api.add_exception_handler(cls, partial(_on_error, stock))
            installed = True
    if installed:
        make_error = api.validation_error_from_error_contexts
        vars(api)["validation_error_from_error_contexts"] = partial(_noting_arguments, make_error)


def _on_error(stock: Any, request: HttpRequest, error: Any) -> HttpResponse:
    is_an_error = not isinstance(error, errors.HttpError) or error.status_code >= 400
    if not (is_an_error and installation().covers(request)):
        response: HttpResponse = stock(request, error)
        return response
    if (answered := respond_inside_view(request, error)) is None:
        raise error
    return answered


def _noting_arguments(make_error: Any, contexts: list[Any]) -> Any:
    """Ninja's `loc` has the name of the view's argument, which is no part of the body."""
    error = make_error(contexts)
    names = [getattr(context.model, "__read_from_single_attr__", None) for context in contexts]
    setattr(error, BODY_ARGUMENTS, [name for name in names if name])
    return error
