"""The plugin that knows the exceptions of Starlette and FastAPI."""

from __future__ import annotations

import sys
from http.client import responses as _PHRASES
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

import errcore
from errcore import adapter

_BODY_READERS = ("starlette.requests", "fastapi.routing")


def loaded(module: str, name: str) -> Any:
    """Return a class to test with isinstance, without importing FastAPI or pydantic."""
    return getattr(sys.modules.get(module), name, ())


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if isinstance(error, HTTPException):
        return _from_http_exception(error) if 400 <= error.status_code < 600 else None
    if isinstance(error, loaded("fastapi.exceptions", "RequestValidationError")):
        return _from_request_validation(error, policy)
    if isinstance(error, loaded("pydantic_core", "ValidationError")):
        # Requests have their own error here, so this one is about the server's own data.
        return adapter.unhandled(error)
    if isinstance(error, ClientDisconnect):
        return errcore.ErrorEnvelope(400)
    if isinstance(error, ValueError | RecursionError) and _came_from_parsing_the_body(error):
        return adapter.malformed_body()
    return None


def _came_from_parsing_the_body(error: BaseException) -> bool:
    parsers = ("json", "starlette.formparsers")
    return adapter.passed_through(error, "starlette.requests") and any(
        adapter.passed_through(error, parser) for parser in parsers
    )


def _from_http_exception(error: HTTPException) -> errcore.ErrorEnvelope:
    status = error.status_code
    if error.detail == _PHRASES.get(status):
        return adapter.http_envelope(status, None, error.headers)
    module = adapter.raised_in(error)
    if status == 400 and module in _BODY_READERS:
        return adapter.malformed_body()
    is_stock = module.startswith(("starlette.", "fastapi."))
    return adapter.http_envelope(status, None if is_stock else error.detail, error.headers)


def _from_request_validation(error: Any, policy: errcore.Policy) -> errcore.ErrorEnvelope:
    if isinstance(error.__cause__, ValueError) and hasattr(error.__cause__, "pos"):
        return adapter.malformed_body()
    body = () if error.body is None else (error.body,)
    return adapter.validation_envelope(adapter.read_pydantic_errors(error.errors(), *body), policy)
