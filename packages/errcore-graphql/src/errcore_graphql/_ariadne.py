"""Ariadne, through the logger and the error formatter of its handlers."""

from __future__ import annotations

import logging
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import aclosing
from contextvars import ContextVar
from functools import wraps
from typing import Any

from graphql import GraphQLError

from errcore import adapter

from ._operation import Operation, as_graphql_errors
from ._sentry import is_answered

_request: ContextVar[object] = ContextVar("errcore_graphql.request", default=None)


class _Errors(threading.local):
    """Stands in for a handler's logger and formatter.

    Ariadne logs each error of a result, and then formats each, with no `await` between. So the
    logger collects the errors of fields, and the formatter answers them together.
    """

    def __init__(
        self, embedded: adapter.Embedded, logger: Any, formatter: Callable[..., Any]
    ) -> None:
        is_named = not logger or isinstance(logger, str)
        self._logger = logging.getLogger(logger or "ariadne") if is_named else logger
        self._embedded, self._formatter = embedded, formatter
        self._waiting: list[GraphQLError] = []
        self.extensions: dict[str, Any] = {}
        """The extensions of the last error that was answered, keyed by its message."""
        self.last_bare: GraphQLError | None = None
        """The answer to the last exception that was logged, if it was no `GraphQLError`."""

    def __getattr__(self, name: str) -> Any:
        return getattr(self._logger, name)  # a handler's subclass may log anything here

    def begin(self) -> Operation:
        return Operation(self._embedded, _request.get(), self._logger)

    def error(self, error: object, *arguments: Any, **options: Any) -> None:
        self.last_bare = None
        if isinstance(error, GraphQLError):
            self._waiting.append(error)
            if error.path is None:  # the formatter may never be called
                self._answer_waiting()
            return
        if isinstance(error, Exception) and not _is_ariadnes(error):  # as from `on_connect`
            self.begin().answer(wrapped := as_graphql_errors([error]))
            if is_answered(wrapped[0]):
                self.last_bare = GraphQLError(wrapped[0].message, extensions=wrapped[0].extensions)
                return
        self._logger.error(error, *arguments, **options)

    def format(self, error: GraphQLError, debug: bool) -> Any:
        self._answer_waiting()
        if is_answered(error):
            self.extensions = {error.message: error.extensions}
        return self._formatter(error, debug and not is_answered(error))  # debug adds a traceback

    def _answer_waiting(self) -> None:
        if errors := self._waiting:
            self._waiting = []
            self.begin().answer(errors)
            for error in errors:
                if not is_answered(error):
                    self._logger.error(error, exc_info=error)


def _is_ariadnes(error: Exception) -> bool:
    """Ariadne's own classes, such as `HttpError`, are meant for the client."""
    return any(cls.__module__.startswith("ariadne.") for cls in type(error).__mro__)


def _take_errors(handler: Any, embedded: adapter.Embedded) -> _Errors:
    errors = _Errors(embedded, handler.logger, handler.error_formatter)
    handler.logger, handler.error_formatter = errors, errors.format
    return errors


def attach_to_wsgi(app: Any, embedded: adapter.Embedded) -> None:
    _take_errors(app, embedded)
    execute = app.execute_query

    @wraps(execute)
    def execute_query(environ: Any, data: Any) -> Any:
        token = _request.set(environ)
        try:
            return execute(environ, data)
        finally:
            _request.reset(token)

    app.execute_query = execute_query


def attach_to_asgi(app: Any, embedded: adapter.Embedded) -> None:
    http = app.http_handler
    errors = _take_errors(http, embedded)
    _take_errors(app.websocket_handler, embedded)
    for handler in (http, app.websocket_handler):
        handler.get_context_for_request = _noting_request(handler.get_context_for_request)
    # Server-sent events pass neither the logger nor the formatter.
    for owner in (http, *getattr(http, "subscription_handlers", ())):
        for name in ("generate_events", "sse_subscribe_to_graphql"):
            if hasattr(owner, name):
                setattr(owner, name, _answering_events(getattr(owner, name), errors))
    if refuse := getattr(http, "sse_generate_error_response", None):
        # The handler has just logged the exception, and would now send its text.
        http.sse_generate_error_response = lambda given: refuse(
            [errors.last_bare] if errors.last_bare else given
        )


def _noting_request(get_context: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(get_context)
    async def get_context_for_request(request: object, *arguments: Any) -> Any:
        _request.set(request)  # each connection has a context of its own
        return await get_context(request, *arguments)

    return get_context_for_request


def _answering_events(generate: Callable[..., Any], errors: _Errors) -> Callable[..., Any]:
    @wraps(generate)
    async def answering(*arguments: Any, **keywords: Any) -> AsyncIterator[Any]:
        operation, errors.extensions = errors.begin(), {}
        async with aclosing(generate(*arguments, **keywords)) as events:
            async for event in events:
                for error in getattr(operation.answer_result(event.result), "errors", None) or ():
                    if not (error.extensions or error.nodes):
                        # Ariadne has rebuilt this error from nothing but the formatted message.
                        error.extensions = errors.extensions.get(error.message, {})
                errors.extensions = {}
                yield event

    return answering
