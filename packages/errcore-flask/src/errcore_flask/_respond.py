"""Describes Flask's request to the pipeline, and turns the answer into Flask's response."""

from __future__ import annotations

import copy
import logging
import sys
from contextlib import suppress
from typing import Any

import flask
from werkzeug.datastructures import Headers
from werkzeug.exceptions import HTTPException, NotFound
from werkzeug.wsgi import ClosingIterator

import errcore
from errcore import adapter

from ._state import note_answer


class Request(adapter.WSGIRequest):
    native: flask.Request

    def __init__(self, app: flask.Flask) -> None:
        proxy: Any = flask.request
        self.native = proxy._get_current_object()  # documented, despite its name
        self.environ = self.native.environ
        self._app = app

    @property
    def path(self) -> str:
        return self.native.path

    @property
    def app_path(self) -> str:
        """The path as the router reads it: one leading slash, and its rule's trailing slash."""
        path, rule = self.native.path, self.native.url_rule
        return path.rstrip("/") + "/" if rule is not None and rule.rule.endswith("/") else path

    @property
    def is_unrouted(self) -> bool:
        return isinstance(self.native.routing_exception, NotFound)

    @property
    def language(self) -> str | None:
        return chosen_language(self._app)

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if isinstance(error, HTTPException):
            return None
        logger: Any = self._app.logger
        is_own_way = logs_in_its_own_way(self._app)
        if is_own_way and isinstance(logger, logging.Logger):
            logger = logging.LoggerAdapter(logger)
        return adapter.CrashLog(
            [logger],
            terminal=self.environ["wsgi.errors"],
            filters_only=is_own_way or propagates_crashes(self._app),
            server=super().crash_log(error),
        )


def logs_in_its_own_way(app: flask.Flask) -> bool:
    """Say whether the application has replaced Flask's logger, or the method that logs a crash.

    Either replacement may mask something. So Flask then logs the crash, as it does without errcore.
    """
    is_stock = getattr(app.log_exception, "__module__", None) == "flask.app"
    return not (is_stock and isinstance(app.logger, logging.Logger))


def propagates_crashes(app: flask.Flask) -> bool:
    setting = app.config["PROPAGATE_EXCEPTIONS"]
    return bool(app.testing or app.debug if setting is None else setting)


def propagates_all_errors(app: flask.Flask) -> bool:
    """Say whether Flask raises every error to the layer around it, as connexion has it do."""
    return bool(app.config["TRAP_HTTP_EXCEPTIONS"] and app.config["PROPAGATE_EXCEPTIONS"])


def is_finished_response(error: HTTPException) -> bool:
    """Say whether the exception carries its own response, or is no error at all."""
    has_own_response = type(error).get_response is not HTTPException.get_response
    return error.response is not None or has_own_response or not 400 <= (error.code or 0) < 600


def response_for(
    app: flask.Flask, answer: errcore.ErrorResponse, request: Request
) -> flask.Response:
    headers = Headers()
    for name, value in answer.headers:  # faster than the constructor, which takes any collection
        headers.add(name, value)
    response = app.response_class(answer.body, answer.status, headers)
    note_answer(response, answer)

    def restore(final: flask.Response) -> flask.Response:
        # The view's `after_this_request` callbacks have run by now, and so may a subclass of Flask
        # or an extension. Undo what they did, as for a success, to the status, body and headers.
        if (
            final is response
            and (list(final.headers), final.response, final.status_code) != original
        ):
            final.headers = Headers(adapter.merge_headers(Headers(final.headers), answer))
            final.set_data(answer.body)
            final.status_code = answer.status
        return final

    if request.native.routing_exception is None:  # otherwise no view has run
        original = (list(response.headers), [answer.body], answer.status)
        flask.after_this_request(restore)
    return response


def note_response(app: flask.Flask, coverage: adapter.Coverage, response: flask.Response) -> None:
    """Flask streams an HTTP exception's page. The page is read only if it may have to be hidden."""
    request, status = Request(app), response.status_code
    length = (
        response.content_length if response.is_streamed else response.calculate_content_length()
    )
    is_wanted = status >= 500 and coverage.wants_body(request, status, response.headers, length)
    body = response.get_data() if is_wanted and not response.direct_passthrough else length
    coverage.note_framework_response(request, status, body)


def answer_returned(
    app: flask.Flask, coverage: adapter.Coverage, returned: flask.Response
) -> flask.Response:
    """Answer a returned error with a new response, since the application may reuse its own."""
    request, status, body = Request(app), returned.status_code, None
    response = copy.copy(returned)  # reading a body changes the response
    response.headers = headers = Headers(returned.headers)  # a view may have set a dict
    length = (
        response.content_length if response.is_streamed else response.calculate_content_length()
    )
    is_resource = status == 412 and response.direct_passthrough  # as send_file leaves it
    if (
        length is not None
        and not is_resource
        and coverage.wants_body(request, status, headers, length)
    ):
        body = b"".join(response.iter_encoded())
        if response.is_streamed:
            returned = _with_body(returned, body)
    if (
        answer := coverage.answer_returned(request, status, headers, body, only_changes=True)
    ) is None:
        return returned
    response = app.response_class(answer.body, answer.status, answer.headers)
    response.call_on_close(returned.close)
    return response


def _with_body(streamed: flask.Response, body: bytes) -> flask.Response:
    """Return a response for a stream that has been read."""
    response = copy.copy(streamed)
    response.response = ClosingIterator([body], getattr(streamed.response, "close", None))
    return response


def with_watched_stream(
    app: flask.Flask, pipeline: errcore.Pipeline, streamed: flask.Response
) -> flask.Response:
    """Return a copy of the response whose stream is watched for late errors.

    The original is not edited, since the application may reuse it.
    """
    response = copy.copy(streamed)
    chunks: Any = streamed.response
    response.response = adapter.watch_stream(chunks, pipeline, Request(app), streamed.headers)
    return response


def chosen_language(app: flask.Flask) -> str | None:
    """Return the language that Flask-Babel has selected for the request.

    The result is None if Babel only falls back on its default, since the policy may have more
    languages than Babel.
    """
    if "babel" not in app.extensions or (babel := sys.modules.get("flask_babel")) is None:
        return None
    with suppress(Exception):  # the application's selector may need what has just failed
        locale, settings = babel.get_locale(), babel.get_babel()
        select = settings.locale_selector
        if locale != settings.instance.default_locale or (select and select() is not None):
            return str(locale).replace("_", "-")
    return None
