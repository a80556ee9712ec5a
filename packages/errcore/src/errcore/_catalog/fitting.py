"""Says whether a body that errcore did not write has the shape of a policy's own."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from typing import Any

from .._dialects import is_built_in
from .._model.errors import HTTPError
from .._pipeline import Pipeline
from .samples import body_of, media_type_of, respond
from .shapes import JSON_TYPES, common_schema, places_of


class Shape:
    """A dialect may have a function `misfit`. Any other is known by what it writes."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._policy = pipeline.policy
        name = f"errcore._dialects.{self._policy.dialect}"
        module = sys.modules[name] if is_built_in(self._policy) else None
        self._own: Callable[..., str | None] | None = getattr(module, "misfit", None)
        sample = respond(pipeline, HTTPError(status=418))
        self.media_type = media_type_of(sample)
        self._schema = {} if self._own else common_schema(pipeline)[0]
        self._status_at = [*places_of(body_of(sample), [418])]

    def misfit(self, status: int, document: Any) -> str | None:
        """Return the first reason why parsed JSON has another shape, or None."""
        if self._own is not None:
            return self._own(document, status, self._policy)
        if problem := next(_problems(self._schema, document, "the body"), None):
            return problem
        if not places_of(document, [status]).keys() >= set(self._status_at):
            return "the body names another status than the response"
        return None


def _problems(schema: dict[str, Any], value: Any, name: str) -> Iterator[str]:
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
            yield from _problems(members[key], value[key], f"the member {key}")
    elif isinstance(value, list):
        for item in value:
            yield from _problems(fitting[0].get("items", {}), item, f"an item of {name}")
