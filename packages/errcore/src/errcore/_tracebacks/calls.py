"""Reads the calls in a traceback, for the cases in which the exception's class says too little.

- A framework raises the same class as a view does. The raising module shows whether the
  framework wrote the message.
- A parser raises a ValueError for any document. The calls above the parser show whether it read the
  request's body.
- A validation library's bare error names neither its schema nor its document. Its frames hold both.
- A ValueError that was raised on purpose looks like one from `int(value)`, which quotes the value.

A reused exception also holds other requests' calls. Every function here leaves those calls out.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from types import TracebackType
from typing import Any

from .bytecode import is_raise, is_reraise
from .reuse import own_entries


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

    @property
    def raises(self) -> bool:
        """Whether the call stopped at its own `raise` or `assert`, and not at an operation."""
        return is_raise(self._entry)

    def mentions(self, attribute: str) -> bool:
        return attribute in self._entry.tb_frame.f_code.co_names


def calls_in(error: BaseException, modules: Collection[str] = ()) -> list[Call]:
    """Return the latest raise's calls, or those in these modules, the outermost first.

    Each call has `module`, `function`, `variables`, `mentions(attribute)`, and `raises`, which is
    true if it stopped at a `raise` or an `assert`. If several requests raise one exception object
    at the same time, a call may still be another request's. So before you send anything from
    `variables`, check in those variables that the call serves your request.
    """
    return [
        Call(entry)
        for entry in own_entries(error)
        if not modules or entry.tb_frame.f_globals.get("__name__") in modules
    ]


def raised_in(error: BaseException) -> str:
    """Return the name of the module that raised the error, or "" if it was never raised."""
    entries = own_entries(error)
    return Call(entries[-1]).module if entries else ""


def passed_through(error: BaseException, module: str, functions: Collection[str] = ()) -> bool:
    """Say whether the traceback has a call in the module, or in one of its `functions`.

    A runaway recursion ends in whatever code happens to run, so it has passed through nothing.
    """
    calls = calls_in(error)
    if isinstance(error, RecursionError) and len(calls) > sys.getrecursionlimit() // 2:
        return False
    return any(c.module == module and (not functions or c.function in functions) for c in calls)


def variables_in(error: BaseException, package: str) -> Iterator[Mapping[str, Any]]:
    """Yield the variables of the package's calls in the traceback, the outermost first."""
    return (call.variables for call in calls_in(error) if call.module.partition(".")[0] == package)


def literals_at_raise(error: BaseException) -> list[str] | None:
    """Return the fixed texts that the raising function uses, or None if an operation failed."""
    if not (entries := own_entries(error)):
        return None
    frame = entries[-1].tb_frame
    if not (is_raise(entries[-1]) or is_reraise(entries[-1])):
        return None
    used = (*frame.f_code.co_consts, *map(frame.f_globals.get, frame.f_code.co_names))
    return [text for text in used if isinstance(text, str)]


def names_of_raiser(error: BaseException) -> set[str]:
    """Return the names of the module whose `raise` statement made the error.

    The set is empty if an operation or an `assert` failed. A module that is run as a program, or
    loaded from a path, also goes by the name under which it would be imported.
    """
    if not (entries := own_entries(error)) or not is_raise(entries[-1]):
        return set()
    if type(error.__cause__).__name__.endswith("RemoteTraceback"):  # another process made it
        return set()
    frame = entries[-1].tb_frame
    if isinstance(error, AssertionError) and type(error).__name__ not in frame.f_code.co_names:
        return set()
    variables = frame.f_globals
    names = {variables.get("__name__"), getattr(variables.get("__spec__"), "name", None)}
    if not variables.get("__package__"):
        names.add(_importable_name(frame.f_code.co_filename))
    return {name for name in names if name}


@lru_cache(64)
def _importable_name(filename: str) -> str:
    folder, name = os.path.split(os.path.splitext(os.path.abspath(filename))[0])
    while os.path.basename(folder) and os.path.isfile(os.path.join(folder, "__init__.py")):
        folder, package = os.path.split(folder)
        name = f"{package}.{name}"
    return name
