"""Gives an answer the CORS headers that it would have had, had it been sent from inside."""

from __future__ import annotations

from collections.abc import Iterable

from starlette.datastructures import Headers
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Scope


def with_cors(response: ASGIApp, middleware: Iterable[Middleware], scope: Scope) -> ASGIApp:
    if scope["type"] != "http":
        return response
    if scope["method"] == "OPTIONS" and "access-control-request-method" in Headers(scope=scope):
        return response  # the middleware would answer a preflight itself
    for cls, arguments, options in middleware:
        if isinstance(cls, type) and issubclass(cls, CORSMiddleware):
            response = cls(response, *arguments, **options)
    return response
