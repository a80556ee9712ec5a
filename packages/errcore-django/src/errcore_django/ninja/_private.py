"""Everything that errcore uses of Ninja beyond its public seams.

A test fails by name when a release removes one of these.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

from django.http import HttpResponse
from ninja import NinjaAPI
from ninja.operation import Operation


def exception_handlers(api: NinjaAPI) -> dict[type[Exception], Callable[..., HttpResponse]]:
    """Ninja has no public way to read its handlers."""
    return api._exception_handlers


def operations_by_path(api: NinjaAPI) -> Iterator[tuple[str, Operation]]:
    """Yield each operation with its path below the API's root."""
    if hasattr(api, "_get_bound_routers"):  # since 1.6
        views = [(router.prefix, router.path_operations) for router in api._get_bound_routers()]
    else:
        views = [(prefix, router.path_operations) for prefix, router in api._routers]
    for prefix, views_by_path in views:
        for path, view in views_by_path.items():
            yield from ((f"{prefix}/{path}", operation) for operation in view.operations)


def body_argument(model: object) -> str | None:
    """Return the name of the view's argument that holds the whole body."""
    return getattr(model, "__read_from_single_attr__", None)
