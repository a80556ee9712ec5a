"""What errcore does at each of Flask's hooks.

An HTTP exception, errcore's or Werkzeug's, is answered by an error handler. Any other exception
goes through the pipeline once and is then raised again, so that teardown functions see it. Only
for a crash do Flask's signal, its debugger and test propagation follow.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Iterable
from typing import Any
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

import flask
from werkzeug.exceptions import HTTPException, InternalServerError

import errcore
from errcore import adapter

from ._body_limit import enforce_body_limit
from ._extension_errors import is_an_extensions
from ._extensions import reclaim
from ._handlers import Handlers
from ._openapi import describe_apiflask, describe_smorest
from ._private import Finished, answer_escaped_errors, wrap_method
from ._respond import (
    Request,
    answer_returned,
    hands_errors_on,
    is_finished,
    propagates_crashes,
    response_for,
    watched,
)
from ._state import escaped_error, set_escaped_error


class Hooks:
    def __init__(self, app: flask.Flask, pipeline: errcore.Pipeline) -> None:
        self._app = app
        self._pipeline = pipeline
        self._coverage = adapter.Coverage(pipeline)
        self._handlers = Handlers(app, self._coverage, self._on_error)
        self._has_served = False
        self._starting = threading.Lock()

    def attach(self) -> None:
        app = self._app
        earlier = app.error_handler_spec[None][None].get(Exception)
        try:
            app.register_error_handler(Exception, self._on_error)
        except AssertionError:
            raise RuntimeError(
                "errcore is installed too late: the application has already handled a request; "
                "call install() where the application is created"
            ) from None
        if earlier is not None:
            self._handlers.displaced[Exception] = earlier
            self._coverage.warn_of_replaced(earlier)
        if hands_errors_on(app) and not (app.debug or app.testing):
            problem = "and PROPAGATE_EXCEPTIONS hand every error to the layer around Flask"
            remedy = "Unset them, or use errcore.asgi or errcore.wsgi in that layer instead"
            self._coverage.warn("TRAP_HTTP_EXCEPTIONS", problem, remedy)
        self._look_at_handlers()
        describe_apiflask(app, self._pipeline)
        wrap_method(app, "register_error_handler", self._register_error_handler)
        wrap_method(app, "wsgi_app", self._wsgi_app)
        if self._coverage.takes_returned:
            wrap_method(app, "handle_user_exception", self._before_the_handlers)
        answer_escaped_errors(app, self._on_escaped)
        # Flask calls these from the last to the first, so this one sees the finished response.
        app.after_request_funcs.setdefault(None, []).insert(0, self._on_finished)

    def _register_error_handler(self, stock: Any, *arguments: Any, **keywords: Any) -> None:
        stock(*arguments, **keywords)
        self._look_at_handlers()

    def _before_the_handlers(self, stock: Any, *arguments: Any) -> Any:
        """Notice Flask's own error also where the application's handler takes it."""
        self._handlers.leaves_to_flask(arguments[-1], Request(self._app))
        return stock(*arguments)

    def _look_at_handlers(self) -> None:
        self._handlers.warn_of_catch_alls()
        describe_smorest(self._app, self._pipeline)  # a new Api adds its handler last of all

    def _wsgi_app(
        self, stock: WSGIApplication, environ: WSGIEnvironment, start_response: StartResponse
    ) -> Iterable[bytes]:
        if not self._has_served:
            with self._starting:
                if not self._has_served:
                    reclaim(self._app, self._coverage, self._handlers)
                    self._handlers.warn_of_catch_alls()
                    self._has_served = True
        pipeline = self._pipeline
        if pipeline.policy.paths:
            path = adapter.WSGIRequest(environ).app_path
            pipeline = self._coverage.pipeline_for("/" + path.lstrip("/"))
        if "wsgi.input_terminated" in environ and pipeline.policy.handle_framework:
            enforce_body_limit(environ)
        token = adapter.current_pipeline.set(pipeline)
        try:
            return stock(environ, start_response)
        finally:
            adapter.current_pipeline.reset(token)

    def _on_error(self, raised: Exception) -> Any:
        request = Request(self._app)
        policy = self._coverage.policy_for(request)
        if policy is None or self._handlers.leaves_to_flask(raised, request):
            is_own = isinstance(raised, errcore.HTTPError)
            error = self._handlers.native(raised, request) if is_own else raised
            if (response := self._handlers.answer(error, request)) is None:
                raise raised
            return response
        if isinstance(raised, InternalServerError) and raised.original_exception is not None:
            answer = self._pipeline.handle(raised.original_exception, request)
            return response_for(self._app, answer, request)
        if not isinstance(raised, HTTPException | errcore.HTTPError) and not is_an_extensions(
            raised
        ):
            raise raised
        if self._is_for_the_debugger(raised):
            raise raised
        if _is_left_alone(raised, request, policy):
            return raised
        return response_for(self._app, self._pipeline.handle(raised, request), request)

    def _on_escaped(self, raised: Exception, as_a_crash: Callable[[], flask.Response]) -> Any:
        """Also reached by what no error handler sees, such as abort(403) in after_request."""
        request, error = Request(self._app), adapter.sole_leaf(raised)
        policy = self._coverage.policy_for(request)
        if policy is None or self._handlers.leaves_to_flask(error, request):
            native = self._handlers.native(error, request)
            return None if native is error else self._handlers.answer(native, request)
        if self._is_for_the_debugger(error) or self._is_for_an_outer_layer(error, request):
            return None
        if _is_left_alone(error, request, policy):
            return error
        set_escaped_error(request.native.environ, error)
        self._app.logger.addFilter(self._is_news)
        if self._handlers.answers_crashes(request) or hands_errors_on(self._app):
            return self._with_foreign_answer(error, request, as_a_crash)
        answer = self._pipeline.handle(error, request)
        return None if answer.envelope.unhandled else response_for(self._app, answer, request)

    def _with_foreign_answer(
        self, error: BaseException, request: Request, as_a_crash: Callable[[], flask.Response]
    ) -> flask.Response | Finished:
        """Report a crash as what the application's own handler, or an outer layer, makes of it."""
        adapter.hold_reports(request)
        sent: tuple[Any, ...] = ()
        try:
            answer = self._pipeline.handle(error, request)
            if not answer.envelope.unhandled:
                return response_for(self._app, answer, request)
            sent = (answer.status,)
            response = as_a_crash()
            sent = (response.status_code, response.headers)
            return Finished(response)
        except Exception as failure:
            if propagates_crashes(self._app):
                raise
            adapter.report_late(self._pipeline, failure, request)
            sent = ()
            return response_for(self._app, answer, request)
        finally:
            adapter.release_reports(request, *sent)

    def _is_for_an_outer_layer(self, error: BaseException, request: Request) -> bool:
        """Say whether it is the HTTP exception of a framework that runs Flask inside it."""
        has_status = hands_errors_on(self._app) and hasattr(error, "status_code")
        return has_status and self._pipeline.normalize(error, request).unhandled

    def _is_news(self, record: logging.LogRecord) -> bool:
        """Drop Flask's own records of a crash, since their handlers get errcore's."""
        escaped = escaped_error(flask.request.environ) if flask.has_request_context() else None
        error = record.exc_info and record.exc_info[1]
        if escaped is None or not error:
            return True
        if str(record.msg).startswith("Request finalizing failed"):
            # An after_request function that failed runs again, for the error's response.
            if (type(error), error.args) != (type(escaped), escaped.args):
                adapter.report_late(self._pipeline, error, Request(self._app))
            return False
        return not str(record.msg).startswith("Exception on ")

    def _on_finished(self, response: flask.Response) -> flask.Response:
        app, coverage = self._app, self._coverage
        if coverage.takes_returned and response.status_code >= 400:
            response = answer_returned(app, coverage, response)
        is_generated = response.is_streamed and not response.direct_passthrough
        if is_generated and not propagates_crashes(app) and coverage.policy_for(Request(app)):
            return watched(app, self._pipeline, response)
        return response

    def _is_for_the_debugger(self, error: BaseException) -> bool:
        app = self._app
        if not (app.config["TRAP_HTTP_EXCEPTIONS"] or app.config["TRAP_BAD_REQUEST_ERRORS"]):
            return False
        is_trapped = isinstance(
            error, HTTPException | errcore.HTTPError
        ) and app.trap_http_exception(error)
        return is_trapped and propagates_crashes(app)


def _is_left_alone(error: BaseException, request: Request, policy: errcore.Policy) -> bool:
    if not isinstance(error, HTTPException):
        return False
    if is_finished(error):
        return True
    is_unknown_route = error.code == 404 and error is request.native.routing_exception
    return is_unknown_route and not policy.handle_404
