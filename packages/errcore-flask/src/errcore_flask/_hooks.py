"""What errcore does at each of Flask's hooks.

An HTTP exception, errcore's or Werkzeug's, is answered by an error handler. Any other exception is
raised again, so that teardown functions see it, and then goes through the pipeline once. Flask's
signal, its debugger and its propagation to a test run only if that exception is a crash.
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
from ._extension_errors import is_extension_error
from ._extensions import reclaim
from ._handlers import Handlers
from ._openapi import describe_apiflask, describe_smorest
from ._private import (
    FinalizedResponse,
    after_process_response,
    answer_escaped_errors,
    wrap_method,
    wrap_wsgi_app,
)
from ._respond import (
    Request,
    answer_returned,
    is_finished_response,
    logs_in_its_own_way,
    note_response,
    propagates_all_errors,
    propagates_crashes,
    response_for,
    with_watched_stream,
)
from ._state import escaped_error, may_have_request_id, set_escaped_error

_HTTP_ERRORS = (HTTPException, errcore.HTTPError)


class Hooks:
    def __init__(self, app: flask.Flask, pipeline: errcore.Pipeline) -> None:
        self._app = app
        self._pipeline = pipeline
        self._coverage = adapter.Coverage(pipeline)
        self._handlers = Handlers(app, self._coverage, self._on_error)
        self._has_scopes = bool(pipeline.policy.paths)
        self._has_started = False
        self._start_lock = threading.Lock()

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
        if propagates_all_errors(app) and not (app.debug or app.testing):
            problem = "and PROPAGATE_EXCEPTIONS hand every error to the layer around Flask"
            remedy = "Unset them, or use errcore.asgi or errcore.wsgi in that layer instead"
            self._coverage.warn("TRAP_HTTP_EXCEPTIONS", problem, remedy)
        self._on_handlers_changed()
        describe_apiflask(app, self._pipeline)
        wrap_method(app, "register_error_handler", self._register_error_handler)
        wrap_wsgi_app(app, self._wsgi_app)
        if self._coverage.takes_returned:
            wrap_method(app, "handle_user_exception", self._handle_user_exception)
            wrap_method(app, "process_response", self._process_response)
            # Flask calls these functions from last to first, so errcore's sees the final response.
            app.after_request_funcs.setdefault(None, []).insert(0, self._answer_if_error)
        answer_escaped_errors(app, self._on_escaped)
        if self._coverage.takes_returned:
            wrap_method(app, "handle_exception", self._handle_exception)
        after_process_response(app, self._finish)

    def _register_error_handler(
        self, stock: Callable[..., None], *arguments: object, **keywords: object
    ) -> None:
        stock(*arguments, **keywords)
        self._on_handlers_changed()

    def _handle_user_exception(self, stock: Callable[..., object], *arguments: Any) -> object:
        """Note Flask's error for `handle_returned`, in case the application's handler takes it."""
        self._handlers.leaves_to_flask(arguments[-1], Request(self._app))
        return stock(*arguments)

    def _process_response(self, stock: Callable[..., object], *arguments: Any) -> object:
        """Note the response before any after_request function has changed it."""
        response: flask.Response = arguments[-1]
        if response.status_code >= 300:
            note_response(self._app, self._coverage, response)
        return stock(*arguments)

    def _handle_exception(self, stock: Callable[..., Any], *arguments: Any) -> object:
        """If an after_request function fails again here, Flask skips the rest, errcore's too."""
        response = stock(*arguments)
        return self._answer_if_error(response) if isinstance(response, flask.Response) else response

    def _on_handlers_changed(self) -> None:
        self._handlers.warn_of_catch_alls()
        describe_smorest(self._app, self._pipeline)  # a new Api's last step is to add a handler

    def _wsgi_app(
        self, stock: WSGIApplication, environ: WSGIEnvironment, start_response: StartResponse
    ) -> Iterable[bytes]:
        if not self._has_started:
            with self._start_lock:
                if not self._has_started:
                    reclaim(self._app, self._coverage, self._handlers)
                    self._handlers.warn_of_catch_alls()
                    self._has_started = True
        pipeline = self._pipeline
        if self._has_scopes:
            path = adapter.WSGIRequest(environ).app_path
            pipeline = self._coverage.pipeline_for("/" + path.lstrip("/"))
        if "wsgi.input_terminated" in environ and pipeline.policy.handle_framework:
            enforce_body_limit(environ)
        token = adapter.current_pipeline.set(pipeline)
        request_token = adapter.current_request.set(self._find_request)
        try:
            return stock(environ, start_response)
        finally:
            adapter.current_pipeline.reset(token)
            adapter.current_request.reset(request_token)

    def _find_request(self) -> Request:
        return Request(self._app)

    def _on_error(self, raised: Exception) -> flask.Response | HTTPException:
        request = Request(self._app)
        policy = self._coverage.policy_for(request)
        if policy is None or self._handlers.leaves_to_flask(raised, request):
            is_own = isinstance(raised, errcore.HTTPError)
            error = self._handlers.to_werkzeug(raised, request) if is_own else raised
            if (response := self._handlers.answer_without_errcore(error, request)) is None:
                raise raised
            return response
        if isinstance(raised, InternalServerError) and raised.original_exception is not None:
            answer = self._pipeline.handle(raised.original_exception, request)
            return response_for(self._app, answer, request)
        if not (isinstance(raised, _HTTP_ERRORS) or is_extension_error(raised)):
            raise raised  # so that teardown functions see it; `_on_escaped` answers it
        if self._is_for_the_debugger(raised):
            raise raised
        if isinstance(raised, HTTPException) and _is_left_alone(raised, request, policy):
            return raised
        return response_for(self._app, self._pipeline.handle(raised, request), request)

    def _on_escaped(
        self, raised: Exception, handle_as_crash: Callable[[], flask.Response]
    ) -> flask.Response | FinalizedResponse | HTTPException | None:
        """Answer an error that no handler took, or return None to let Flask treat it as a crash.

        Some errors come here without passing the handlers, such as abort(403) in after_request.
        """
        request, error = Request(self._app), adapter.sole_leaf(raised)
        policy = self._coverage.policy_for(request)
        if policy is None or self._handlers.leaves_to_flask(error, request):
            converted = self._handlers.to_werkzeug(error, request)
            return (
                None
                if converted is error
                else self._handlers.answer_without_errcore(converted, request)
            )
        if self._is_for_the_debugger(error) or self._is_for_an_outer_layer(error, request):
            return None
        if isinstance(error, HTTPException) and _is_left_alone(error, request, policy):
            return error
        set_escaped_error(request.native.environ, error)
        logger, drop = self._app.logger, self._drop_duplicate_crash_log
        if not logs_in_its_own_way(self._app) and drop not in logger.filters:
            # First, so the service's filters see one record.
            logger.filters = [drop, *logger.filters]
        if self._handlers.application_handles_crashes(request) or propagates_all_errors(self._app):
            return self._let_application_answer_crash(error, request, handle_as_crash)
        answer = self._pipeline.handle(error, request)
        return None if answer.envelope.unhandled else response_for(self._app, answer, request)

    def _let_application_answer_crash(
        self, error: BaseException, request: Request, handle_as_crash: Callable[[], flask.Response]
    ) -> flask.Response | FinalizedResponse:
        """Let the application's handler or an outer layer answer a crash, and then report it.

        The report waits, so that it has the status that the client really gets.
        """
        adapter.hold_reports(request)
        sent: tuple[Any, ...] = ()
        try:
            answer = self._pipeline.handle(error, request)
            if not answer.envelope.unhandled:
                return response_for(self._app, answer, request)
            sent = (answer.status,)
            response = handle_as_crash()
            sent = (response.status_code, response.headers)
            return FinalizedResponse(response)
        except Exception as failure:
            if propagates_crashes(self._app):
                raise
            adapter.report_late(self._pipeline, failure, request)
            sent = ()
            return response_for(self._app, answer, request)
        finally:
            adapter.release_reports(request, *sent)

    def _is_for_an_outer_layer(self, error: BaseException, request: Request) -> bool:
        """Say whether the error is an HTTP exception of a framework that runs Flask inside it."""
        has_status = propagates_all_errors(self._app) and hasattr(error, "status_code")
        return has_status and self._pipeline.normalize(error, request).unhandled

    def _drop_duplicate_crash_log(self, record: logging.LogRecord) -> bool:
        """Drop Flask's own record of a crash, since the logger's handlers get errcore's record."""
        escaped = escaped_error(flask.request.environ) if flask.has_request_context() else None
        error = record.exc_info and record.exc_info[1]
        if escaped is None or not error or logs_in_its_own_way(self._app):
            return True
        if str(record.msg).startswith("Request finalizing failed"):
            # An after_request function that failed runs again, for the error's response.
            if (type(error), error.args) != (type(escaped), escaped.args):
                adapter.report_late(self._pipeline, error, Request(self._app))
            return False
        return not str(record.msg).startswith("Exception on ")

    def _answer_if_error(self, response: flask.Response) -> flask.Response:
        if response.status_code < 400:
            return response
        return answer_returned(self._app, self._coverage, response)

    def _finish(self, response: flask.Response) -> flask.Response:
        """See the response as it leaves: check its request id, and watch a stream."""
        if (status := response.status_code) >= 400 and may_have_request_id(response):
            request = Request(self._app)
            if once := adapter.check_request_id(self._pipeline, request, status, response.headers):
                response.headers.set(*once)
        if not response.is_streamed or response.direct_passthrough:
            return response
        if propagates_crashes(self._app) or self._coverage.policy_for(Request(self._app)) is None:
            return response
        return with_watched_stream(self._app, self._pipeline, response)

    def _is_for_the_debugger(self, error: BaseException) -> bool:
        app = self._app
        if not (app.config["TRAP_HTTP_EXCEPTIONS"] or app.config["TRAP_BAD_REQUEST_ERRORS"]):
            return False
        is_trapped = isinstance(error, _HTTP_ERRORS) and app.trap_http_exception(error)
        return is_trapped and propagates_crashes(app)


def _is_left_alone(error: HTTPException, request: Request, policy: errcore.Policy) -> bool:
    if is_finished_response(error):
        return True
    is_unknown_route = error.code == 404 and error is request.native.routing_exception
    return is_unknown_route and not policy.handle_404
