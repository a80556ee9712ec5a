"""Reads tracebacks, frames and bytecode: the last resort, where the class says too little.

- A framework raises the same class as a view does. Where it was raised tells whose text it holds.
- A parser raises a ValueError for any document. The calls above it tell that it was the request's.
- A validation library's bare error names neither its schema nor its document. Its frames do.
- A validator's own ValueError looks like one from `int(value)`, which quotes the value.
"""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator, Mapping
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
    def variables(self) -> Mapping[str, Any]:
        return self._entry.tb_frame.f_locals

    def mentions(self, attribute: str) -> bool:
        return attribute in self._entry.tb_frame.f_code.co_names


def calls_in(error: BaseException, modules: Collection[str] = ()) -> list[Call]:
    """Return the error's traceback, or the part of it in these modules, the outermost call first.

    Each call has `module`, `function`, `variables` and `mentions(attribute)`.
    """
    calls, entry = [], error.__traceback__
    while entry is not None:
        if not modules or entry.tb_frame.f_globals.get("__name__") in modules:
            calls.append(Call(entry))
        entry = entry.tb_next
    return calls


def raised_in(error: BaseException) -> str:
    """Return the name of the module that raised the error, or "" if it was never raised."""
    entry = _last_entry(error)
    return "" if entry is None else str(entry.tb_frame.f_globals.get("__name__", ""))


def passed_through(error: BaseException, module: str, functions: Collection[str] = ()) -> bool:
    """Say whether the traceback has a call in the module, or in one of these functions of it.

    A runaway recursion ends in whatever code happens to run, so it has passed through nothing.
    """
    calls = calls_in(error)
    if isinstance(error, RecursionError) and len(calls) > sys.getrecursionlimit() // 2:
        return False
    return any(c.module == module and (not functions or c.function in functions) for c in calls)


def variables_in(error: BaseException, package: str) -> Iterator[Mapping[str, Any]]:
    """Yield the variables of the package's calls in the traceback, the outermost first."""
    return (call.variables for call in calls_in(error) if call.module.partition(".")[0] == package)


def raising_file(error: BaseException) -> str | None:
    """Return the file whose `raise` statement made the error, or None if an operation failed."""
    if (entry := _last_entry(error)) is None:
        return None
    code = entry.tb_frame.f_code
    is_statement = opname[code.co_code[entry.tb_lasti]] in ("RAISE_VARARGS", "RERAISE")
    return code.co_filename if is_statement else None


def _last_entry(error: BaseException) -> TracebackType | None:
    entry = error.__traceback__
    while entry is not None and entry.tb_next is not None:
        entry = entry.tb_next
    return entry
