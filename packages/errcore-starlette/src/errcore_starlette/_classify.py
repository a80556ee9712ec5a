"""The plugin that knows the exceptions of Starlette and FastAPI."""

from __future__ import annotations

import math
import re
import sys
import time
from contextlib import suppress
from http.client import responses as _PHRASES
from itertools import pairwise
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import errcore
from errcore import adapter

from ._allow import allowed_methods
from ._private import failed_dependency

_ABOUT_A_LIMIT = re.compile("Too many|exceed")  # a form that is well formed, and too large
INVALID = ("RequestValidationError", "WebSocketRequestValidationError")
ROUTERS = ("starlette.routing", "fastapi.routing")
_PARSERS = ("json", "starlette.formparsers")
_BODY_READERS = ("starlette.requests", "fastapi.routing")


def loaded(module: str, name: str) -> Any:
    """Return a class to test with isinstance, without importing FastAPI or pydantic."""
    return getattr(sys.modules.get(module), name, ())


def frameworks_errors() -> tuple[Any, ...]:
    return HTTPException, *filter(None, (loaded("fastapi.exceptions", name) for name in INVALID))


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if isinstance(error, HTTPException):
        is_an_error = 400 <= error.status_code < 600
        return _from_http_exception(error, request, policy) if is_an_error else None
    if isinstance(error, tuple(loaded("fastapi.exceptions", name) for name in INVALID)):
        return _from_request_validation(error, policy)
    if isinstance(error, loaded("pydantic_core", "ValidationError")):
        # Requests have their own error here, so most of these are about the server's own data.
        return _from_dependency(error, request, policy) or adapter.unhandled(error)
    if isinstance(error, ClientDisconnect):
        return errcore.ErrorEnvelope(400)
    if isinstance(error, ValueError | RecursionError) and _came_from_parsing_the_body(error):
        return adapter.malformed_body()
    return None


def _came_from_parsing_the_body(error: BaseException) -> bool:
    """Middleware's `receive` runs below the request's methods too, so the parser must be next."""
    modules = [call.module for call in adapter.calls_in(error)]
    is_called = any(("starlette.requests", parser) in pairwise(modules) for parser in _PARSERS)
    return is_called and adapter.passed_through(error, "starlette.requests")


def _from_dependency(
    error: Any, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    """Read the error of a model that FastAPI built from parameters, as for `Depends(Model)`."""
    dependency = failed_dependency(error, getattr(request.native, "scope", {}))
    model = getattr(dependency, "call", None)
    if not hasattr(model, "__pydantic_validator__") or error.title not in _titles(model):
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
    whole = next(iter(places.values()))[:1]
    for fault in faults:
        fault["loc"] = (*places[fault["loc"][0]], *fault["loc"][1:]) if fault["loc"] else whole
    return adapter.validation_envelope(adapter.read_pydantic_errors(faults), policy)


def _titles(model: Any) -> tuple[object, ...]:
    return model.__name__, getattr(model, "model_config", {}).get("title")


def _from_http_exception(
    error: HTTPException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    status = error.status_code
    is_routers = status == 405 and adapter.raised_in(error) in ROUTERS
    if is_routers and (methods := allowed_methods(request.native.scope)):
        methods.update((error.headers or {}).get("Allow", "").split(", "))
        return adapter.http_envelope(status, None, {"Allow": ", ".join(methods)})
    if isinstance(error, loaded("slowapi.errors", "RateLimitExceeded")):
        return adapter.http_envelope(status, error.detail, _rate_limit_headers(error, request))
    if policy.dialect == "fastapi":
        envelope = adapter.http_envelope(status, error.detail, error.headers)
        if not (error.detail and isinstance(error.detail, str)):
            envelope.extensions["details"] = error.detail
        return envelope
    if error.detail in (_PHRASES.get(status), errcore.for_status(status).title):
        return adapter.http_envelope(status, None, error.headers)
    is_parsers = status == 400 and adapter.raised_in(error) in _BODY_READERS
    if is_parsers and not _ABOUT_A_LIMIT.search(error.detail):
        is_of_a_form = adapter.raised_in(error) == _BODY_READERS[0]  # its texts quote nothing
        return adapter.malformed_body(error.detail if is_of_a_form else None)
    return adapter.http_envelope(status, error.detail, error.headers)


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
    return adapter.validation_envelope(adapter.read_pydantic_errors(error.errors(), *body), policy)
