"""Everything that errcore uses of Flask and its extensions beyond their public seams.

A test fails by name when a release removes one of these.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import flask

from errcore import adapter


def wrap_method(app: flask.Flask, name: str, wrapper: Callable[..., Any]) -> None:
    """Make `app.name(...)` call `wrapper(stock, ...)`.

    The method is looked up on the class at each call, since instrumentation may patch it after
    `install`.
    """
    earlier = vars(app).get(name)

    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        return wrapper(earlier or getattr(type(app), name).__get__(app), *arguments, **keywords)

    vars(wrapped)["errcore_wraps"] = earlier
    setattr(app, name, wrapped)


def wrap_wsgi_app(
    app: flask.Flask,
    wrapper: Callable[[WSGIApplication, WSGIEnvironment, StartResponse], Iterable[bytes]],
) -> None:
    """Like `wrap_method`, with fixed arguments, which cost less on every request."""
    earlier = vars(app).get("wsgi_app")

    def wsgi_app(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        return wrapper(earlier or type(app).wsgi_app.__get__(app), environ, start_response)

    vars(app)["wsgi_app"] = wsgi_app


def after_process_response(
    app: flask.Flask, then: Callable[[flask.Response], flask.Response]
) -> None:
    """Pass each finished response through `then`.

    An after_request function costs more, since Flask inspects it on every request.
    """
    earlier = vars(app).get("process_response")

    def process_response(*arguments: Any, **keywords: Any) -> flask.Response:
        if earlier is not None:
            return then(earlier(*arguments, **keywords))
        return then(type(app).process_response(app, *arguments, **keywords))

    vars(app)["process_response"] = process_response


class FinalizedResponse(NamedTuple):
    """A response that Flask has finalised already."""

    response: flask.Response


def answer_escaped_errors(app: flask.Flask, respond: Callable[..., object]) -> None:
    """Let `respond(error, handle_as_crash)` answer what no error handler has, or return None.

    Teardown functions, which roll back, get an exception only if it escapes the handlers. Flask
    then signals, logs and propagates the exception as a crash, with no seam in between.
    """

    def handle_exception(
        stock: Callable[..., flask.Response], *arguments: object
    ) -> flask.Response:
        *context, error = arguments  # Flask 3.2 passes its context first
        if (response := respond(error, partial(stock, *arguments))) is None:
            return stock(*arguments)
        if isinstance(response, FinalizedResponse):
            return response.response
        finalize: Callable[..., flask.Response] = app.finalize_request
        return finalize(*context, response, from_error_handler=True)

    wrap_method(app, "handle_exception", handle_exception)


def restx_has_handler(api: Any, error: Exception, *, by_default: bool) -> bool:
    """Say whether the application gave RESTX a handler for the error. RESTX's list is private."""
    has_default = by_default and getattr(api, "_default_error_handler", None) is not None
    handled = getattr(api, "_own_and_child_error_handlers", ())
    return has_default or isinstance(error, tuple(handled))


def routing_apis(app: flask.Flask) -> Iterator[Any]:
    """Find each Api of Flask-RESTful and RESTX by the router that it puts around Flask's method."""
    layer: Any = vars(app).get("handle_exception")
    while layer is not None:
        if isinstance(layer, partial) and hasattr(
            api := getattr(layer.func, "__self__", 0), "error_router"
        ):
            yield api
            layer = layer.args[0]
        else:
            layer = getattr(layer, "errcore_wraps", None) or getattr(layer, "__wrapped__", None)


def on_apiflask_spec(app: flask.Flask, then: Callable[[Any], None]) -> None:
    """Call `then` with each new spec. The public `spec_processor` is left to the application."""

    def generate(stock: Callable[[], Any]) -> Any:
        then(spec := stock())
        return spec

    if hasattr(app, "_generate_spec") and hasattr(app, "error_callback"):
        wrap_method(app, "_generate_spec", generate)


def apifairy_callback(handler: Callable[..., object]) -> object:
    """The application has no reference to the APIFairy object, except in APIFairy's handler."""
    return inspect.getclosurevars(handler).nonlocals["self"].error_handler_callback


def failed_model(error: BaseException) -> tuple[Any, object] | None:
    """Return the validator and the document that RESTX rejected, which its error does not hold."""
    for call in adapter.calls_in(error, ["flask_restx.model"]):
        return call.variables["validator"], call.variables["data"]
    return None


def failed_arguments(error: BaseException) -> list[Any]:
    """Return the arguments of the request parser that raised the error, if one did."""
    for call in adapter.calls_in(error, ["flask_restx.reqparse", "flask_restful.reqparse"]):
        return list(getattr(call.variables.get("self"), "args", ()))
    return []
