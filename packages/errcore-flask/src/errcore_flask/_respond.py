"""Describes Flask's request to the pipeline, and turns the answer into Flask's response."""

from __future__ import annotations

from typing import Any

import flask
from werkzeug.exceptions import HTTPException

import errcore
from errcore import adapter


class Request(adapter.NativeRequest):
    native: flask.Request

    def __init__(self, app: flask.Flask) -> None:
        proxy: Any = flask.request
        self.native = proxy._get_current_object()  # documented, despite its name
        self._app = app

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
            rewrite(final, answer)
        return final

    if request.native.routing_exception is None:  # or else no view has run
        made = (list(response.headers), [answer.body], answer.status)
        flask.after_this_request(restore)
    return response


def rewrite(response: flask.Response, answer: errcore.ErrorResponse) -> None:
    """Make an existing response carry the answer."""
    response.headers[:] = adapter.merge_headers(response.headers, answer)
    response.set_data(answer.body)
    response.status_code = answer.status
