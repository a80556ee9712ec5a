"""Recognises the errors that the libraries raise for a caller's bad arguments.

A tool's own code raises the same classes, so the traceback or the library's wrapper decides.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from itertools import takewhile
from typing import TYPE_CHECKING, Any, NamedTuple, TypeGuard

from errcore import adapter

from . import _private

if TYPE_CHECKING:
    from pydantic import ValidationError

Arguments = Mapping[str, object] | None
Fault = dict[str, Any]
"""One item of pydantic's `errors()`."""

_PLUMBING = ("pydantic", "anyio", "asyncio", "trio", "concurrent", "outcome")
# The last function of a library that a bad argument's error has passed through.
_CHECKERS = {
    ("mcp", "validate_arguments"),
    ("mcp", "call_fn_with_arg_validation"),
    ("fastmcp", _private.PROMPT_CHECKER),
}
# These call the application's function through pydantic. Later versions mark the error instead.
_VALIDATING_CALLERS = {
    *((f"fastmcp.prompts.{module}", "render") for module in ("prompt", "function_prompt")),
    *((f"fastmcp.tools.{module}", "run") for module in ("tool", "function_tool")),
    ("fastmcp.tools.function_tool", _private.TOOL_RUNNER),
}
_TEMPLATES = "fastmcp.resources.template"
_TRANSFORMS = "fastmcp.tools.tool_transform"
_PARSING_FAULTS = {int: "int_parsing", float: "float_parsing", bool: "bool_parsing"}
_NAME_FAULTS = {"unknown_args": "unexpected_keyword_argument", "missing_args": "missing_argument"}


class BadArguments(NamedTuple):
    error: BaseException
    faults: list[Fault]
    arguments: Arguments
    """What the caller sent. It tells a key from the name of a union's branch in a fault's path."""


def is_pydantic_error(error: BaseException) -> TypeGuard[ValidationError]:
    return isinstance(error, getattr(sys.modules.get("pydantic"), "ValidationError", ()))


def _blames_the_caller(error: BaseException) -> bool:
    """FastMCP marks bad arguments with its own class, whose text quotes them."""
    return isinstance(error, getattr(sys.modules.get("fastmcp.exceptions"), "ValidationError", ()))


def faults_in(chain: list[BaseException]) -> list[Fault]:
    """Return the faults in a call's arguments, or none if it failed for another reason."""
    *wrappers, error = chain
    if wrappers and _blames_the_caller(wrappers[-1]) and is_pydantic_error(error):
        last = adapter.calls_in(wrappers[-1])[-1]  # FastMCP 3 checks a task's one by one
        name = (
            [last.variables["name"]]
            if last.function == "coerce_task_arguments" and "hints" in last.variables
            else []
        )
        return [{**fault, "loc": (*name, *fault["loc"])} for fault in error.errors()]
    return _faults_of_a_transformed_tool(error) or _faults_of_a_function(error)


def _faults_of_a_function(error: BaseException) -> list[Fault]:
    calls = adapter.calls_in(error)
    callers = [
        call
        for call in calls
        if call.module.partition(".")[0] not in _PLUMBING
        and call.function != "call_sync_fn_in_threadpool"
    ]
    if not callers or (package := callers[-1].module.partition(".")[0]) not in ("mcp", "fastmcp"):
        return []
    last = callers[-1]
    name = last.variables.get("param_name")  # FastMCP converts strings one at a time
    is_marked = _blames_the_caller(error)
    if (is_marked or type(error) is ValueError) and last is calls[-1] and last.module == _TEMPLATES:
        kind = _PARSING_FAULTS.get(last.variables.get("annotation", str))
        return [{"type": kind, "loc": (name,), "msg": ""}] if kind else []
    if is_marked and last.function == _private.PROMPT_CHECKER:
        error = error.__context__ or error  # raised `from None`, which still keeps pydantic's
    is_from_a_checker = (
        (package, last.function) in _CHECKERS
        or (last.module, last.function) in _VALIDATING_CALLERS
        or calls[-1].module == _private.CALL_CHECKER
    )
    if not (is_from_a_checker and is_pydantic_error(error)):
        return []
    if last.function != _private.PROMPT_CHECKER:
        return [dict(fault) for fault in error.errors()]
    faults = error.errors()
    if faults[0]["type"] == "json_invalid":
        # FastMCP tried the string as JSON second. Its first error named the expected type.
        try:
            last.variables["adapter"].validate_python(last.variables["param_value"])
        except Exception as first:
            faults = first.errors() if is_pydantic_error(first) else faults
    return [{**fault, "loc": (name, *fault["loc"])} for fault in faults]


def _faults_of_a_transformed_tool(error: BaseException) -> list[Fault]:
    """FastMCP checks the names of its arguments by hand, without pydantic."""
    calls = adapter.calls_in(error)
    if not calls or (calls[-1].module, calls[-1].function) != (_TRANSFORMS, _private.FORWARDER):
        return []
    in_the_tool = takewhile(
        lambda call: (call.module, call.function) != (_TRANSFORMS, "run"), reversed(calls)
    )
    if not all(call.module.startswith("fastmcp.") for call in in_the_tool):
        return []  # the application's `transform_fn` has chosen the names
    return [
        {"type": kind, "loc": (name,), "msg": ""}
        for variable, kind in _NAME_FAULTS.items()
        for name in sorted(calls[-1].variables.get(variable, ()))
    ]
