"""Runs one call, and answers its failure."""

from __future__ import annotations

import logging
import sys
from collections.abc import Awaitable
from contextvars import ContextVar
from typing import Any

import errcore
from errcore import adapter

from . import _answers, _sentry
from ._arguments import Arguments, BadArguments, faults_in
from ._request import Binding, Request, path_of
from ._wrappers import chain_of, clear_wrappers, count_relays, is_left_to_library


class _OpenCall:
    """What is known of the outermost call on one server, while it runs."""

    is_open = True
    nested_failures: tuple[tuple[BaseException, Arguments], ...] = ()
    """The error and the arguments of each failed call that the server has made on itself."""
    held_records: tuple[tuple[logging.LogRecord, BaseException], ...] = ()
    """The library logs an exception before errcore sees it. Each record waits with its original."""

    def __init__(self, guard: Guard, mcp_request: object, arguments: Arguments) -> None:
        self.guard, self.mcp_request, self.arguments = guard, mcp_request, arguments

    def bad_arguments(self, chain: list[BaseException]) -> BadArguments | None:
        """Bad arguments that the application has passed itself are a crash, and give None."""
        error = chain[-1]
        nested = [arguments for failure, arguments in self.nested_failures if failure is error]
        if (nested and len(nested) > count_relays(chain)) or not (faults := faults_in(chain)):
            return None
        return BadArguments(error, faults, nested[0] if nested else self.arguments)


_current: ContextVar[_OpenCall | None] = ContextVar("errcore_mcp.open_call", default=None)


def hold_records_of(name: str) -> logging.Logger:
    """Filter a logger of the library. First, so that the service's filters see one record."""
    logger = logging.getLogger(name)
    if _hold_record not in logger.filters:
        logger.filters = [_hold_record, *logger.filters]
    return logger


def _hold_record(record: logging.LogRecord) -> bool:
    """What errcore does not answer is logged after the call."""
    call, error = _current.get(), sys.exception()
    if _sentry.is_reported(error):  # a mounted server has reported its failure
        return False
    if call is None or not call.is_open or error is None:
        return True
    call.held_records += ((record, chain_of(error)[-1]),)
    return False


class Guard:
    binding: Binding

    def __init__(self, pipeline: errcore.Pipeline) -> None:
        self._coverage = adapter.Coverage(pipeline)
        self._has_scopes = bool(pipeline.policy.paths)

    async def run(
        self,
        result: Awaitable[Any],
        kind: str,
        target: object,
        arguments: Arguments,
        context: object,
    ) -> Any:
        """`kind` is "tools", "resources" or "prompts", and `target` a name or a URI."""
        outer, mcp_request = _current.get(), self.binding.mcp_request(context)
        is_inside = outer is not None and outer.guard is self and outer.is_open
        if outer and is_inside and (mcp_request is None or mcp_request is outer.mcp_request):
            return await self._run_nested(result, arguments, outer)
        if mcp_request is None:  # there is no client to answer
            return await result
        pipeline, call = self._coverage.pipeline, _OpenCall(self, mcp_request, arguments)
        if self._has_scopes:
            pipeline = self._coverage.pipeline_for(path_of(kind, target))
        tokens = _current.set(call), adapter.current_pipeline.set(pipeline)
        try:
            return await result
        except Exception as error:
            call.is_open = False  # errcore's own record passes the library's logger too
            request = Request(self.binding, path_of(kind, target), context)
            if (envelope := self._handle(pipeline, error, request, call)) is None:
                raise
        finally:
            call.is_open = False
            _current.reset(tokens[0])
            adapter.current_pipeline.reset(tokens[1])
            for record, _ in call.held_records:
                logging.getLogger(record.name).handle(record)
            call.held_records = call.nested_failures = ()
        return self._answer(envelope, pipeline.policy, kind, target)

    async def _run_nested(
        self, result: Awaitable[Any], arguments: Arguments, call: _OpenCall
    ) -> Any:
        """The server's own code gets the exception as without errcore, so that it can catch it."""
        try:
            return await result
        except Exception as error:
            call.nested_failures += ((chain_of(error)[-1], arguments),)
            raise

    def _handle(
        self, pipeline: errcore.Pipeline, raised: Exception, request: Request, call: _OpenCall
    ) -> errcore.ErrorEnvelope | None:
        """Report the original error and describe it. None leaves it to the library."""
        *wrappers, error = chain = chain_of(raised)
        envelope = None
        request.bad_arguments = call.bad_arguments(chain)
        if request.bad_arguments or not is_left_to_library(error):
            if pipeline.policy.handle:
                envelope = adapter.handle_unrendered(pipeline, error, request)
            else:
                envelope = self._coverage.for_the_framework(error, request)
        if envelope is not None:
            held = call.held_records
            call.held_records = tuple(each for each in held if each[1] is not error)
            clear_wrappers(wrappers)
        return envelope

    def _answer(
        self, envelope: errcore.ErrorEnvelope, policy: errcore.Policy, kind: str, target: object
    ) -> Any:
        data = _answers.data_of(envelope, policy)
        text, meta = _answers.text_of(envelope, data), {_answers.META_KEY: data}
        if not policy.handle:
            text, meta = envelope.detail or envelope.title, {}
        if kind == "tools":
            return self.binding.tool_result(text, meta)
        uri = {"uri": str(target)} if kind == "resources" and envelope.status == 404 else {}
        error = self.binding.protocol_error(_answers.rpc_code(envelope), text, (uri | meta) or None)
        raise _sentry.mark_reported(error)
