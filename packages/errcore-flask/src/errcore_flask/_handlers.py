"""Tracks the error handlers that errcore has replaced, and those that run before its own."""

from __future__ import annotations

from collections.abc import Iterator

import flask
from flask.typing import ErrorHandlerCallable
from werkzeug.exceptions import HTTPException, InternalServerError, default_exceptions

import errcore
from errcore import adapter

from ._extension_errors import is_extension_error
from ._respond import Request, propagates_crashes
from ._state import converted_headers, set_converted_headers

_RECLAIMED_EXTENSIONS = ("flask_smorest", "apiflask")
_CATCH_ALLS = (
    (None, Exception, "Exception"),
    (None, HTTPException, "HTTPException"),
    (500, InternalServerError, "500"),
)


class Handlers:
    def __init__(
        self, app: flask.Flask, coverage: adapter.Coverage, errcore_handler: ErrorHandlerCallable
    ) -> None:
        self._app = app
        self._coverage = coverage
        self._errcore_handler = errcore_handler
        self.displaced: dict[type, ErrorHandlerCallable] = {}
        """The handlers that errcore replaced, for the requests that the policy leaves alone."""

    def take_over(self, cls: type[Exception]) -> None:
        handlers = self._app.error_handler_spec[None][None]
        self.displaced[cls], handlers[cls] = handlers[cls], self._errcore_handler

    def warn_of_catch_alls(self) -> None:
        for by_code in self._app.error_handler_spec.values():
            for code, cls, name in _CATCH_ALLS:
                handler = by_code.get(code, {}).get(cls)
                if handler not in (None, self._errcore_handler) and not is_from(
                    handler, *_RECLAIMED_EXTENSIONS
                ):
                    self._coverage.warn_of_handler(
                        handler,
                        name,
                        hides_crashes=cls is Exception,
                        for_http_errors=cls is HTTPException,
                    )

    def leaves_to_flask(self, error: BaseException, request: Request) -> bool:
        """Say whether errcore must leave this error to Flask or to the extension that raised it."""
        if self._coverage.takes_framework_errors and not self._coverage.takes_returned:
            return False
        error = getattr(error, "original_exception", None) or error
        is_framework_error = isinstance(error, HTTPException) or is_extension_error(error)
        return is_framework_error and self._coverage.leaves_to_framework(request, error)

    def application_handles_crashes(self, request: Request) -> bool:
        """Say whether Flask may give a crash to a handler of the application's."""
        spec = self._app.error_handler_spec
        return not propagates_crashes(self._app) and any(
            spec.get(name, {}).get(code, {}).get(cls) not in (None, self._errcore_handler)
            for name in (*request.native.blueprints, None)
            for code, cls, _ in _CATCH_ALLS
        )

    def to_werkzeug(self, error: BaseException, request: Request) -> BaseException:
        """Return Werkzeug's exception for an error that Flask would take for a crash."""
        if isinstance(error, HTTPException):
            return error
        envelope = self._coverage.for_the_framework(error, request)
        return error if envelope is None else _werkzeug_exception(envelope)

    def answer_without_errcore(
        self, error: BaseException, request: Request
    ) -> flask.Response | HTTPException | None:
        """Return the response that Flask would give without errcore, or None for a crash."""
        for cls, handler in self._registered_for(error, request):
            found = self.displaced.get(cls) if handler == self._errcore_handler else handler
            if found:
                return self._call(found, error)
        is_trapped = isinstance(error, Exception) and self._app.trap_http_exception(error)
        # Trapping applies to what the application raised, not to what errcore or Flask made of it.
        is_converted = converted_headers(error) is not None or hasattr(error, "original_exception")
        if isinstance(error, HTTPException) and (is_converted or not is_trapped):
            return error
        return None

    def application_handles(self, error: BaseException, request: Request) -> bool:
        """Say whether Flask would give the error to a handler of the application's."""
        handler = next(self._registered_for(error, request), (None, self._errcore_handler))[1]
        has_status = isinstance(error, HTTPException | errcore.HTTPError)
        return handler != self._errcore_handler or (
            not has_status and self.application_handles_crashes(request)
        )

    def _registered_for(
        self, error: BaseException, request: Request
    ) -> Iterator[tuple[type, ErrorHandlerCallable]]:
        """Yield the handlers that fit, with their classes, in the order that Flask tries them."""
        for code in [error.code, None] if isinstance(error, HTTPException) else [None]:
            for name in (*request.native.blueprints, None):
                handlers = self._app.error_handler_spec.get(name, {}).get(code, {})
                yield from ((cls, handlers[cls]) for cls in type(error).__mro__ if cls in handlers)

    def _call(self, handler: ErrorHandlerCallable, error: BaseException) -> flask.Response:
        response = self._app.make_response(self._app.ensure_sync(handler)(error))
        present = set(map(str.lower, response.headers.keys()))
        pairs = converted_headers(error) or ()
        response.headers.extend([pair for pair in pairs if pair[0].lower() not in present])
        return response


def is_from(handler: object, *packages: str) -> bool:
    return str(getattr(handler, "__module__", "")).partition(".")[0] in packages


def _werkzeug_exception(envelope: errcore.ErrorEnvelope) -> HTTPException:
    error = default_exceptions.get(envelope.status, HTTPException)(description=envelope.detail)
    stock = error.get_headers
    vars(error).update(
        code=envelope.status,
        get_headers=lambda *arguments: [*stock(*arguments), *envelope.headers],
    )
    set_converted_headers(error, envelope.headers)
    return error
