"""Answers the errors of one operation."""

from __future__ import annotations

import re
from collections.abc import AsyncGenerator, AsyncIterator, Iterable
from contextvars import ContextVar
from functools import cached_property
from typing import Any

from graphql import GraphQLError

import errcore
from errcore import adapter

from . import _sentry
from ._blame import failure_behind
from ._private import parent_type_of
from ._request import Request, request_in

_NOT_SENT = ("type", "title", "detail")

running: ContextVar[Operation | None] = ContextVar("errcore_graphql.running", default=None)
"""The operation that the library is executing."""


class Operation:
    def __init__(self, embedded: adapter.Embedded, context: object, logger: object = None) -> None:
        """`logger` is where the library would log a crash."""
        self._call, self._context, self._logger = embedded.begin(), context, logger
        self._answered: dict[int, tuple[object, str]] = {}
        """For the result in the making, each original error with the message that it got."""

    @cached_property
    def _request(self) -> Request:
        given = isinstance(self._context, errcore.RequestInfo)
        return Request(
            (not given and self._call.request) or request_in(self._context), self._logger
        )

    def will_answer(self, error: GraphQLError) -> bool:
        is_handled = self._call.pipeline_for(self._request).policy.handle
        return is_handled and failure_behind(error) is not None

    def answer(self, errors: Iterable[GraphQLError] | None) -> None:
        """Report the failures, and give each of their errors errcore's message and extensions.

        Each `GraphQLError` is changed in place, since the libraries pass it on to their logs and
        extensions. That is safe, because it is only a wrapper that the library has made for this
        operation.
        """
        places: dict[object, list[tuple[GraphQLError, BaseException]]] = {}
        place_of: dict[int, object] = {}  # a loader gives one exception to many fields
        failures: dict[int, BaseException | None] = {}
        for error in errors or ():
            if _sentry.is_answered(error):
                continue
            identity = id(error.original_error)
            if identity in self._answered and self._answered[identity][1] == error.message:
                _sentry.mark_answered(error)  # an extension rebuilt this from an answered error
                continue
            if identity not in failures:
                failures[identity] = _failure_behind(error)
            if (failure := failures[identity]) is not None:
                place = place_of.get(identity) or _place_of(error, failure)
                place_of[identity] = place
                places.setdefault(place, []).append((error, failure))
        for pairs in places.values():
            self._answer_alike(pairs)

    def _answer_alike(self, pairs: list[tuple[GraphQLError, BaseException]]) -> None:
        request, field = self._request, _field_of(pairs[0][0])
        policy = self._call.pipeline_for(request).policy
        context = {"field": field} if field else {}
        envelopes = self._call.handle([failure for _, failure in pairs], request, context)
        written: dict[int, dict[str, Any]] = {}
        for (error, _), envelope in zip(pairs, envelopes, strict=True):
            if envelope is not None:
                if id(envelope) not in written:
                    written[id(envelope)] = _extensions(envelope, policy)
                error.message = envelope.detail or envelope.title
                error.args, error.extensions = (error.message,), dict(written[id(envelope)])
                _sentry.mark_answered(error)
                self._answered[id(error.original_error)] = error.original_error, error.message

    def answer_result(self, result: Any) -> Any:
        """Take a result of any kind, also one of `@defer` or `@stream`."""
        if getattr(result, "errors", None):
            self.answer(result.errors)
        elif hasattr(result, "subsequent_results"):
            initial = self.answer_result(result.initial_result)
            return type(result)(initial, self.answer_stream(result.subsequent_results))
        if hasattr(result, "incremental"):
            parts = [*(result.incremental or ()), *(result.completed or ())]
            self.answer(error for part in parts for error in part.errors or ())
        self._answered.clear()
        return result

    async def answer_stream(self, results: AsyncIterator[Any]) -> AsyncGenerator[Any, None]:
        try:
            while True:
                token = running.set(self)  # not across a `yield`, which may change the context
                try:
                    result = await anext(results)
                except StopAsyncIteration:
                    return
                finally:
                    running.reset(token)
                yield self.answer_result(result)
        finally:
            if hasattr(results, "aclose"):
                await results.aclose()


def as_graphql_errors(errors: Iterable[Exception]) -> list[GraphQLError]:
    return [
        error if isinstance(error, GraphQLError) else GraphQLError(str(error), original_error=error)
        for error in errors
    ]


def _failure_behind(error: GraphQLError) -> BaseException | None:
    try:
        return failure_behind(error)
    except Exception:  # as from a broken __str__. In doubt, the fault is the server's
        return error.original_error


def _field_of(error: GraphQLError) -> str | None:
    """Return the field's name in the schema, since a client can give a field many aliases."""
    name = getattr(error.nodes[0], "name", None) if error.path and error.nodes else None
    return None if name is None else str(name.value)


def _place_of(error: GraphQLError, failure: BaseException) -> object:
    """Return what is equal for the failures that share a report."""
    entry, module = failure.__traceback__, adapter.raised_in(failure)
    while entry is not None and entry.tb_next is not None:
        entry = entry.tb_next
    # One line of graphql-core checks the results of every type.
    owner = parent_type_of(failure) if module.startswith("graphql.") else None
    return owner, _field_of(error), type(failure), module, entry and entry.tb_lineno


def _extensions(envelope: errcore.ErrorEnvelope, policy: errcore.Policy) -> dict[str, Any]:
    members = adapter.members_of(envelope, policy)
    extensions = {"code": envelope.code or _apollos_code(envelope), "status": envelope.status}
    extensions |= {k: v for k, v in members.items() if k not in extensions and k not in _NOT_SENT}
    if envelope.retry_after is not None:
        extensions["retry_after"] = envelope.retry_after
    return extensions


def _apollos_code(envelope: errcore.ErrorEnvelope) -> str:
    if envelope.status == 401:
        return "UNAUTHENTICATED"
    if envelope.violations:
        return "BAD_USER_INPUT"
    title = errcore.ErrorEnvelope(envelope.status).title
    return re.sub(r"\W+", "_", title.replace("'", "")).upper()
