"""Lists a path's methods. Starlette's Allow has only those of the first route that matched."""

from __future__ import annotations

from collections.abc import Iterable
from http import HTTPMethod

from starlette.routing import BaseRoute, Host, Match, Mount
from starlette.types import Scope


def allowed_methods(scope: Scope) -> set[str]:
    """Return the methods that a route takes at this path."""
    root = scope.get("app_root_path", scope.get("root_path", ""))
    probe = {"type": "http", "path": scope["path"], "root_path": root, "headers": scope["headers"]}
    routes = getattr(scope.get("router"), "routes", ())
    own = (method for route in routes for method in getattr(route, "methods", None) or ())
    candidates = {*map(str, HTTPMethod), *own}
    return {method for method in candidates if _is_routed(routes, probe | {"method": method})}


def _is_routed(routes: Iterable[BaseRoute], scope: Scope) -> bool:
    for route in routes:
        match, child = route.matches(scope)
        if match is Match.FULL:
            return not isinstance(route, Mount | Host) or _is_routed(
                route.routes, {**scope, **child}
            )
    return False
