"""Turns the failure of each JSON Schema keyword into a violation."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from errcore._model.violations import Violation, revised, sentence

from .alternatives import combine_branches
from .jsonschema_phrases import phrase_for
from .submitted_data import ABSENT, int_if_whole

MISSING_KEYWORDS = ("required", "dependentRequired", "dependencies")
UNKNOWN_KEYWORDS = ("additionalProperties", "unevaluatedProperties")

# For each keyword: the kind, the param that takes the keyword's value, and the fixed params.
_KEYWORDS: dict[str, tuple[str, str | None, dict[str, Any]]] = {
    "minimum": ("too_small", "limit", {}),
    "exclusiveMinimum": ("too_small", "limit", {"exclusive": True}),
    "maximum": ("too_large", "limit", {}),
    "exclusiveMaximum": ("too_large", "limit", {"exclusive": True}),
    "minLength": ("too_short", "limit", {"unit": "characters"}),
    "maxLength": ("too_long", "limit", {"unit": "characters"}),
    "minItems": ("too_short", "limit", {"unit": "items"}),
    "maxItems": ("too_long", "limit", {"unit": "items"}),
    "minProperties": ("too_short", "limit", {"unit": "properties"}),
    "maxProperties": ("too_long", "limit", {"unit": "properties"}),
    "pattern": ("pattern", "pattern", {}),
    "format": ("format", "format", {}),
    "enum": ("enum", "allowed", {}),
    "multipleOf": ("invalid", "multiple_of", {}),
    "divisibleBy": ("invalid", "multiple_of", {}),
    "uniqueItems": ("invalid", None, {"rule": "unique_items"}),
    "unevaluatedItems": ("invalid", None, {"rule": "no_more_items"}),
    "unevaluatedProperties": ("invalid", None, {"rule": "other_properties"}),
}
_Path = tuple[Any, ...]
_BranchReader = Callable[[list[Any]], Violation]


def violation_for(error: Any, key: object, first_violation_of: _BranchReader) -> Violation:
    """Convert one error. `key` is the member that it is about, or ABSENT.

    `first_violation_of` converts the errors of one branch of a union.
    """
    path, keyword, value = tuple(error.absolute_path), error.validator, error.validator_value
    if key is not ABSENT:
        path += (key,)
    if not isinstance(error.schema, Mapping | bool):  # the application raised it by hand
        return Violation(path, "invalid", error.message)
    if keyword in MISSING_KEYWORDS:
        return Violation(path, "missing", params=_dependency_params(error, key))
    if (keyword in UNKNOWN_KEYWORDS and value is False) or (keyword, value) == ("not", {}):
        return Violation(path, "unknown")
    if keyword == "type":
        return _type_violation(path, [error])
    if keyword in ("anyOf", "oneOf"):
        return _union_violation(path, error, first_violation_of)
    kind, params = _meaning(keyword, value, error.schema)
    return Violation(path, kind, params=params)


def _dependency_params(error: Any, key: object) -> dict[str, Any] | None:
    if isinstance(error.validator_value, Mapping):
        for name, keys in error.validator_value.items():
            if name in error.instance and isinstance(keys, list) and key in keys:
                return {"rule": "needed_by", "needed_by": name}
    return None


def _meaning(keyword: str | None, value: Any, schema: Any) -> tuple[str, dict[str, Any]]:
    if keyword is None or (keyword, value) in (("enum", []), ("not", True)):
        return "enum" if keyword == "enum" else "invalid", {"rule": "nothing"}
    if keyword == "const":
        return "enum", {"allowed": [value]}
    if keyword in ("items", "additionalItems"):
        listed = schema.get("prefixItems" if keyword == "items" else "items", ())
        return "too_long", {"limit": len(listed), "unit": "items"}
    if keyword == "not" and isinstance(value, Mapping) and len(value.get("required", ())) > 1:
        return "exclusive", {"peers": list(value["required"])}
    if keyword in ("not", "disallow"):
        wanted = phrase_for(value if keyword == "not" else {"type": value})
        return "invalid", {"rule": "not", "wanted": wanted}
    if keyword in ("contains", "minContains", "maxContains"):
        count = schema.get("minContains", 1) if keyword == "contains" else value
        rule = "max_contains" if keyword == "maxContains" else "min_contains"
        rule = "contains" if (rule, count) == ("min_contains", 1) else rule
        return "invalid", {
            "rule": rule,
            "count": int_if_whole(count),
            "wanted": phrase_for(schema["contains"]),
        }
    kind, name, fixed = _KEYWORDS.get(keyword, ("invalid", None, {}))
    if schema.get(f"exclusive{keyword.title()}") is True:  # as draft 4 says it
        fixed = {"exclusive": True}
    return kind, {name: int_if_whole(value), **fixed} if name else fixed


def branches_of(error: Any) -> list[list[Any]]:
    branches: dict[object, list[Any]] = {}
    for inner in error.context:
        branches.setdefault(next(iter(inner.relative_schema_path), None), []).append(inner)
    return list(branches.values())


def _type_error_in(branch: list[Any]) -> Any:
    return next((e for e in branch if e.validator == "type" and not e.relative_path), None)


def intended_branch(error: Any) -> list[Any] | None:
    """Return the errors of the one branch of a union that fits the value's type and tag."""
    fitting = [branch for branch in branches_of(error) if not _type_error_in(branch)]
    if len(fitting) > 1:
        fitting = [branch for branch in fitting if not any(map(_is_wrong_tag, branch))]
    if len(fitting) != 1:
        return None
    # If the branch failed only on its list of values or its format, the client may have meant
    # another.
    is_only_a_mismatch = all(
        e.validator in ("const", "enum", "format") and not e.relative_path for e in fitting[0]
    )
    others = [branch for branch in branches_of(error) if branch != fitting[0]]
    return None if is_only_a_mismatch and not all(map(_is_only_null, others)) else fitting[0]


def _is_wrong_tag(error: Any) -> bool:
    one_value = error.validator == "const" or (
        error.validator == "enum" and len(error.validator_value) == 1
    )
    return one_value and len(error.relative_path) == 1


def _type_violation(path: tuple[Any, ...], errors: list[Any]) -> Violation:
    values = [error.validator_value for error in errors]
    names = [name for value in values for name in ([value] if isinstance(value, str) else value)]
    # "null" is left out, because the other libraries do not mention it for an optional field.
    expected = " or ".join(dict.fromkeys(str(name) for name in names if name != "null"))
    return Violation(path, "type", params={"expected": expected or "null"})


def _union_violation(path: _Path, error: Any, first_violation_of: _BranchReader) -> Violation:
    branches = branches_of(error)
    if branches and all(map(_type_error_in, branches)) and not any(map(_enum_errors_in, branches)):
        return _type_violation(path, [_type_error_in(branch) for branch in branches])
    tags = [inner for branch in branches for inner in branch if _is_wrong_tag(inner)]
    if tags and len(tags) == len(branches) and len({tag.relative_path[0] for tag in tags}) == 1:
        allowed = [
            t.validator_value if t.validator == "const" else t.validator_value[0] for t in tags
        ]
        return Violation(tags[0].absolute_path, "enum", params={"allowed": allowed})
    required: list[Any] = [
        isinstance(item, Mapping) and item.get("required") for item in error.validator_value
    ]
    if all(required) and all(inner.validator == "required" for inner in error.context):
        # A oneOf that matched more than once has no errors below it.
        return _peers_violation(path, required, is_missing=bool(branches))
    if not branches:
        return Violation(path, "invalid", params={"rule": "one_branch"})
    faults = [first_violation_of(_enum_errors_in(b) or b) for b in branches if not _is_only_null(b)]
    if all(fault.path == path and fault.kind in ("type", "enum", "format") for fault in faults):
        return combine_branches(faults)
    below = [revised(fault, path=fault.path[len(path) :]) for fault in faults]
    parts = dict.fromkeys(sentence(fault) if fault.path else fault.detail for fault in below)
    either_one = f"must fit one of its alternatives: {', or '.join(parts)}"
    return Violation(path, "invalid", params={"rule": "either", "either": either_one})


def _enum_errors_in(branch: list[Any]) -> list[Any]:
    return [e for e in branch if e.validator in ("const", "enum") and not e.relative_path]


def _is_only_null(branch: list[Any]) -> bool:
    wrong = _type_error_in(branch)
    return wrong is not None and wrong.validator_value == "null"


def _peers_violation(path: _Path, groups: list[list[str]], *, is_missing: bool) -> Violation:
    peers = list(dict.fromkeys(" and ".join(keys) for keys in groups))
    params: dict[str, Any] = {"peers": peers}
    if any(len(keys) > 1 for keys in groups):
        start = "must have" if is_missing else "must have only one of:"
        params |= {"rule": "either", "either": f"{start} {', or '.join(peers)}"}
    return Violation(path, "one_required" if is_missing else "exclusive", params=params)
