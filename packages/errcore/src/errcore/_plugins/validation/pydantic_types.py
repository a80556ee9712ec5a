"""Maps each of pydantic's error types to a violation's kind and params."""

from __future__ import annotations

from typing import Any, NamedTuple


class Meaning(NamedTuple):
    kind: str
    fixed: dict[str, Any]
    """The params that every fault of this type has."""
    from_context: dict[str, str]
    """The params that come from `ctx`, with their names there."""


def _rule(
    kind: str, rule: str, fixed: dict[str, Any] | None = None, **from_context: str
) -> Meaning:
    return Meaning(kind, {**(fixed or {}), "rule": rule}, from_context)


_TYPES = {
    "string": "string_type bytes_type url_type uuid_type date_type time_type datetime_type "
    "time_delta_type json_type path_type pattern_type pattern_str_type pattern_bytes_type",
    "integer": "int_type int_parsing",
    "number": "float_type float_parsing decimal_type decimal_parsing fraction_type",
    "boolean": "bool_type bool_parsing",
    "array": "list_type tuple_type set_type frozen_set_type deque_type iterable_type "
    "iteration_error named_tuple_type sequence_str",
    "object": "dict_type mapping_type model_type model_attributes_type dataclass_type "
    "frozen_dict_type ordered_dict_type counter_type",
    "array or object": "arguments_type",
    "null": "none_required",
}
_FORMATS = {
    "date": "date_parsing date_from_datetime_parsing",
    "time": "time_parsing",
    "date-time": "datetime_parsing datetime_from_date_parsing datetime_object_invalid",
    "duration": "time_delta_parsing",
    "uri": "url_parsing url_syntax_violation",
    "uuid": "uuid_parsing",
    "json": "json_invalid",
    "base64": "base64_decode",
    "ip": "ip_any_address",
    "ipv4": "ip_v4_address",
    "ipv6": "ip_v6_address",
}
# pydantic's messages for these quote the input, so errcore names the expected format instead.
_QUOTING_INPUT = {
    "import_error": "import path",
    "zoneinfo_str": "time zone",
    "timezone_name": "time zone",
    "byte_size_unit": "size in bytes",
}
_MISSING = "missing missing_argument missing_keyword_only_argument union_tag_not_found"
_UNKNOWN = "extra_forbidden unexpected_keyword_argument invalid_key"
_DATE_TIME, _NUMBER = {"format": "date-time"}, {"expected": "number"}

MEANINGS = {
    **{
        n: Meaning("type", {"expected": t}, {})
        for t, names in _TYPES.items()
        for n in names.split()
    },
    **{
        n: Meaning("format", {"format": f}, {})
        for f, names in _FORMATS.items()
        for n in names.split()
    },
    **{
        n: Meaning("invalid", {"rule": "valid", "format": f}, {}) for n, f in _QUOTING_INPUT.items()
    },
    **{name: Meaning("missing", {}, {}) for name in _MISSING.split()},
    **{name: Meaning("unknown", {}, {}) for name in _UNKNOWN.split()},
    "greater_than_equal": Meaning("too_small", {}, {"limit": "ge"}),
    "greater_than": Meaning("too_small", {"exclusive": True}, {"limit": "gt"}),
    "less_than_equal": Meaning("too_large", {}, {"limit": "le"}),
    "less_than": Meaning("too_large", {"exclusive": True}, {"limit": "lt"}),
    "string_too_short": Meaning("too_short", {"unit": "characters"}, {"limit": "min_length"}),
    "string_too_long": Meaning("too_long", {"unit": "characters"}, {"limit": "max_length"}),
    "bytes_too_short": Meaning("too_short", {"unit": "bytes"}, {"limit": "min_length"}),
    "bytes_too_long": Meaning("too_long", {"unit": "bytes"}, {"limit": "max_length"}),
    "url_too_long": Meaning("too_long", {"unit": "characters"}, {"limit": "max_length"}),
    "too_short": Meaning("too_short", {"unit": "items"}, {"limit": "min_length"}),
    "too_long": Meaning("too_long", {"unit": "items"}, {"limit": "max_length"}),
    "string_pattern_mismatch": Meaning("pattern", {}, {"pattern": "pattern"}),
    "enum": Meaning("enum", {}, {"allowed": "expected"}),
    "literal_error": Meaning("enum", {}, {"allowed": "expected"}),
    "union_tag_invalid": Meaning("enum", {}, {"allowed": "expected_tags"}),
    "multiple_of": Meaning("invalid", {}, {"multiple_of": "multiple_of"}),
    "date_future": _rule("too_small", "future"),
    "datetime_future": _rule("too_small", "future"),
    "date_past": _rule("too_large", "past"),
    "datetime_past": _rule("too_large", "past"),
    "date_from_datetime_inexact": _rule("format", "exact_date", {"format": "date"}),
    "timezone_aware": _rule("format", "aware", _DATE_TIME),
    "timezone_naive": _rule("invalid", "naive"),
    "timezone_offset": _rule("invalid", "offset", offset="tz_expected"),
    "url_scheme": _rule("format", "url_scheme", {"format": "uri"}, schemes="expected_schemes"),
    "uuid_version": _rule("format", "uuid_version", {"format": "uuid"}, version="expected_version"),
    "finite_number": _rule("type", "finite", _NUMBER),
    "int_from_float": Meaning("type", {"expected": "integer"}, {}),
    "int_parsing_size": _rule("type", "in_range", {"expected": "integer"}),
    "string_unicode": _rule("type", "unicode", {"expected": "string"}),
    "string_not_ascii": _rule("invalid", "ascii"),
    "bytes_invalid_encoding": _rule("invalid", "valid", format="encoding"),
    "decimal_max_digits": _rule("invalid", "max_digits", digits="max_digits"),
    "decimal_max_places": _rule("invalid", "decimal_places", digits="decimal_places"),
    "decimal_whole_digits": _rule("invalid", "whole_digits", digits="whole_digits"),
    "set_item_not_hashable": _rule("invalid", "scalar_items"),
    "frozen_field": _rule("invalid", "frozen"),
    "frozen_instance": _rule("invalid", "frozen"),
    "multiple_argument_values": _rule("invalid", "repeated"),
    "recursion_loop": _rule("invalid", "too_deep"),
    "recursion_depth_exceeded": _rule("invalid", "too_deep"),
    "get_attribute_error": Meaning("invalid", {}, {}),
}
"""A type that is not listed keeps pydantic's message, which does not quote the input."""

# pydantic's Python code raises these types as custom errors, just as an application would. They
# must not be taken for the application's codes.
PYTHON_SIDE_PREFIXES = (
    *("ip_", "path_", "pattern_", "payment_card_number_", "byte_size", "color_error"),
    *("predicate_failed", "not_operation_failed", "parent_does_not_exist"),
)
