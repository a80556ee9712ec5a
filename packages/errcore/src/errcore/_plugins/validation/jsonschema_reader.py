"""Turns jsonschema's errors into violations. Its messages quote the document, so none is used."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

from errcore._model.violations import LOCATIONS, Violation, revised

from .blame import as_http_error
from .findings import Findings
from .jsonschema_keywords import MISSING_KEYWORDS, UNKNOWN_KEYWORDS, intended_branch, violation_for
from .submitted_data import ABSENT

_PROPERTY_MAPS = ("properties", "patternProperties")
_Fault = tuple[Any, Any]  # an error, and the key that it is about or ABSENT


def checker_for(validator: Any) -> Callable[[Any], Any]:
    def check(data: object) -> object:
        if faults := list(_faults(validator.iter_errors(data))):
            raise as_http_error(Findings(faults, _violation))
        return data

    return check


def validator_for(schema: Any) -> Any:
    try:
        from jsonschema import Draft202012Validator, validators
        from referencing import Registry
    except ImportError:
        raise ImportError(
            'a JSON Schema needs jsonschema: pip install "jsonschema>=4.18"'
        ) from None
    schema = schema if isinstance(schema, bool) else dict(schema)
    cls = validators.validator_for(schema, default=Draft202012Validator)
    cls.check_schema(schema)
    # With a registry of its own, a validator never fetches a remote $ref.
    return cls(
        _rewrite_false_properties(schema), registry=Registry(), format_checker=cls.FORMAT_CHECKER
    )


def _rewrite_false_properties(node: Any, parent: object = None) -> Any:
    """Write a property's `false` as {"not": {}}, whose error names the property."""
    if isinstance(node, list):
        return [_rewrite_false_properties(item) for item in node]
    if not isinstance(node, Mapping) or parent in ("const", "enum"):
        return node
    is_property_map = parent in _PROPERTY_MAPS
    return {
        key: {"not": {}}
        if is_property_map and item is False
        else _rewrite_false_properties(item, None if is_property_map else key)
        for key, item in node.items()
    }


def read(error: BaseException) -> Findings:
    return Findings(list(_faults([error])), _violation)


def _faults(errors: Iterable[Any]) -> Iterator[_Fault]:
    expanded = None
    for error in errors:
        if error.validator in MISSING_KEYWORDS and isinstance(error.instance, Mapping):
            # One error comes for each missing key, and none says which key it is about.
            place = (id(error.schema), error.validator, error.absolute_path)
            if place != expanded:
                yield from ((error, key) for key in _missing_keys(error))
            expanded = place
        elif error.validator in UNKNOWN_KEYWORDS and (keys := _unknown_keys(error)):
            yield from ((error, key) for key in keys)
        elif error.validator in ("anyOf", "oneOf") and (branch := intended_branch(error)):
            yield from _faults(branch)
        elif _is_property_name_error(error):
            yield error, error.instance
        else:
            yield error, ABSENT


def _is_property_name_error(error: Any) -> bool:
    before, parent, _ = [None, None, None, *error.schema_path][-3:]
    return parent == "propertyNames" and before not in _PROPERTY_MAPS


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


def _violation(fault: _Fault) -> Violation:
    return violation_for(*fault, lambda branch: _violation(next(_faults(branch))))


def read_openapi_core(error: Any) -> list[Violation]:
    """openapi-core wraps jsonschema's errors, and its own texts quote the input too."""
    name = getattr(error, "name", None)
    place = [] if name is None else [name]
    location = error.location if getattr(error, "location", None) in LOCATIONS else "body"
    return [
        revised(violation, path=(*place, *violation.path), location=location)
        for violation in _wrapped_violations(error)
    ]


def _wrapped_violations(error: Any) -> Iterator[Violation]:
    cause = error.__cause__
    if type(error).__name__.startswith("Missing"):
        yield Violation((), "missing")
    elif faults := list(getattr(cause, "schema_errors", ())):
        for fault in faults:
            yield from read(fault)
    elif type(cause).__name__ == "CastError" and isinstance(cause.type, str):
        yield Violation((), "type", params={"expected": cause.type})
    else:
        yield Violation((), "invalid")
