"""Takes errors back from extensions that would answer them in shapes of their own.

This runs at the first request, so the order of `install` and the extensions does not matter.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import flask
from werkzeug.exceptions import HTTPException

import errcore

from ._private import restx_has_handler


def _is_from(handler: object, package: str) -> bool:
    return str(getattr(handler, "__module__", "")).partition(".")[0] == package


def reclaim(app: flask.Flask, on_error: Callable[..., Any], *, jwt: bool) -> None:
    handlers = app.error_handler_spec[None][None]
    if _is_from(handlers.get(HTTPException), "flask_smorest"):
        handlers[HTTPException] = on_error
    for cls, handler in handlers.items():
        if jwt and _is_from(handler, "flask_jwt_extended"):
            handlers[cls] = on_error
    restx_api = getattr(sys.modules.get("flask_restx"), "Api", ())
    for view in app.view_functions.values():
        api: Any = getattr(view, "__self__", None)  # every Api serves its root with a method
        if isinstance(api, restx_api):
            vars(api)["handle_error"] = partial(_restx_error, api)


def _restx_error(api: Any, error: Exception) -> Any:
    has_status = isinstance(error, HTTPException | errcore.HTTPError)
    if restx_has_handler(api, error, by_default=not has_status):
        return type(api).handle_error(api, error)
    raise error  # RESTX then falls back on Flask's handlers


class JWTErrors:
    """Classifies the errors of Flask-JWT-Extended and PyJWT as RFC 6750 does."""

    @errcore.hookimpl(trylast=True)
    def pre_handler(self, error: BaseException) -> errcore.HTTPError | None:
        names = {cls.__name__ for cls in type(error).__mro__ if cls.__module__ in _JWT_MODULES}
        if "NoAuthorizationError" in names:
            return errcore.Unauthorized(scheme="Bearer")
        if not names & {"InvalidTokenError", "JWTExtendedException"}:
            return None
        detail = next(
            (_DETAILS[name] for name in _DETAILS if name in names), "The token is not valid"
        )
        return errcore.Unauthorized(detail, scheme="Bearer", attributes={"error": "invalid_token"})


_JWT_MODULES = ("jwt.exceptions", "flask_jwt_extended.exceptions")
_DETAILS = {
    "ExpiredSignatureError": "The token has expired",
    "RevokedTokenError": "The token has been revoked",
    "FreshTokenRequired": "A fresh token is required",
}
