"""Says whether a body that errcore did not write has the shape of a policy's own."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from errcore._adapter.openapi.body_schemas import JSON_TYPES, common_schema, pointers_to_constants
from errcore._adapter.openapi.samples import body_of, sample_response
from errcore._client.field_messages import extract_violations
from errcore._client.xml_reader import read_xml
from errcore._model.envelope import ErrorEnvelope
from errcore._model.errors import HTTPError, declaration_of, subclasses_of
from errcore._pipeline.pipeline import Pipeline
from errcore._plugins.dialects import is_built_in
from errcore._wording.negotiation import format_of


class BodyShape:
    """The shape of a policy's JSON bodies.

    A dialect's own `shape_mismatch` function decides. Otherwise a body is checked against a
    schema derived from sample responses.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._policy = policy = pipeline.policy
        renderers = pipeline.plugin_manager.hook.render.get_hookimpls()
        module = (
            sys.modules[f"errcore._plugins.dialects.{policy.dialect}"]
            if is_built_in(policy)
            else None
        )
        self._own: Callable[..., str | None] | None = getattr(module, "shape_mismatch", None)
        self._schema: dict[str, Any] = {}
        self._status_at: list[str] = []
        if self._own is None:
            if all(impl.plugin_name.startswith("errcore.") for impl in renderers):
                pipeline = _bare_pipeline(policy.dialect)
            self._schema = common_schema(pipeline)[0]
            self._status_at = [
                *pointers_to_constants(
                    body_of(sample_response(pipeline, HTTPError(status=418))), [418]
                )
            ]

    def shape_mismatch(self, status: int, document: Any) -> str | None:
        """Return the first reason why parsed JSON has another shape, or None."""
        if self._own is not None:
            return self._own(document, status, self._policy)
        if problem := next(_schema_problems(self._schema, document, "the body"), None):
            return problem
        if not pointers_to_constants(document, [status]).keys() >= set(self._status_at):
            return "the body names another status than the response"
        return (
            "the member errors lists faults in another form"
            if self._has_other_faults(document)
            else None
        )

    def _has_other_faults(self, document: Any) -> bool:
        """The list of violations holds a group's members too, so its schema requires no member."""
        items = self._schema.get("properties", {}).get("errors", {}).get("items", {})
        errors = document.get("errors") if "pointer" in items.get("properties", ()) else None
        if not isinstance(errors, list) or all("pointer" in e or "status" in e for e in errors):
            return False
        extract_violations({"errors": errors}, found := ErrorEnvelope(400))
        return bool(found.violations)


@cache
def _bare_pipeline(dialect: str) -> Pipeline:
    """Keep samples away from the application's hooks, which would take them for real errors."""
    return Pipeline({"dialect": dialect, "autoload_plugins": False})


def is_text_written_by_errcore(text: str, media_type: str, status: int) -> bool:
    """Say whether a body of XML or plain text is as errcore writes it."""
    if format_of(media_type) != "xml":
        return text.startswith(f"{status} ") and text.endswith("\n")
    with suppress(Exception):
        document = read_xml(text.lstrip().encode())
        return document.get("status") == str(status) or document["error"]["statusCode"] == str(
            status
        )
    return False


def declared_fields(texts: Iterable[str]) -> tuple[str, ...]:
    """Name the fields of the declared errors whose code or name is among a body's texts."""
    identifiers = {text.removeprefix("code: ") for text in texts}
    named = (c for c in subclasses_of(HTTPError) if {c.code, declaration_of(c).name} & identifiers)
    return tuple(name for cls in named for name in declaration_of(cls).fields)


def _schema_problems(schema: dict[str, Any], value: Any, name: str) -> Iterator[str]:
    """Check as much of JSON Schema as `common_schema` writes."""
    options = schema.get("anyOf", [schema])
    kind = JSON_TYPES[type(value)]
    if not (fitting := [each for each in options if each.get("type", kind) == kind]):
        yield f"{name} has the type {kind}, and not {options[0]['type']}"
    elif isinstance(value, dict):
        members = fitting[0].get("properties", {})
        missing = (key for key in fitting[0].get("required", ()) if key not in value)
        yield from (f"{name} lacks the member {key}" for key in missing)
        for key in (key for key in members if key in value):
            yield from _schema_problems(members[key], value[key], f"the member {key}")
    elif isinstance(value, list):
        for item in value:
            yield from _schema_problems(fitting[0].get("items", {}), item, f"an item of {name}")
