"""pydantic 2."""

from __future__ import annotations

import ast
import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, get_args

from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope
from .._model.request import RequestInfo
from .._model.violations import LOCATIONS, Violation
from .._policy.policy import Policy
from .._tracebacks import variables_in
from .blame import NOT_JSON, classify_with, is_from, raised_on_purpose
from .checkers import Checker
from .documents import ABSENT, unit_of, whole
from .findings import Findings
from .pydantic_paths import wire_path, without_other_branches

_TYPES = {
    "string": ("string_type", "string_unicode", "bytes_type", "url_type", "uuid_type"),
    "integer": ("int_type", "int_parsing", "int_parsing_size", "int_from_float"),
    "number": ("float_type", "float_parsing", "finite_number", "decimal_type", "decimal_parsing"),
    "boolean": ("bool_type", "bool_parsing"),
    "array": (
        "list_type",
        "tuple_type",
        "set_type",
        "frozen_set_type",
        "deque_type",
        "iterable_type",
    ),
    "object": (
        "dict_type",
        "mapping_type",
        "model_type",
        "model_attributes_type",
        "dataclass_type",
    ),
    "null": ("none_required",),
}
_TYPES["string"] += ("date_type", "time_type", "datetime_type", "time_delta_type")
_FORMATS = {
    "date": ("date_parsing", "date_from_datetime_parsing", "date_from_datetime_inexact"),
    "time": ("time_parsing",),
    "date-time": ("datetime_parsing", "datetime_from_date_parsing", "timezone_aware"),
    "duration": ("time_delta_parsing",),
    "uri": ("url_parsing", "url_syntax_violation", "url_scheme"),
    "uuid": ("uuid_parsing", "uuid_version"),
    "json": ("json_invalid",),
    "base64": ("base64_decode",),
    "ip": ("ip_any_address",),
    "ipv4": ("ip_v4_address",),
    "ipv6": ("ip_v6_address",),
}
# pydantic's error type: the kind, its fixed params, and the params to take from `ctx`.
_KINDS: dict[str, tuple[str, dict[str, Any], dict[str, str]]] = {
    **{name: ("type", {"expected": t}, {}) for t, names in _TYPES.items() for name in names},
    **{name: ("format", {"format": f}, {}) for f, names in _FORMATS.items() for name in names},
    **dict.fromkeys(
        ("missing", "missing_argument", "missing_keyword_only_argument", "union_tag_not_found"),
        ("missing", {}, {}),
    ),
    **dict.fromkeys(
        ("extra_forbidden", "unexpected_keyword_argument", "invalid_key"), ("unknown", {}, {})
    ),
    "greater_than_equal": ("too_small", {}, {"limit": "ge"}),
    "greater_than": ("too_small", {"exclusive": True}, {"limit": "gt"}),
    "less_than_equal": ("too_large", {}, {"limit": "le"}),
    "less_than": ("too_large", {"exclusive": True}, {"limit": "lt"}),
    "date_future": ("too_small", {}, {}),
    "datetime_future": ("too_small", {}, {}),
    "date_past": ("too_large", {}, {}),
    "datetime_past": ("too_large", {}, {}),
    "string_too_short": ("too_short", {"unit": "characters"}, {"limit": "min_length"}),
    "string_too_long": ("too_long", {"unit": "characters"}, {"limit": "max_length"}),
    "bytes_too_short": ("too_short", {"unit": "bytes"}, {"limit": "min_length"}),
    "bytes_too_long": ("too_long", {"unit": "bytes"}, {"limit": "max_length"}),
    "url_too_long": ("too_long", {"unit": "characters"}, {"limit": "max_length"}),
    "too_short": ("too_short", {"unit": "items"}, {"limit": "min_length"}),
    "too_long": ("too_long", {"unit": "items"}, {"limit": "max_length"}),
    "string_pattern_mismatch": ("pattern", {}, {"pattern": "pattern"}),
    "enum": ("enum", {}, {"allowed": "expected"}),
    "literal_error": ("enum", {}, {"allowed": "expected"}),
    "union_tag_invalid": ("enum", {}, {"allowed": "expected_tags"}),
    "multiple_of": ("invalid", {}, {"multiple_of": "multiple_of"}),
}
_BAD_EMAIL = "value is not a valid email address"
# Errors from pydantic's Python side that quote the value. They look like an application's own.
_QUOTE_THE_VALUE = ("import_error", "zoneinfo_str", "timezone_name", "byte_size_unit")


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    return classify_with(read, error, policy) if is_from(error, "pydantic_core") else None


@hookimpl(trylast=True)
def compile_schema(schema: Any) -> Callable[[Any], Any] | None:
    if "pydantic" not in sys.modules:
        return None
    from pydantic import TypeAdapter

    if not isinstance(schema, TypeAdapter) and not _has_model(schema):
        return None
    adapter = schema if isinstance(schema, TypeAdapter) else TypeAdapter(schema)
    return Checker(adapter.validate_python, read)


def _has_model(schema: object) -> bool:
    if isinstance(schema, type) and hasattr(schema, "__pydantic_validator__"):
        return True
    return any(map(_has_model, get_args(schema)))


def read(error: Any, document: object = ABSENT) -> Findings | None:
    if not is_from(error, "pydantic_core"):
        return None
    faults = error.errors(include_url=False)
    if len(faults) == 1 and faults[0]["type"] == "json_invalid" and not faults[0]["loc"]:
        return NOT_JSON
    document = _document(error) if document is ABSENT else document
    faults = without_other_branches(faults, document)
    return Findings(faults, lambda fault: _violation(fault, fault["loc"], document, "body"))


def read_pydantic_errors(errors: Sequence[Any], body: object = ABSENT) -> Iterable[Violation]:
    """Read error dicts whose `loc` starts with a location. The parsed body sharpens the paths."""

    def convert(fault: object) -> Violation:
        if not isinstance(fault, Mapping):  # an application may raise these errors by hand
            return Violation((), "invalid", str(fault))
        location, loc = "body", tuple(fault.get("loc", ()))
        if loc and loc[0] in LOCATIONS:
            location, loc = loc[0], loc[1:]
        return _violation(fault, loc, body if location == "body" else ABSENT, location)

    return Findings(
        without_other_branches(
            [errors] if isinstance(errors, str | Mapping) else errors, body, skip=1
        ),
        convert,
    )


def _document(error: BaseException) -> object:
    """An error raised bare in a view does not hold its document."""
    for variables in variables_in(error, "pydantic"):
        is_json = "json_data" in variables or ("data" in variables and "context" in variables)
        for name in ("obj", "object", "json_data", "data"):
            if name in variables:
                with suppress(ValueError, TypeError, RecursionError):
                    return json.loads(variables[name]) if is_json else variables[name]
    return ABSENT


def _violation(
    fault: Mapping[str, Any], loc: tuple[Any, ...], document: object, location: str
) -> Violation:
    name, context = str(fault.get("type")), fault.get("ctx") or {}
    kind, fixed, taken = _KINDS.get(name) or ("invalid", {}, {})
    value = fault.get("input", ABSENT)
    path = wire_path(loc, document, value, missing=name.startswith("missing"))
    params = fixed.copy()
    for param, key in taken.items():
        if key in context:
            params[param] = whole(context[key])
    if "allowed" in params and not isinstance(params["allowed"], list):
        params["allowed"] = _choices(str(params["allowed"]))
        params = params if params["allowed"] else {}
    if params.get("unit") == "items" and isinstance(value, str | Mapping):
        params["unit"] = unit_of(value)
    if kind == "format" and isinstance(value, int | float):
        kind, params = "type", {"expected": "string"}
    if name.startswith("union_tag"):
        # It reads "'name' | 'alias'", or "function()" for a tag that is no key.
        tag = str(context.get("discriminator")).rpartition(" | ")[2]
        path += (tag.strip("'"),) if tag.startswith("'") else ()
    if name in _KINDS:
        return Violation(path, kind, location=location, params=params)
    if (message := str(fault.get("msg", ""))).startswith(_BAD_EMAIL):
        return Violation(path, "format", location=location, params={"format": "email"})
    return Violation(path, kind, _own_message(name, message, context, value), location=location)


def _own_message(name: str, message: str, context: Mapping[str, Any], value: object) -> str | None:
    """Return the message if the application wrote it. Others may quote the value."""
    if name in ("value_error", "assertion_error"):
        cause = context.get("error")
        if isinstance(cause, BaseException) and not raised_on_purpose(cause, value):
            return None
        return message.removeprefix("Value error, ").removeprefix("Assertion failed, ") or None
    stock = get_args(getattr(sys.modules.get("pydantic_core.core_schema"), "ErrorType", None))
    return None if name in stock or name in _QUOTE_THE_VALUE else message or None


def _choices(expected: str) -> list[Any]:
    """Read "'a', 'b' or 'c'"."""
    head, _, last = expected.rpartition(" or ")
    for source in (f"[{expected}]", f"[{head}, {last}]"):
        with suppress(ValueError, SyntaxError):
            return list(ast.literal_eval(source))
    return []
