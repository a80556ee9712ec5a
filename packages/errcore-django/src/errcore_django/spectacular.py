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
from typing import Any

from django.conf import settings

from errcore import adapter

from ._settings import installation

__all__ = ["describe_errors"]

_VARIABLE = re.compile(r"\{[^}]*\}")


def describe_errors(
    result: dict[str, Any], generator: Any, request: object = None, public: bool = False
) -> dict[str, Any]:
    """Describe each operation's errors as errcore sends them."""
    installed = installation()
    inserted = getattr(settings, "SPECTACULAR_SETTINGS", {}).get("SCHEMA_PATH_PREFIX_INSERT", "")
    views = {(path, method.lower()): view for path, _, method, view in generator.endpoints or ()}
    by_shape = {(_VARIABLE.sub("{}", path), method): path for path, method in views}

    def locate(path: str, method: str, operation: object) -> Any:
        path = path.removeprefix(inserted)
        route = by_shape.get((_VARIABLE.sub("{}", path), method)) or _route_for(path, method, views)
        view = views.get((route or "", method))
        served_at = path if route is None or _matches(route, path) else route
        errors = adapter.raised_by(*_layers(view, method))
        return served_at if installed.covers_path(served_at) else None, errors

    adapter.describe_errors(result, installed.pipeline, locate, stock_dialect="drf")
    return result


def _route_for(path: str, method: str, views: dict[tuple[str, str], Any]) -> str | None:
    """The document may have a version in place of its variable, or lack a common prefix."""
    routes = sorted((route for route, verb in views if verb == method), key=len)
    whole = (route for route in routes if _matches(route, path))
    shape = _VARIABLE.sub("{}", path)
    ends = (route for route in routes if _VARIABLE.sub("{}", route).endswith(shape))
    return next(ends, None) or next(whole, None)


def _matches(route: str, path: str) -> bool:
    return bool(re.fullmatch("[^/]+".join(map(re.escape, _VARIABLE.split(route))), path))


def _layers(view: Any, method: str) -> list[object]:
    cls = getattr(view, "cls", None)
    handler = getattr(cls, (getattr(view, "actions", None) or {}).get(method, method), None)
    is_made = getattr(handler, "__module__", "") == "rest_framework.decorators"  # by api_view
    inner = inspect.getclosurevars(handler).nonlocals.values() if handler and is_made else ()
    return [view, cls, handler, *inner]
