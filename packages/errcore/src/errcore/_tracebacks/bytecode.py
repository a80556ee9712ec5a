"""The only module that reads bytecode. A traceback does not say how a frame has failed."""

from __future__ import annotations

from dis import opmap
from types import TracebackType

_RAISE, _RERAISE = opmap["RAISE_VARARGS"], opmap["RERAISE"]


def is_raise(entry: TracebackType) -> bool:
    """Say whether the frame stopped at a `raise` or an `assert`, and not at an operation."""
    return entry.tb_frame.f_code.co_code[entry.tb_lasti] == _RAISE


def is_reraise(entry: TracebackType) -> bool:
    return entry.tb_frame.f_code.co_code[entry.tb_lasti] == _RERAISE


def has_from(entry: TracebackType) -> bool:
    """Say whether the frame stopped at `raise ... from ...`. Call this only for a `raise`.

    The instruction's argument is then 2, for the exception and its cause.
    """
    return entry.tb_frame.f_code.co_code[entry.tb_lasti + 1] == 2
