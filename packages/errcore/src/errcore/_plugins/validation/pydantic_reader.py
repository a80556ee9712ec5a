"""Turns the errors of pydantic 2 into violations."""

from __future__ import annotations

import ast
import json
import re
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, get_args

from errcore._model.violations import LOCATIONS, Origin, Violation, with_origin
from errcore._plugins.reporters.safe_messages import FROM_THE_INPUT
from errcore._safety.exceptions import is_library_instance, message_of
from errcore._tracebacks.calls import variables_in

from .blame import NOT_JSON
from .findings import Findings
from .pydantic_custom_messages import (
    is_worded_by_hand,
    mask_input_in_library_message,
    with_messages,
)
from .pydantic_paths import drop_wrongly_tagged_branches, wire_path
from .pydantic_types import MEANINGS, PYTHON_SIDE_PREFIXES
from .submitted_data import ABSENT, int_if_whole, length_unit
from .validator_messages import is_validators_own_message

_BAD_EMAIL = "value is not a valid email address"
_TEMPORAL = ("date", "time", "date-time", "duration")  # each may be given as a number
_NUMBER = (int, float)
_ENUM_MEMBER = re.compile(r"<[\w.]+: ((?:'[^']*'|[^>])*)>")


def read(error: Any, document: object = ABSENT) -> Findings | None:
    if not is_library_instance(error, "pydantic_core"):
        return None
    faults = error.errors()
    if len(faults) == 1 and faults[0]["type"] == "json_invalid" and not faults[0]["loc"]:
        return NOT_JSON
    document = _document_from_traceback(error) if document is ABSENT else document
    return Findings(
        faults,
        lambda fault: _violation(fault, fault["loc"], document, "body", None),
        narrow=lambda faults: drop_wrongly_tagged_branches(faults, document),
    )


def read_dicts(errors: Sequence[Any], body: object) -> Findings:
    def convert(fault: object) -> Violation:
        if not isinstance(fault, Mapping):  # an application may raise these errors by hand
            return Violation((), "invalid", str(fault))
        location, loc = "body", tuple(fault.get("loc", ()))
        stock_loc = tuple(fault.get("stock_loc", loc))  # what the framework itself would send
        if loc and loc[0] in LOCATIONS:
            location, loc = loc[0], loc[1:]
        return _violation(fault, loc, body if location == "body" else ABSENT, location, stock_loc)

    return Findings(
        list(with_messages([errors] if isinstance(errors, str | Mapping) else errors)),
        convert,
        narrow=lambda faults: drop_wrongly_tagged_branches(faults, body, skip=1),
    )


def _document_from_traceback(error: BaseException) -> object:
    """Find the document in pydantic's frames. An error raised outside `validate` lacks it."""
    for variables in variables_in(error, "pydantic"):
        is_json = "json_data" in variables or ("data" in variables and "context" in variables)
        for name in ("obj", "object", "json_data", "data"):
            if name in variables:
                with suppress(ValueError, TypeError, RecursionError):
                    return json.loads(variables[name]) if is_json else variables[name]
    return ABSENT


def _violation(
    fault: Mapping[str, Any],
    loc: tuple[Any, ...],
    document: object,
    location: str,
    stock_loc: tuple[Any, ...] | None,
) -> Violation:
    """`stock_loc` is None for an error of pydantic itself, which no framework has placed."""
    name, context = str(fault.get("type")), fault.get("ctx") or {}
    value, message = fault.get("input", ABSENT), str(fault.get("msg", ""))
    path = wire_path(loc, document, value, missing=name.startswith("missing"))
    if name in MEANINGS:
        if name in ("union_tag_invalid", "union_tag_not_found"):
            # The discriminator reads "'name' | 'alias'", or "function()" if the tag is not a key.
            tag = str(context.get("discriminator")).rpartition(" | ")[2]
            path += (tag.strip("'"),) if tag.startswith("'") else ()
        kind, params = _meaning(name, context, value)
        own_message = message if value is ABSENT and is_worded_by_hand(fault) else None
        violation = Violation(path, kind, own_message, location=location, params=params)
        quotes_input = context and not context.keys().isdisjoint(FROM_THE_INPUT)
        stock_message = _mask_input(name, message, context) if quotes_input else message
    elif message.startswith(_BAD_EMAIL):
        violation = Violation(path, "format", location=location, params={"format": "email"})
        stock_message = _BAD_EMAIL if str(value).rpartition("@")[2] in message.split() else message
    else:
        is_safe = not _is_accidental_error(name, context, value)
        if "error" not in context:
            message = mask_input_in_library_message(name, message, context, value)
        stock_message = message if is_safe else message.partition(", ")[0]
        detail = is_safe and message.removeprefix("Value error, ").removeprefix(
            "Assertion failed, "
        )
        code = None if _is_stock_error_type(name) or "type" not in fault else name
        violation = Violation(path, "invalid", detail or None, location=location, code=code)
    place, own_loc = ((location, *loc), loc) if stock_loc is None else (stock_loc, None)
    stock_context = fault.get("stock_ctx", context)
    facts = _facts(stock_context, stock_message) if stock_context else None
    origin = Origin("pydantic", name, stock_message, place, None, own_loc, facts, fault.get("url"))
    return with_origin(violation, origin)


def _facts(context: Mapping[str, Any], stock_message: str) -> dict[str, Any]:
    """Keep what says nothing, what the message says anyway, and numbers not from the input."""
    facts: dict[str, Any] = {}
    for key, value in context.items():
        is_number = isinstance(value, _NUMBER)
        if isinstance(value, dict) and not value:
            facts[key] = {}
        elif (is_number and key not in FROM_THE_INPUT) or (
            key != "tag" and message_of(value) in stock_message
        ):
            facts[key] = value if is_number else message_of(value)
    return facts


def _mask_input(name: str, message: str, context: Mapping[str, Any]) -> str:
    """Mask the input in one of pydantic's messages.

    Messages from the parsers of dates, URLs, UUIDs and JSON stay whole. They give a reason, and
    quote one character of the input at most.
    """
    if name.endswith("_parsing") or name in ("json_invalid", "url_syntax_violation"):
        return message
    for key in context.keys() & FROM_THE_INPUT:
        given = str(context[key])
        quoted = f"'{given}'" if f"'{given}'" in message else given
        message = message.replace(quoted, "'\N{HORIZONTAL ELLIPSIS}'", 1) if given else message
    return message


def _meaning(name: str, context: Mapping[str, Any], value: object) -> tuple[str, dict[str, Any]]:
    kind, fixed, from_context = MEANINGS[name]
    params = fixed.copy()
    if not fixed and not from_context:
        return kind, params
    for param, key in from_context.items():
        if key in context:
            params[param] = int_if_whole(context[key])
    if "allowed" in params and not isinstance(params["allowed"], list):
        params["allowed"] = _parse_choices(str(params["allowed"]))
    if "schemes" in params:
        params["schemes"] = str(params["schemes"]).replace("'", "")
    if params.get("unit") == "items" and isinstance(value, str | Mapping):
        params["unit"] = length_unit(value)
    if kind == "format" and "rule" not in params:
        is_a_number = isinstance(value, _NUMBER)
        if params["format"] in _TEMPORAL:
            if is_a_number or "timestamp" in str(context.get("error")):
                return "invalid", {"rule": "out_of_range"}
        elif is_a_number:
            return "type", {"expected": "string"}
    return kind, params


def _is_accidental_error(name: str, context: Mapping[str, Any], value: object) -> bool:
    """A call in a validator, such as `int(value)`, may fail with a message quoting the value."""
    cause = context.get("error") if name in ("value_error", "assertion_error") else None
    return isinstance(cause, BaseException) and not is_validators_own_message(cause, value)


def _is_stock_error_type(name: str) -> bool:
    stock = get_args(getattr(sys.modules.get("pydantic_core.core_schema"), "ErrorType", None))
    is_listed = name in (*stock, "value_error", "assertion_error")
    return is_listed or name.startswith(PYTHON_SIDE_PREFIXES)


def _parse_choices(expected: str) -> list[Any]:
    """Read "'a', 'b' or 'c'", in which an enum's member is <Size.S: 's'>."""
    expected = _ENUM_MEMBER.sub(r"\1", expected)
    head, _, last = expected.rpartition(" or ")
    for source in (f"[{expected}]", f"[{head}, {last}]"):
        with suppress(ValueError, SyntaxError):
            return list(ast.literal_eval(source))
    return [expected]
