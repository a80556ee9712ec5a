"""The plugin that knows protovalidate's error, if the application has imported protovalidate."""

from __future__ import annotations

import sys
from typing import Any

import errcore
from errcore import adapter

# The last part of a rule's id.
_KINDS = {
    **dict.fromkeys(("required", "email_empty", "uuid_empty", "uri_empty"), "missing"),
    **dict.fromkeys(("gt", "gte", "gt_now"), "too_small"),
    **dict.fromkeys(("lt", "lte", "lt_now"), "too_large"),
    **dict.fromkeys(("min_len", "min_bytes", "min_items", "min_pairs"), "too_short"),
    **dict.fromkeys(("max_len", "max_bytes", "max_items", "max_pairs"), "too_long"),
    **dict.fromkeys(("in", "const", "defined_only"), "enum"),
    **dict.fromkeys(("pattern", "prefix", "suffix", "contains"), "pattern"),
    **dict.fromkeys(
        ("email", "hostname", "uri", "uri_ref", "uuid", "ip", "ipv4", "ipv6"), "format"
    ),
}


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if not isinstance(error, getattr(sys.modules.get("protovalidate"), "ValidationError", ())):
        return None
    if (location := adapter.client_location(error, policy)) is None:
        return adapter.unhandled(error)
    faults: Any = error
    violations = (_violation(fault.proto, location) for fault in faults.violations)
    return adapter.validation_envelope(violations, policy)


def _violation(fault: Any, location: str) -> errcore.Violation:
    elements = fault.field.elements if fault.field is not None else ()
    path = [step for element in elements for step in (element.field_name, *_subscript(element))]
    kind = _KINDS.get(fault.rule_id.rpartition(".")[2], "invalid")
    detail = fault.message.removeprefix("value ") or None
    return errcore.Violation(path, kind, detail, location=location, code=fault.rule_id or None)


def _subscript(element: Any) -> list[str | int]:
    if hasattr(element, "WhichOneof"):  # before protovalidate 2, these are Google's messages
        name = element.WhichOneof("subscript")
        value = name and getattr(element, name)
    else:
        name, value = (
            (element.subscript.field, element.subscript.value)
            if element.subscript
            else (None, None)
        )
    if name is None:
        return []
    return [value if name in ("index", "string_key") else str(value).lower()]
