"""errcore for drf-spectacular.

SPECTACULAR_SETTINGS = {
    "POSTPROCESSING_HOOKS": [
        "drf_spectacular.hooks.postprocess_schema_enums",
        "errcore_django.spectacular.describe_errors",
    ],
}
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from django.conf import settings

import errcore
from errcore import adapter

from ._settings import installation
from .rest_framework._classify import STOCK_DIALECT

if TYPE_CHECKING:
    from rest_framework.request import Request

__all__ = ["describe_errors"]

_VARIABLE = re.compile(r"\{[^}]*\}")


def describe_errors(
    result: dict[str, Any],
    generator: Any,
    request: Request | None = None,
    public: bool = False,
) -> dict[str, Any]:
    """Describe each operation's errors as errcore sends them.

    drf-spectacular calls this as a postprocessing hook. `result`, the OpenAPI document, is edited
    in place and returned.
    """
    installed = installation()
    inserted_prefix = getattr(settings, "SPECTACULAR_SETTINGS", {}).get(
        "SCHEMA_PATH_PREFIX_INSERT", ""
    )
    views = {(path, method.lower()): view for path, _, method, view in generator.endpoints or ()}
    routes_by_shape = {(_VARIABLE.sub("{}", path), method): path for path, method in views}

    def locate(
        path: str, method: str, operation: object
    ) -> tuple[str | None, Iterable[type[errcore.HTTPError]]]:
        path = path.removeprefix(inserted_prefix)
        route = routes_by_shape.get((_VARIABLE.sub("{}", path), method)) or _route_for(
            path, method, views
        )
        view = views.get((route or "", method))
        served_at = path if route is None or _matches(route, path) else route
        errors = adapter.raised_by(*_decorated_objects(view, method))
        return served_at if installed.covers_path(served_at) else None, errors

    adapter.describe_errors(result, installed.pipeline, locate, stock_dialect=STOCK_DIALECT)
    return result


def _route_for(path: str, method: str, views: Mapping[tuple[str, str], object]) -> str | None:
    """Find the route of a path that drf-spectacular has changed.

    It may have trimmed a common prefix, or put a version in place of its variable.
    """
    routes = sorted((route for route, verb in views if verb == method), key=len)
    by_pattern = (route for route in routes if _matches(route, path))
    shape = _VARIABLE.sub("{}", path)
    by_suffix = (route for route in routes if _VARIABLE.sub("{}", route).endswith(shape))
    return next(by_suffix, None) or next(by_pattern, None)


def _matches(route: str, path: str) -> bool:
    return bool(re.fullmatch("[^/]+".join(map(re.escape, _VARIABLE.split(route))), path))


def _decorated_objects(view: object, method: str) -> list[object]:
    """Return everything that `raises` may have decorated: the view, its class and its method."""
    cls = getattr(view, "cls", None)
    handler = getattr(cls, (getattr(view, "actions", None) or {}).get(method, method), None)
    is_from_api_view = getattr(handler, "__module__", "") == "rest_framework.decorators"
    inner = (
        inspect.getclosurevars(handler).nonlocals.values() if handler and is_from_api_view else ()
    )
    return [view, cls, handler, *inner]
