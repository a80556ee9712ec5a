"""Where an exception came from, which is often all that tells a framework's from a view's."""

from __future__ import annotations

import sys
from collections.abc import Collection
from dis import opname
from types import TracebackType
from typing import Any


class Call:
    """One entry of a traceback."""

    __slots__ = ("_entry", "function", "module")

    def __init__(self, entry: TracebackType) -> None:
        self._entry = entry
        self.module: str = entry.tb_frame.f_globals.get("__name__", "")
        self.function = entry.tb_frame.f_code.co_name

    @property
    def variables(self) -> dict[str, Any]:
        return dict(self._entry.tb_frame.f_locals)  # a proxy since Python 3.13

    @property
    def file(self) -> str:
        return self._entry.tb_frame.f_code.co_filename

    @property
    def is_raise_statement(self) -> bool:
        operation = self._entry.tb_frame.f_code.co_code[self._entry.tb_lasti]
        return opname[operation] in ("RAISE_VARARGS", "RERAISE")

    def mentions(self, attribute: str) -> bool:
        return attribute in self._entry.tb_frame.f_code.co_names


def calls_in(error: BaseException) -> list[Call]:
    """Return the error's traceback, the outermost call first.

    Each call has `module`, `function`, `variables` and `mentions(attribute)`.
    """
    calls, entry = [], error.__traceback__
    while entry is not None:
        calls.append(Call(entry))
        entry = entry.tb_next
    return calls


def raised_in(error: BaseException) -> str:
    """Return the name of the module that raised the error, or "" if it was never raised."""
    entry = error.__traceback__
    while entry is not None and entry.tb_next is not None:
        entry = entry.tb_next
    return "" if entry is None else Call(entry).module


def passed_through(error: BaseException, module: str, functions: Collection[str] = ()) -> bool:
    """Say whether the traceback has a call in the module, or in one of these functions of it.

    A runaway recursion ends in whatever code happens to run, so it has passed through nothing.
    """
    calls = calls_in(error)
    if isinstance(error, RecursionError) and len(calls) > sys.getrecursionlimit() // 2:
        return False
    return any(c.module == module and (not functions or c.function in functions) for c in calls)
