"""Runs one call, and answers its failure."""

from __future__ import annotations

import asyncio
import logging
import sys
from collections.abc import Awaitable, Callable
from contextvars import ContextVar
from typing import Any

import errcore
from errcore import adapter

from ._answers import Answer, answer_of
from ._private_arguments import Arguments, BadArguments, faults_in
from ._request import Call, Request
from ._sentry import answer_in
from ._wrappers import chain_of, clear_wrappers, count_relays, is_left_to_library

Send = Callable[[Answer], Any]
"""Returns or raises an answer in the form that the library expects."""


class _OpenCall:
    """What is known of a client's call on one server, while it runs."""

    is_open = True
    nested_failures: tuple[tuple[BaseException, Arguments], ...] = ()
    """The error and the arguments of each failed call that the server has made on itself."""
    mounted_failures: tuple[tuple[BaseException, _OpenCall], ...] = ()
    """Each error that has left a mounted server with errcore. That server's policy answers it."""
    held_records: tuple[tuple[logging.LogRecord, BaseException], ...] = ()
    """Each record that the library logged before errcore saw the error, with the original error."""

    def __init__(self, guard: Guard, call: Call, pipeline: errcore.Pipeline) -> None:
        self.guard, self.call, self.pipeline = guard, call, pipeline

    def bad_arguments(self, chain: list[BaseException]) -> BadArguments | None:
        """Bad arguments that the application has passed itself are a crash, and give None."""
        error = chain[-1]
        nested = [arguments for failure, arguments in self.nested_failures if failure is error]
        if (nested and len(nested) > count_relays(chain)) or not (faults := faults_in(chain)):
            return None
        return BadArguments(error, faults, nested[0] if nested else self.call.arguments)

    def owner_of(self, error: BaseException) -> _OpenCall:
        inner = next((call for failure, call in self.mounted_failures if failure is error), None)
        return self if inner is None else inner.owner_of(error)

    def has_inside(self, call: Call) -> bool:
        return self.is_open and (
            call.mcp_request is None or call.mcp_request is self.call.mcp_request
        )

    def is_passed_on_as(self, call: Call) -> bool:
        """Say whether an inner layer of the server has got this very call."""
        own = self.call
        return (call.path, call.arguments or {}) == (own.path, own.arguments or {})


_current: ContextVar[_OpenCall | None] = ContextVar("errcore_mcp.open_call", default=None)


def hold_records_of(name: str) -> logging.Logger:
    """Hold back a library logger's records.

    The filter goes first, so that the service's filters see only one record of a failure.
    """
    logger = logging.getLogger(name)
    if _hold_record not in logger.filters:
        logger.filters = [_hold_record, *logger.filters]
    return logger


def _hold_record(record: logging.LogRecord) -> bool:
    """Hold a record back. If errcore does not answer its error, it is logged after the call."""
    call, error = _current.get(), sys.exception()
    if answer_in(error):  # a mounted server has reported its failure
        return False
    if call is None or not call.is_open or error is None:
        return True
    call.held_records += ((record, chain_of(error)[-1]),)
    return False


class Guard:
    crash_log: adapter.CrashLog
    """Where the library logs a crash. The `attach` function for that library sets this."""

    def __init__(self, pipeline: errcore.Pipeline) -> None:
        self.coverage = adapter.Coverage(pipeline)
        self._has_scopes = bool(pipeline.policy.paths)

    def run(self, result: Awaitable[Any], call: Call, send: Send) -> Awaitable[Any]:
        """Answer a client's call. A call from the server's own code raises as usual."""
        outer = _current.get()
        if outer is None or not outer.has_inside(call):
            return result if call.mcp_request is None else self.run_for_client(result, call, send)
        if outer.guard is not self:
            return self._run_mounted(result, call, outer)
        return result if outer.is_passed_on_as(call) else _run_nested(result, call, outer)

    async def run_for_client(self, result: Awaitable[Any], call: Call, send: Send) -> Any:
        opened = self._open(call)
        tokens = _current.set(opened), adapter.current_pipeline.set(opened.pipeline)
        try:
            return await result
        except (Exception, asyncio.CancelledError) as error:
            if _is_own_cancellation(error) or (answer := _handle(error, opened)) is None:
                raise
        finally:
            opened.is_open = False
            _current.reset(tokens[0])
            adapter.current_pipeline.reset(tokens[1])
            for record, _ in opened.held_records:
                logging.getLogger(record.name).handle(record)
            opened.held_records = opened.nested_failures = opened.mounted_failures = ()
        return send(answer)

    async def _run_mounted(self, result: Awaitable[Any], call: Call, outer: _OpenCall) -> Any:
        """The parent's code and middleware get the exception, and may catch it or try again."""
        opened = self._open(call)
        tokens = _current.set(opened), adapter.current_pipeline.set(opened.pipeline)
        try:
            return await result
        except Exception as error:
            outer.mounted_failures += ((chain_of(error)[-1], opened),)
            raise
        finally:
            opened.is_open = False
            _current.reset(tokens[0])
            adapter.current_pipeline.reset(tokens[1])
            outer.held_records += opened.held_records

    def answer_caught(self, error: Exception) -> Answer | None:
        """Answer an error that the library has caught inside the running call."""
        opened = _current.get()
        if opened is None or opened.guard is not self or not opened.is_open:
            return None
        return _handle(error, opened)

    def answer_outside(self, error: Exception, call: Call) -> Answer | None:
        """Answer an error from around a call, such as a middleware's."""
        return _handle(error, self._open(call))

    def _open(self, call: Call) -> _OpenCall:
        coverage = self.coverage
        pipeline = coverage.pipeline_for(call.path) if self._has_scopes else coverage.pipeline
        return _OpenCall(self, call, pipeline)


def running_call() -> tuple[Guard, Call, errcore.Policy] | None:
    opened = _current.get()
    return None if opened is None else (opened.guard, opened.call, opened.pipeline.policy)


def _is_own_cancellation(error: BaseException) -> bool:
    """A tool that awaits a task which someone else has cancelled gets the same exception."""
    task = None if isinstance(error, Exception) else asyncio.current_task()
    return task is not None and task.cancelling() > 0


def _handle(raised: BaseException, opened: _OpenCall) -> Answer | None:
    """Report the original error and describe it. None leaves it to the library."""
    *wrappers, error = chain = chain_of(raised)
    if (answer := answer_in(error)) is not None:  # an inner layer has answered the error
        return answer
    owner = opened.owner_of(error)
    request, policy = Request(owner.call, owner.guard.crash_log), owner.pipeline.policy
    request.bad_arguments = opened.bad_arguments(chain) and owner.bad_arguments(chain)
    if not request.bad_arguments and is_left_to_library(error):
        return None
    token = _current.set(None)  # errcore's own record passes the library's logger too
    try:
        if policy.handle:
            envelope = adapter.handle_unrendered(owner.pipeline, error, request)
        elif (described := owner.guard.coverage.for_the_framework(error, request)) is None:
            return None
        else:
            envelope = described
    finally:
        _current.reset(token)
    opened.held_records = tuple(each for each in opened.held_records if each[1] is not error)
    clear_wrappers(wrappers)
    call = opened.call
    return answer_of(envelope, policy, call.target if call.method == "resources/read" else None)


async def _run_nested(result: Awaitable[Any], call: Call, outer: _OpenCall) -> Any:
    try:
        return await result
    except Exception as error:
        outer.nested_failures += ((chain_of(error)[-1], call.arguments),)
        raise
