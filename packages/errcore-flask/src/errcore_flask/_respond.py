"""Describes Flask's request to the pipeline, and turns the answer into Flask's response."""

from __future__ import annotations

from typing import Any

import flask
from werkzeug.exceptions import HTTPException, NotFound

import errcore
from errcore import adapter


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
    def is_unrouted(self) -> bool:
        return isinstance(self.native.routing_exception, NotFound)

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if isinstance(error, HTTPException) or propagates_crashes(self._app):
            return None
        return adapter.CrashLog([self._app.logger], terminal=self.native.environ["wsgi.errors"])


def propagates_crashes(app: flask.Flask) -> bool:
    setting = app.config["PROPAGATE_EXCEPTIONS"]
    return bool(app.testing or app.debug if setting is None else setting)


def response_for(
    app: flask.Flask, answer: errcore.ErrorResponse, request: Request
) -> flask.Response:
    response = app.response_class(answer.body, answer.status, answer.headers)

    def restore(final: flask.Response) -> flask.Response:
        # The view's own callbacks have run by now, and took this response for the view's.
        if final is response and (list(final.headers), final.response, final.status_code) != made:
            _rewrite(final, answer, adapter.merge_headers(final.headers, answer))
        return final

    if request.native.routing_exception is None:  # or else no view has run
        made = (list(response.headers), [answer.body], answer.status)
        flask.after_this_request(restore)
    return response


def answer_returned(coverage: adapter.Coverage, response: flask.Response, request: Request) -> None:
    """Make a returned error carry the pipeline's answer, if the policy wants that."""
    status, body = response.status_code, None
    length = (
        response.content_length if response.is_streamed else response.calculate_content_length()
    )
    is_resource = status == 412 and response.direct_passthrough  # as send_file leaves it
    if not is_resource and coverage.wants_body(request, status, response.headers, length):
        response.direct_passthrough = False
        body = response.get_data()
    if (answer := coverage.answer_returned(request, status, response.headers, body)) is None:
        return
    if close := getattr(response.response, "close", None):
        response.call_on_close(close)
    response.direct_passthrough = False
    _rewrite(response, answer, answer.headers)


def _rewrite(
    response: flask.Response, answer: errcore.ErrorResponse, headers: list[tuple[str, str]]
) -> None:
    response.headers[:] = headers
    response.set_data(answer.body)
    response.status_code = answer.status
