"""jsonschema. Its messages quote the document, so none of them is used."""

from __future__ import annotations

import ast
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope
from .._model.request import RequestInfo
from .._model.violations import Violation
from .._policy.policy import Policy
from .blame import as_error, classify_with, is_from
from .documents import ABSENT, whole
from .findings import Findings

# A keyword: the kind, the param that takes the keyword's value, and fixed params.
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
    "items": ("too_long", None, {}),
    "additionalItems": ("too_long", None, {}),
    "pattern": ("pattern", "pattern", {}),
    "format": ("format", "format", {}),
    "enum": ("enum", "allowed", {}),
    "multipleOf": ("invalid", "multiple_of", {}),
}
_MISSING = ("required", "dependentRequired", "dependencies")
_UNKNOWN = ("additionalProperties", "unevaluatedProperties")
_NAMED_SCHEMAS = ("properties", "patternProperties")
_Fault = tuple[Any, Any]  # an error, and the key that it is about or ABSENT


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    return classify_with(read, error, policy) if is_from(error, "jsonschema") else None


@hookimpl(trylast=True)
def compile_schema(schema: Any) -> Callable[[Any], Any] | None:
    if isinstance(schema, Mapping):
        validator = _validator_for(dict(schema))
    elif "jsonschema" in sys.modules and hasattr(schema, "iter_errors"):
        validator = schema
    else:
        return None

    def check(data: object) -> object:
        if faults := list(_faults(validator.iter_errors(data))):
            raise as_error(Findings(faults, _violation))
        return data

    return check


def _validator_for(schema: dict[str, Any]) -> Any:
    try:
        from jsonschema import Draft202012Validator, validators
        from referencing import Registry
    except ImportError:
        raise ImportError(
            'a JSON Schema needs jsonschema: pip install "jsonschema>=4.18"'
        ) from None
    cls = validators.validator_for(schema, default=Draft202012Validator)
    cls.check_schema(schema)
    # With a registry of its own, a validator never fetches a remote $ref.
    return cls(_with_paths(schema), registry=Registry(), format_checker=cls.FORMAT_CHECKER)


def _with_paths(node: Any, parent: object = None) -> Any:
    """Spell a property's `false` another way: its error would not say which property."""
    if isinstance(node, list):
        return [_with_paths(item) for item in node]
    if not isinstance(node, Mapping) or parent in ("const", "enum"):
        return node
    is_named = parent in _NAMED_SCHEMAS
    return {
        key: {"not": {}}
        if is_named and item is False
        else _with_paths(item, None if is_named else key)
        for key, item in node.items()
    }


def read(error: BaseException) -> Findings | None:
    return Findings(list(_faults([error])), _violation) if is_from(error, "jsonschema") else None


def _faults(errors: Iterable[Any]) -> Iterator[_Fault]:
    expanded = None
    for error in errors:
        if error.validator in _MISSING and isinstance(error.instance, Mapping):
            # One error comes for each missing key, and none says which key it is about.
            place = (id(error.schema), error.validator, error.absolute_path)
            if place != expanded:
                yield from ((error, key) for key in _missing_keys(error))
            expanded = place
        elif error.validator in _UNKNOWN and (keys := _unknown_keys(error)):
            yield from ((error, key) for key in keys)
        elif error.validator in ("anyOf", "oneOf") and (branch := _intended_branch(error)):
            yield from _faults(branch)
        elif _is_about_a_name(error):
            yield error, error.instance
        else:
            yield error, ABSENT


def _is_about_a_name(error: Any) -> bool:
    before, parent, _ = [None, None, None, *error.schema_path][-3:]
    return parent == "propertyNames" and before not in _NAMED_SCHEMAS


def _missing_keys(error: Any) -> list[Any]:
    wanted, present = error.validator_value, error.instance
    if isinstance(wanted, Mapping):
        lists = [
            keys for name, keys in wanted.items() if name in present and isinstance(keys, list)
        ]
        wanted = [key for keys in lists for key in keys]
    if not isinstance(wanted, list):  # draft 3 has `required: true`, and the key in the path
        return [ABSENT]
    return [key for key in dict.fromkeys(wanted) if key not in present]


def _unknown_keys(error: Any) -> list[Any]:
    if error.validator == "unevaluatedProperties":
        with suppress(ValueError, SyntaxError):  # only the message knows: "... ('a', 'b' were ..."
            listed = error.message.partition("(")[2].rpartition(" w")[0]
            return [key for key in ast.literal_eval(f"[{listed}]") if key in error.instance]
        return []
    declared, patterns = (
        error.schema.get("properties", {}),
        error.schema.get("patternProperties", {}),
    )
    return [
        key
        for key in error.instance
        if key not in declared and not any(re.search(pattern, key) for pattern in patterns)
    ]


def _branches(error: Any) -> list[list[Any]]:
    branches: dict[object, list[Any]] = {}
    for inner in error.context:
        branches.setdefault(next(iter(inner.relative_schema_path), None), []).append(inner)
    return list(branches.values())


def _wrong_type(branch: list[Any]) -> Any:
    return next((e for e in branch if e.validator == "type" and not e.relative_path), None)


def _intended_branch(error: Any) -> list[Any] | None:
    """Return the errors of the one branch of a union that fits the value's type and tag."""
    fitting = [branch for branch in _branches(error) if not _wrong_type(branch)]
    if len(fitting) > 1:
        fitting = [branch for branch in fitting if not any(map(_is_wrong_tag, branch))]
    return fitting[0] if len(fitting) == 1 else None


def _is_wrong_tag(error: Any) -> bool:
    one_value = error.validator == "const" or (
        error.validator == "enum" and len(error.validator_value) == 1
    )
    return one_value and len(error.relative_path) == 1


def _violation(fault: _Fault) -> Violation:
    error, key = fault
    path, keyword, value = tuple(error.absolute_path), error.validator, error.validator_value
    if key is not ABSENT:
        path += (key,)
    if keyword in _MISSING:
        return Violation(path, "missing")
    if (keyword in _UNKNOWN and value is False) or (keyword, value) == ("not", {}):
        return Violation(path, "unknown")
    if keyword == "type":
        return _type_violation(path, [error])
    if keyword == "const":
        return Violation(path, "enum", params={"allowed": [value]})
    if keyword in ("anyOf", "oneOf"):
        return _union_violation(path, error)
    if keyword == "not" and isinstance(value, Mapping) and len(value.get("required", ())) > 1:
        return Violation(path, "exclusive", params={"peers": list(value["required"])})
    if not isinstance(error.schema, Mapping | bool):  # the application raised it by hand
        return Violation(path, "invalid", error.message)
    kind, name, fixed = _KEYWORDS.get(keyword, ("invalid", None, {}))
    return Violation(path, kind, params={name: whole(value), **fixed} if name else None)


def _type_violation(path: tuple[Any, ...], errors: list[Any]) -> Violation:
    values = [error.validator_value for error in errors]
    names = [name for value in values for name in ([value] if isinstance(value, str) else value)]
    # Left out because the other libraries do not mention it for an optional field either.
    expected = " or ".join(dict.fromkeys(str(name) for name in names if name != "null"))
    return Violation(path, "type", params={"expected": expected or "null"})


def _union_violation(path: tuple[Any, ...], error: Any) -> Violation:
    branches = _branches(error)
    if branches and all(map(_wrong_type, branches)):
        return _type_violation(path, [_wrong_type(branch) for branch in branches])
    tags = [inner for branch in branches for inner in branch if _is_wrong_tag(inner)]
    if tags and len(tags) == len(branches) and len({tag.relative_path[0] for tag in tags}) == 1:
        allowed = [
            t.validator_value if t.validator == "const" else t.validator_value[0] for t in tags
        ]
        return Violation(tags[0].absolute_path, "enum", params={"allowed": allowed})
    required = [
        isinstance(item, Mapping) and item.get("required") for item in error.validator_value
    ]
    if all(required) and all(inner.validator == "required" for inner in error.context):
        peers = list(dict.fromkeys(key for keys in required for key in keys or ()))
        # A oneOf that matched more than once has no errors below it.
        return Violation(path, "one_required" if branches else "exclusive", params={"peers": peers})
    return Violation(path, "invalid")
