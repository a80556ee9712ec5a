"""Takes the input out of a validation library's text that a response carries.

flasgger sends the whole text of jsonschema's error, and openapi-core its own.
"""

from __future__ import annotations

import ast
import re
from contextlib import suppress
from types import SimpleNamespace
from typing import Any

from errcore._model.violations import Violation
from errcore._plugins.validation import jsonschema_reader
from errcore._plugins.validation.pydantic import are_pydantic_errors

_JSONSCHEMA = re.compile(r"\n\nFailed validating '(\w+)' in schema.*:\n")
_INSTANCE = re.compile(r"\n\nOn instance(.*):\n")
_STEP = re.compile(r"""\[(\d+|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")\]""")
_NOT_VALID = re.compile(r" not valid for schema of type (\w+): \(<ValidationError")
_NOT_CAST = re.compile(r"Failed to cast value to (\w+) type")


def violations_in(text: str) -> list[Violation]:
    """Read the text of jsonschema's error, which has the schema and the value as literals."""
    if not ((rule := _JSONSCHEMA.search(text)) and (place := _INSTANCE.search(text, rule.end()))):
        return []
    try:
        path = [ast.literal_eval(step) for step in _STEP.findall(place[1])]
    except (SyntaxError, ValueError):  # a client's text that only looks like it
        return []
    with suppress(Exception):
        schema = ast.literal_eval(text[rule.end() : place.start()].strip())
        error: Any = SimpleNamespace(
            validator=rule[1],
            validator_value=schema[rule[1]],
            schema=schema,
            instance=ast.literal_eval(text[place.end() :].strip()),
            absolute_path=path,
            schema_path=[],
        )
        return list(jsonschema_reader.read(error))
    # A schema or a value may have a part that is no literal.
    return [Violation(path, "invalid")] if text[rule.end() :].lstrip().startswith("{") else []


def without_quotations(node: Any, found: list[Violation]) -> Any:
    """Return a member without the input that a library's faults in it quote.

    A text of jsonschema's becomes None, and its violations are added to `found`.
    """
    if isinstance(node, str) and (faults := violations_in(node)):
        found += faults
        return None
    if isinstance(node, list) and are_pydantic_errors(node):
        return [{k: v for k, v in fault.items() if k not in ("input", "ctx")} for fault in node]
    if isinstance(node, list):
        return [without_quotations(item, found) for item in node]
    if isinstance(node, dict):
        kept = {name: without_quotations(item, found) for name, item in node.items()}
        return {name: item for name, item in kept.items() if item is not None or node[name] is None}
    return node


def drop_quoted_values(document: dict[str, Any]) -> None:
    """openapi-core's errors name no place, so only their reason can be kept."""
    errors = document.get("errors")
    for error in errors if isinstance(errors, list) else ():
        name = next((key for key in ("class", "type") if _is_openapi_cores(error, key)), None)
        if name is None:
            continue
        del error[name]
        title = str(error.get("title"))
        if title.startswith("Value "):
            found = _NOT_VALID.search(title)
            kind = f" of type {found[1]}" if found else ""
            error["title"] = f"A value is not valid for its schema{kind}"
        elif found := _NOT_CAST.match(title):
            error["title"] = f"A value is not of type {found[1]}"
        elif title.startswith("Failed to "):  # to deserialize or to unmarshal, and then the value
            error["title"] = "A value cannot be parsed"
        error.pop("status", None)


def _is_openapi_cores(error: object, key: str) -> bool:
    return isinstance(error, dict) and str(error.get(key)).startswith("<class 'openapi_core.")
