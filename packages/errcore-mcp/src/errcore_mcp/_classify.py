"""The plugin that tells a caller's bad arguments from the server's own validation errors."""

from __future__ import annotations

import sys
from typing import Any

import errcore
from errcore import adapter

from ._private import CALL_CHECKER, PROMPT_CHECKER, TOOL_CHECKER

_PASSED_OVER = ("pydantic", "anyio", "asyncio", "trio", "concurrent", "outcome")
# The last function of a library that a bad argument's error has passed through.
_CHECKERS = {
    ("mcp", "validate_arguments"),
    ("mcp", "call_fn_with_arg_validation"),
    ("fastmcp", TOOL_CHECKER),
    ("fastmcp", PROMPT_CHECKER),
}
_PROMPTS = "fastmcp.prompts.function_prompt"
_TEMPLATES = "fastmcp.resources.template"
_TYPE_ERRORS = {int: "int_parsing", float: "float_parsing", bool: "bool_parsing"}
IS_NESTED = "errcore_mcp.is_nested"
"""In the request's store: the error is that of a call which the server made itself."""


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    is_nested = IS_NESTED in (getattr(request, "store", None) or ())
    if not is_nested and (faults := _faults_in_arguments(error)):
        return adapter.validation_envelope(adapter.read_pydantic_errors(faults), policy)
    if _is_pydantics(error) and adapter.client_location(error, policy, None) is None:
        return adapter.unhandled(error)  # a bad result, or the server's own data
    return None


def _is_pydantics(error: BaseException) -> bool:
    return isinstance(error, getattr(sys.modules.get("pydantic"), "ValidationError", ()))


def _faults_in_arguments(error: Any) -> list[dict[str, Any]]:
    calls = adapter.calls_in(error)
    own = [call for call in calls if call.module.partition(".")[0] not in _PASSED_OVER]
    own = [call for call in own if call.function != "call_sync_fn_in_threadpool"]
    if not own or (package := own[-1].module.partition(".")[0]) not in ("mcp", "fastmcp"):
        return []
    last = own[-1]
    name = last.variables.get("param_name")  # FastMCP converts strings one at a time
    if type(error) is ValueError and last is calls[-1] and last.module == _TEMPLATES:
        kind = _TYPE_ERRORS.get(last.variables.get("annotation", str))
        return [{"type": kind, "loc": ("body", name), "msg": ""}] if kind else []
    is_checked = (
        (package, last.function) in _CHECKERS
        or (last.module, last.function) == (_PROMPTS, "render")
        or calls[-1].module == CALL_CHECKER
    )
    if not (is_checked and _is_pydantics(error)):
        return []
    if last.function != PROMPT_CHECKER:
        return [fault | {"loc": ("body", *fault["loc"])} for fault in error.errors()]
    if error.errors()[0]["type"] == "json_invalid":  # its second try; the first said more
        try:
            last.variables["adapter"].validate_python(last.variables["param_value"])
        except Exception as first:
            error = first if _is_pydantics(first) else error
    return [fault | {"loc": ("body", name, *fault["loc"])} for fault in error.errors()]
