"""Everything that errcore uses of Django, REST framework and Ninja beyond their public seams.

A test fails by name when a release removes one of these.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import Any

from django.core.handlers import exception as django_handlers
from django.http import HttpResponseBase


@cache
def wrap_response_for_exception(wrapper: Callable[..., HttpResponseBase]) -> None:
    """Have Django call `wrapper(stock, request, error)` wherever an exception leaves a layer.

    Django turns an exception into a response between every two layers of middleware, so no
    middleware sees the errors of another, or an unknown URL.
    """
    stock = django_handlers.response_for_exception
    vars(django_handlers)["response_for_exception"] = partial(wrapper, stock)


@cache
def wrap_content_negotiation(wrapper: Callable[..., Any]) -> None:
    """Have every REST framework view call `wrapper(stock, view, request, force)`.

    A negotiation class would need a setting in each project, and would replace the project's own.
    """
    with suppress(ImportError):
        from rest_framework.views import APIView

        stock = APIView.perform_content_negotiation

        def negotiate(view: object, request: object, force: bool = False) -> Any:
            return wrapper(stock, view, request, force)

        APIView.perform_content_negotiation = negotiate  # type: ignore[assignment, method-assign]


def mark_logged(response: HttpResponseBase) -> None:
    """Keep Django from logging the response again, which would send the admins a second mail."""
    vars(response)["_has_been_logged"] = True


def forget_unparsable_form(request: Any) -> None:
    """Do as Django does after an oversized form, or reading request.POST would raise again."""
    request._mark_post_parse_error()


def django_request(rest_framework_request: Any) -> Any:
    return getattr(rest_framework_request, "_request", None)


def ninja_handlers(api: Any) -> dict[type[Exception], Any]:
    """Ninja has no public way to read its handlers."""
    handlers: dict[type[Exception], Any] = api._exception_handlers
    return handlers


def ninja_operations(api: Any) -> Iterator[tuple[str, Any]]:
    """Yield each operation with its path below the API's root."""
    routers = api._routers
    if hasattr(api, "_get_bound_routers"):  # since 1.6
        routers = [(router.prefix, router) for router in api._get_bound_routers()]
    for prefix, router in routers:
        for path, view in router.path_operations.items():
            yield from ((f"{prefix}/{path}", operation) for operation in view.operations)


def ninja_body_argument(model: Any) -> str | None:
    """Return the name of the view's argument that holds the whole body."""
    return getattr(model, "__read_from_single_attr__", None)
