"""Graphene's schema, and graphene-django's view, which does not call that schema's methods."""

from __future__ import annotations

import sys
from collections.abc import AsyncGenerator, AsyncIterator, Awaitable
from contextlib import aclosing
from functools import wraps
from importlib import import_module
from importlib.util import find_spec
from inspect import isawaitable
from typing import Any

from graphql import GraphQLError

from errcore import adapter

from ._install import INSTALLED
from ._operation import Operation, as_graphql_errors, running
from ._sentry import drop_events_for

_WRAPPED = "errcore_is_wrapped"


def attach(schema: Any, embedded: adapter.Embedded) -> None:
    execute, execute_async, subscribe = schema.execute, schema.execute_async, schema.subscribe

    def begin(keywords: dict[str, Any]) -> Operation:
        drop_events_for(_will_be_answered)
        return Operation(embedded, keywords.get("context_value", keywords.get("context")))

    @wraps(execute)
    def answering(*arguments: Any, **keywords: Any) -> Any:
        token = running.set(operation := begin(keywords))
        try:
            result = execute(*arguments, **keywords)
        finally:
            running.reset(token)
        return operation.answer_result(result)

    @wraps(execute_async)
    async def answering_async(*arguments: Any, **keywords: Any) -> Any:
        token = running.set(operation := begin(keywords))
        try:
            result = await execute_async(*arguments, **keywords)
        finally:
            running.reset(token)
        return operation.answer_result(result)

    @wraps(subscribe)
    async def answering_stream(*arguments: Any, **keywords: Any) -> Any:
        operation, results = begin(keywords), await subscribe(*arguments, **keywords)
        if not hasattr(results, "__anext__"):
            return operation.answer_result(results)
        return _with_answered_end(operation.answer_stream(results), operation)

    schema.execute, schema.execute_async = answering, answering_async
    schema.subscribe = answering_stream
    if "graphene_django" in sys.modules or (_is_in_django() and find_spec("graphene_django")):
        attach_to_view(import_module("graphene_django.views").GraphQLView, embedded)


def _is_in_django() -> bool:
    return bool("django.conf" in sys.modules and sys.modules["django.conf"].settings.configured)


def _will_be_answered(error: GraphQLError) -> bool:
    """Sentry's integration sees Graphene's errors before errcore does."""
    operation = running.get()
    return operation is not None and operation.will_answer(error)


async def _with_answered_end(
    results: AsyncGenerator[Any, None], operation: Operation
) -> AsyncIterator[Any]:
    """A source that fails raises into the transport, which sends the exception's text."""
    async with aclosing(results):
        try:
            async for result in results:
                yield result
            return
        except Exception as error:
            if not operation.will_answer(ending := as_graphql_errors([error])[0]):
                raise
    operation.answer([ending])
    raise ending


def attach_to_view(view: Any, embedded: adapter.Embedded) -> None:
    """The class is shared, so each request looks for errcore on its view and its schema."""
    execute = view.execute_graphql_request
    if hasattr(execute, _WRAPPED):
        return

    @wraps(execute)
    def answering(self: Any, request: Any, *arguments: Any, **keywords: Any) -> Any:
        result = execute(self, request, *arguments, **keywords)
        installed = getattr(self, INSTALLED, None) or getattr(self.schema, INSTALLED, None)
        if installed is None:
            return result
        answer = _answer_later if isawaitable(result) else _answer
        return answer(result, Operation(installed, request))

    setattr(answering, _WRAPPED, True)
    view.execute_graphql_request = answering


def _answer(result: Any, operation: Operation) -> Any:
    if getattr(result, "errors", None):
        result.errors = as_graphql_errors(result.errors)
        operation.answer(result.errors)
    return result


async def _answer_later(result: Awaitable[Any], operation: Operation) -> Any:
    """With async resolvers, a subclass of the view has to await the result."""
    return _answer(await result, operation)
