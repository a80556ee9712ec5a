"""Strawberry, through the three methods of its schema that every transport calls."""

from __future__ import annotations

import logging
from functools import wraps
from typing import Any

from graphql import GraphQLError

from errcore import adapter

from ._operation import Operation, running
from ._sentry import is_answered

_LOGGER = logging.getLogger("strawberry.execution")


def attach(schema: Any, embedded: adapter.Embedded) -> None:
    execute, execute_sync, process = schema.execute, schema.execute_sync, schema.process_errors
    streaming = "stream" if hasattr(schema, "stream") else "subscribe"  # its earlier name
    stream = getattr(schema, streaming)
    only_logs = getattr(process, "__module__", "") == "strawberry.schema.base"

    def begin(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Operation:
        context = arguments[2] if len(arguments) > 2 else keywords.get("context_value")
        return Operation(embedded, context, _LOGGER)

    @wraps(execute)
    async def answering(*arguments: Any, **keywords: Any) -> Any:
        token = running.set(operation := begin(arguments, keywords))
        try:
            return operation.answer_result(await execute(*arguments, **keywords))
        finally:
            running.reset(token)

    @wraps(execute_sync)
    def answering_sync(*arguments: Any, **keywords: Any) -> Any:
        token = running.set(operation := begin(arguments, keywords))
        try:
            return operation.answer_result(execute_sync(*arguments, **keywords))
        finally:
            running.reset(token)

    @wraps(stream)
    async def answering_stream(*arguments: Any, **keywords: Any) -> Any:
        operation, results = begin(arguments, keywords), await stream(*arguments, **keywords)
        is_a_stream = hasattr(results, "__anext__")
        return (operation.answer_stream if is_a_stream else operation.answer_result)(results)

    @wraps(process)
    def process_errors(errors: list[GraphQLError], execution_context: Any = None) -> None:
        """Answer here already, so that the schema's extensions see no crash's text."""
        (running.get() or Operation(embedded, None, _LOGGER)).answer(errors)
        # The application's own method gets the original list, which it may edit.
        process(
            [e for e in errors if not is_answered(e)] if only_logs else errors, execution_context
        )

    schema.execute, schema.execute_sync = answering, answering_sync
    schema.process_errors = process_errors
    setattr(schema, streaming, answering_stream)
    if _is_not_answered not in _LOGGER.filters:  # the application's `process_errors` may log too
        _LOGGER.filters = [_is_not_answered, *_LOGGER.filters]


def _is_not_answered(record: logging.LogRecord) -> bool:
    return not is_answered(record.msg)
