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
from ._classify import IS_NESTED
from ._request import Request, Seam, path_of
from ._wrappers import blank, chain_of, is_librarys_own


class _Exchange:
    """What is known of the outermost call on one server, while it runs."""

    is_open = True
    nested_errors: tuple[BaseException, ...] = ()
    """Those of the calls that the server's own code has made on it."""
    held_records: tuple[tuple[logging.LogRecord, BaseException], ...] = ()
    """The library logs an exception before errcore sees it. Each record waits with its original."""

    def __init__(self, guard: Guard) -> None:
        self.guard = guard


_current: ContextVar[_Exchange | None] = ContextVar("errcore_mcp.exchange", default=None)


def hold_record(record: logging.LogRecord) -> bool:
    """A filter for the library's logger. What errcore does not answer is logged after the call."""
    exchange, error = _current.get(), sys.exception()
    if _sentry.is_an_answer(error):  # a mounted server has reported its failure
        return False
    if exchange is None or not exchange.is_open or error is None:
        return True
    exchange.held_records += ((record, chain_of(error)[-1]),)
    return False


class Guard:
    seam: Seam

    def __init__(self, pipeline: errcore.Pipeline) -> None:
        self._coverage = adapter.Coverage(pipeline)
        self._has_scopes = bool(pipeline.policy.paths)

    async def run(self, call: Awaitable[Any], kind: str, target: object, context: Any) -> Any:
        """`kind` is "tools", "resources" or "prompts", and `target` a name or a URI."""
        outer = _current.get()
        if outer is not None and outer.guard is self and outer.is_open:
            return await self._run_nested(call, outer)
        pipeline, exchange = self._coverage.pipeline, _Exchange(self)
        if self._has_scopes:
            pipeline = self._coverage.pipeline_for(path_of(kind, target))
        tokens = _current.set(exchange), adapter.current_pipeline.set(pipeline)
        try:
            return await call
        except Exception as error:
            request = Request(self.seam, path_of(kind, target), context)
            if (envelope := self._envelope(pipeline, error, request, exchange)) is None:
                raise
        finally:
            exchange.is_open = False
            _current.reset(tokens[0])
            adapter.current_pipeline.reset(tokens[1])
            for record, _ in exchange.held_records:
                logging.getLogger(record.name).handle(record)
            exchange.held_records = exchange.nested_errors = ()
        return self._answer(envelope, pipeline.policy, kind, target)

    async def _run_nested(self, call: Awaitable[Any], exchange: _Exchange) -> Any:
        """The server's own code gets the exception as without errcore, so that it can catch it."""
        try:
            return await call
        except Exception as error:
            exchange.nested_errors += (chain_of(error)[-1],)
            raise

    def _envelope(
        self, pipeline: errcore.Pipeline, raised: Exception, request: Request, exchange: _Exchange
    ) -> errcore.ErrorEnvelope | None:
        """Report the original error and describe it. None leaves it to the library."""
        *wrappers, error = chain_of(raised)
        envelope = None
        if any(error is nested for nested in exchange.nested_errors):
            request.store[IS_NESTED] = True
        if not is_librarys_own(error):
            if pipeline.policy.handle:
                envelope = adapter.handle_unrendered(pipeline, error, request)
            else:
                envelope = self._coverage.for_the_framework(error, request)
        if envelope is not None:
            held = exchange.held_records
            exchange.held_records = tuple(each for each in held if each[1] is not error)
            blank(wrappers)
        return envelope

    def _answer(
        self, envelope: errcore.ErrorEnvelope, policy: errcore.Policy, kind: str, target: object
    ) -> Any:
        data = _answers.data_of(envelope, policy)
        text, meta = _answers.text_of(envelope, data), {_answers.META_KEY: data}
        if not policy.handle:
            text, meta = envelope.detail or envelope.title, {}
        if kind == "tools":
            return self.seam.tool_result(text, meta)
        uri = {"uri": str(target)} if kind == "resources" and envelope.status == 404 else {}
        error = self.seam.protocol_error(_answers.rpc_code(envelope), text, (uri | meta) or None)
        raise _sentry.as_an_answer(error)
