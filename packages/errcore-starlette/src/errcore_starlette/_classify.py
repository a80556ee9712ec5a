"""The plugin that knows the exceptions of Starlette and FastAPI."""

from __future__ import annotations

import math
import re
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cache
from http import HTTPMethod
from http.client import responses as _PHRASES
from itertools import pairwise
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import BaseRoute, Host, Match, Mount
from starlette.types import Scope

import errcore
from errcore import adapter

from ._private import failed_dependency

_FORM_LIMIT_MESSAGE = re.compile("Too many|exceed")  # well formed, but too large
_VALIDATION_ERRORS = ("RequestValidationError", "WebSocketRequestValidationError")
STOCK_DIALECT = "fastapi"
ROUTER_MODULES = ("starlette.routing", "fastapi.routing")
_PARSERS = ("json", "starlette.formparsers")
_BODY_READERS = ("starlette.requests", "fastapi.routing")


def loaded_class(module: str, name: str) -> Any:
    """Return a class for isinstance without importing its module, or () if that is not loaded."""
    return getattr(sys.modules.get(module), name, ())


def framework_error_classes() -> tuple[type[Exception], ...]:
    return HTTPException, *filter(
        None, (loaded_class("fastapi.exceptions", name) for name in _VALIDATION_ERRORS)
    )


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if isinstance(error, HTTPException):
        is_an_error = 400 <= error.status_code < 600
        return _from_http_exception(error, request, policy) if is_an_error else None
    if isinstance(
        error, tuple(loaded_class("fastapi.exceptions", name) for name in _VALIDATION_ERRORS)
    ):
        return _from_request_validation(error, policy)
    if isinstance(error, loaded_class("pydantic_core", "ValidationError")):
        # FastAPI raises its own class for a bad request. A bare pydantic error is therefore about
        # the server's data, unless it came from a model that is a dependency.
        return _from_dependency(error, request, policy) or adapter.unhandled(error)
    if isinstance(error, ClientDisconnect):
        return errcore.ErrorEnvelope(400)
    if isinstance(error, ValueError | RecursionError) and _came_from_parsing_the_body(error):
        return adapter.malformed_body()
    return None


def _came_from_parsing_the_body(error: BaseException) -> bool:
    """Say whether the request called a parser directly.

    Passing through the request's methods is not enough, since they also call middleware's
    `receive`, which may fail for reasons of its own.
    """
    modules = [call.module for call in adapter.calls_in(error)]
    is_called = any(("starlette.requests", parser) in pairwise(modules) for parser in _PARSERS)
    return is_called and adapter.passed_through(error, "starlette.requests")


def _from_dependency(
    error: Any, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    """Read the error of a model that FastAPI built from parameters, as for `Depends(Model)`."""
    dependency = failed_dependency(error, getattr(request.native, "scope", {}))
    model = getattr(dependency, "call", None)
    if not hasattr(model, "__pydantic_validator__") or error.title not in _model_titles(model):
        return None
    places = {
        name: (location, field.alias)
        for location in ("query", "path", "header", "cookie", "body")
        for field in getattr(dependency, f"{location}_params")
        for name in (field.name, field.alias)
    }
    faults = error.errors(include_url=False)
    if not places or any(fault["loc"] and fault["loc"][0] not in places for fault in faults):
        return None  # a value that another dependency supplied
    whole_model = next(iter(places.values()))[:1]
    for fault in faults:
        fault["loc"] = (
            (*places[fault["loc"][0]], *fault["loc"][1:]) if fault["loc"] else whole_model
        )
    return adapter.validation_envelope(_violations(faults), policy)


def _model_titles(model: Any) -> tuple[object, ...]:
    return model.__name__, getattr(model, "model_config", {}).get("title")


def _uses_fastapi_dialect(policy: errcore.Policy) -> bool:
    """FastAPI's stock body repeats the exception's `detail` as it is, even a default one."""
    return policy.dialect == STOCK_DIALECT


def _from_http_exception(
    error: HTTPException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    status = error.status_code
    is_from_router = status == 405 and adapter.raised_in(error) in ROUTER_MODULES
    if is_from_router and (methods := allowed_methods(request.native.scope)):
        methods.update((error.headers or {}).get("Allow", "").split(", "))
        return adapter.http_envelope(status, None, {"Allow": ", ".join(methods)})
    if isinstance(error, loaded_class("slowapi.errors", "RateLimitExceeded")):
        return adapter.http_envelope(status, error.detail, _rate_limit_headers(error, request))
    if _uses_fastapi_dialect(policy):
        envelope = adapter.http_envelope(status, error.detail, error.headers)
        if not (error.detail and isinstance(error.detail, str)):
            envelope.extensions["details"] = error.detail
        return envelope
    if error.detail in _default_details(status):
        return adapter.http_envelope(status, None, error.headers)
    is_from_parser = status == 400 and adapter.raised_in(error) in _BODY_READERS
    if is_from_parser and not _FORM_LIMIT_MESSAGE.search(error.detail):
        is_from_form_parser = adapter.raised_in(error) == "starlette.requests"
        # The form parser's messages are fixed texts, which quote nothing from the request.
        return adapter.malformed_body(error.detail if is_from_form_parser else None)
    return adapter.http_envelope(status, error.detail, error.headers)


@cache
def _default_details(status: int) -> tuple[str | None, str | None]:
    """Return the texts that only restate the status."""
    return _PHRASES.get(status), errcore.for_status(status).title


def _rate_limit_headers(error: Any, request: errcore.RequestInfo) -> dict[str, str]:
    """slowapi leaves Retry-After to its own handler. One whole window is always long enough."""
    seconds = error.limit.limit.get_expiry()
    with suppress(Exception):
        limit, keys = request.native.state.view_rate_limit
        reset, _ = request.native.app.state.limiter.limiter.get_window_stats(limit, *keys)
        seconds = max(1, math.ceil(reset - time.time()))
    return {"Retry-After": str(seconds)}


def _from_request_validation(error: Any, policy: errcore.Policy) -> errcore.ErrorEnvelope:
    if isinstance(error.__cause__, ValueError) and hasattr(error.__cause__, "pos"):
        return adapter.malformed_body()
    body = () if getattr(error, "body", None) is None else (error.body,)
    return adapter.validation_envelope(_violations(error.errors(), *body), policy)


def _violations(faults: Any, *body: object) -> Iterable[errcore.Violation]:
    if isinstance(faults, list | tuple):  # an application may raise the error with anything
        faults = [_with_stock_context(fault) for fault in faults]
    return adapter.read_pydantic_errors(faults, *body)


def _with_stock_context(fault: Any) -> Any:
    """FastAPI sends a validator's exception as an empty object, and a Decimal as a number."""
    if not (isinstance(fault, dict) and isinstance(fault.get("ctx"), dict)):
        return fault
    sent = dict(fault["ctx"])
    for key, value in sent.items():
        if isinstance(value, BaseException):
            sent[key] = {}
        elif isinstance(value, Decimal) and value.is_finite():
            from fastapi.encoders import jsonable_encoder  # Starlette alone never comes here

            sent[key] = jsonable_encoder(value)
    return fault | {"stock_ctx": sent}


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
