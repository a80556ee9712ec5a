"""Wires a pipeline into a Flask application.

A crash goes through the pipeline once and is then raised again, so that Flask's signal, its
debugger, test propagation and teardown still see it. Flask then asks for the response, and gets
the one that was already made.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import flask
from werkzeug.datastructures import Headers
from werkzeug.exceptions import HTTPException, InternalServerError

import errcore
from errcore import adapter

from . import _classify
from ._extensions import JWTErrors, reclaim

_CRASH = "errcore.crash"


def install(
    app: flask.Flask, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer every failure of `app` through a pipeline, and return that pipeline."""
    if not isinstance(app, flask.Flask):
        raise TypeError(f"install() takes the Flask application, not {type(app).__name__}")
    installed = app.extensions.get("errcore")
    pipeline = adapter.create_pipeline(_classify, policy, plugins, installed=installed)
    if installed is None:
        _Hooks(app, pipeline).attach()
        app.extensions["errcore"] = pipeline
    return pipeline


class Errcore:
    """The usual extension class. Each application's pipeline is `app.extensions["errcore"]`."""

    def __init__(
        self,
        app: flask.Flask | None = None,
        policy: adapter.PolicyLike = None,
        *,
        plugins: Iterable[object] = (),
    ) -> None:
        self._policy = policy
        self._plugins = list(plugins)
        if app is not None:
            self.init_app(app)

    def init_app(self, app: flask.Flask, policy: adapter.PolicyLike = None) -> errcore.Pipeline:
        return install(app, self._policy if policy is None else policy, plugins=self._plugins)


def adopt_jwt_errors(app: flask.Flask) -> None:
    """Answer Flask-JWT-Extended's errors too, as 401s, in place of its own handlers."""
    if "errcore" not in app.extensions:
        raise RuntimeError("call errcore_flask.install(app) before adopt_jwt_errors(app)")
    if not app.extensions["errcore"].plugin_manager.has_plugin(JWTErrors.__name__):
        app.extensions["errcore"].register(JWTErrors())


def _request() -> errcore.RequestInfo:
    proxy: Any = flask.request
    return adapter.NativeRequest(proxy._get_current_object())


class _Hooks:
    def __init__(self, app: flask.Flask, pipeline: errcore.Pipeline) -> None:
        self._app = app
        self._pipeline = pipeline
        self._has_served = False

    def attach(self) -> None:
        app = self._app
        try:
            app.register_error_handler(Exception, self._on_error)
        except AssertionError:
            raise RuntimeError(
                "errcore is installed too late: the application has already handled a request; "
                "call install() where the application is created"
            ) from None
        for name in ("wsgi_app", "handle_exception", "log_exception", "finalize_request"):
            setattr(app, name, partial(getattr(self, f"_{name}"), getattr(app, name)))

    def _wsgi_app(self, stock: Any, environ: Any, start_response: Any) -> Any:
        if not self._has_served:
            jwt = self._pipeline.plugin_manager.has_plugin(JWTErrors.__name__)
            reclaim(self._app, self._on_error, jwt=jwt)
            self._has_served = True
        token = adapter.current_pipeline.set(self._pipeline)
        try:
            return stock(environ, start_response)
        finally:
            adapter.current_pipeline.reset(token)

    def _on_error(self, error: BaseException) -> Any:
        request = _request()
        if isinstance(error, InternalServerError) and error.original_exception is not None:
            return self._response(self._answer(error.original_exception, request), request)
        error = adapter.sole_leaf(error)
        if self._is_left_alone(error, request):
            return error
        answer = self._answer(error, request)
        if answer.envelope.unhandled:
            raise error
        return self._response(answer, request)

    def _handle_exception(self, stock: Any, error: BaseException) -> Any:
        """Also reached by what `_on_error` never sees, such as abort(403) in after_request."""
        request, error = _request(), adapter.sole_leaf(error)
        if self._is_left_alone(error, request):
            return self._app.finalize_request(error, from_error_handler=True)  # type: ignore[arg-type]
        answer = self._answer(error, request)
        if answer.envelope.unhandled:
            return stock(error)
        return self._app.finalize_request(self._response(answer, request), from_error_handler=True)

    def _log_exception(self, stock: Any, exc_info: Any) -> None:
        crash = flask.has_request_context() and flask.request.environ.get(_CRASH)
        if not (crash and exc_info and exc_info[1] is crash[0]):
            stock(exc_info)

    def _finalize_request(self, stock: Any, result: Any, from_error_handler: bool = False) -> Any:
        try:
            response = stock(result)
        except Exception as again:
            if not from_error_handler:
                raise
            # The after_request function that failed has run again, for the error's response.
            first = again.__context__
            if type(again) is not type(first) or again.args != getattr(first, "args", None):
                adapter.report_late(self._pipeline, again, _request())
            return self._app.make_response(result)
        if response.is_streamed and not response.direct_passthrough:
            response.response = adapter.watch_stream(response.response, self._pipeline, _request())
        return response

    def _is_left_alone(self, error: BaseException, request: errcore.RequestInfo) -> bool:
        if not isinstance(error, HTTPException):
            return False
        has_own_response = type(error).get_response is not HTTPException.get_response
        if error.response is not None or has_own_response or (error.code or 0) < 400:
            return True
        is_unknown_route = error.code == 404 and error is request.native.routing_exception
        return is_unknown_route and not self._pipeline.policy.handle_404

    def _answer(self, error: BaseException, request: errcore.RequestInfo) -> errcore.ErrorResponse:
        environ = request.native.environ
        if _CRASH in environ and environ[_CRASH][0] is error:
            earlier: errcore.ErrorResponse = environ[_CRASH][1]
            return earlier
        answer = self._pipeline.handle(error, request)
        if answer.envelope.unhandled:
            environ[_CRASH] = (error, answer)
        return answer

    def _response(
        self, answer: errcore.ErrorResponse, request: errcore.RequestInfo
    ) -> flask.Response:
        length = ("Content-Length", str(len(answer.body)))
        headers = Headers()
        headers._list = [*answer.headers, length]  # checking them again costs as much as all else
        response = self._app.response_class([answer.body], answer.status, headers)

        def restore(final: Any) -> Any:
            # The view's own callbacks have run by now, and took this response for the view's.
            if final is response:
                response.response, response.status_code = [answer.body], answer.status
                if headers._list != [*answer.headers, length]:
                    headers[:] = [*adapter.merge_headers(headers, answer), length]
            return final

        if request.native.routing_exception is None:  # or else no view has run
            flask.after_this_request(restore)
        return response
