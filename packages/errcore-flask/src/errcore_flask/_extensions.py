"""Takes errors back from extensions that would answer them in shapes of their own.

This runs at the first request, so the order of `install` and the extensions does not matter.
"""

from __future__ import annotations

import sys
from functools import partial
from typing import Any

import flask
from werkzeug.exceptions import HTTPException

import errcore
from errcore import adapter

from ._handlers import Handlers, is_from
from ._jwt import JWTErrors
from ._private import apifairy_callback, restx_has_handler, routing_apis
from ._respond import Request, is_finished_response, propagates_crashes, response_for


def reclaim(app: flask.Flask, coverage: adapter.Coverage, handlers: Handlers) -> None:
    """Replace the extensions' default error handlers, and warn of any that were customised."""
    packages = ["flask_smorest"]
    if coverage.pipeline.plugin_manager.has_plugin(JWTErrors.__name__):
        packages.append("flask_jwt_extended")
    if _reclaim_apiflask(app, coverage):
        packages.append("apiflask")
    for cls, handler in app.error_handler_spec[None][None].items():
        if is_from(handler, *packages):
            handlers.take_over(cls)
        elif is_from(handler, "apifairy"):
            if is_from(callback := apifairy_callback(handler), "apifairy"):
                handlers.take_over(cls)
            else:
                coverage.warn_of_handler(
                    callback, "APIFairy's validation errors", for_http_errors=True
                )
    for api in routing_apis(app):
        is_restx = isinstance(api, getattr(sys.modules.get("flask_restx"), "Api", ()))
        if is_restx or is_from(api.handle_error, "flask_restful"):
            vars(api)["handle_error"] = partial(_handle_api_error, app, coverage, handlers, api)
        else:
            coverage.warn_of_handler(api.handle_error, "Flask-RESTful's routes")


def _reclaim_apiflask(app: flask.Flask, coverage: adapter.Coverage) -> bool:
    """Replace APIFlask's default error callback, and say whether there was one."""
    if (stock := getattr(app, "error_callback", None)) is None:
        return False
    if not is_from(stock, "apiflask"):
        coverage.warn_of_handler(stock, "all of APIFlask's errors", for_http_errors=True)
        return False

    def error_callback(error: Exception) -> object:
        """APIFlask's authentication calls this directly, without raising the error."""
        request = Request(app)
        if coverage.policy_for(request) is None or coverage.leaves_to_framework(request, error):
            return stock(error)
        return response_for(app, coverage.pipeline.handle(error, request), request)

    app.error_callback = error_callback  # type: ignore[attr-defined]
    return True


def _handle_api_error(
    app: flask.Flask, coverage: adapter.Coverage, handlers: Handlers, api: Any, error: Exception
) -> object:
    """Stand in for `Api.handle_error` of Flask-RESTful or Flask-RESTX."""
    request = Request(app)
    if coverage.policy_for(request) is None or handlers.leaves_to_flask(error, request):
        return type(api).handle_error(api, handlers.to_werkzeug(error, request))
    has_status = isinstance(error, HTTPException | errcore.HTTPError)
    is_listed = type(error).__name__ in (getattr(api, "errors", None) or ())
    if is_listed or restx_has_handler(api, error, by_default=not has_status):
        return type(api).handle_error(api, error)
    if handlers.application_handles(error, request) and (has_status or not propagates_crashes(app)):
        # Raising would reach the application's Flask handler. Without errcore that handler never
        # sees this route's errors, since the extension answers them, so answer here.
        if isinstance(error, HTTPException) and is_finished_response(error):
            return type(api).handle_error(api, error)
        answer = coverage.pipeline.handle(error, request)
        if answer.envelope.unhandled:
            flask.got_request_exception.send(app, exception=error)
        return response_for(app, answer, request)
    raise error  # the extension then falls back on Flask's handlers
