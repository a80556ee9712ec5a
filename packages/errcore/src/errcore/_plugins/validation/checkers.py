"""Compiles each schema once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

from errcore._safety import limits


class Checker:
    """A library's validation function, and a reader that takes its error and the document."""

    def __init__(self, check: Callable[[Any], Any], read: Callable[[Any, Any], Any]) -> None:
        self._check = check
        self.read = read

    def __call__(self, data: object) -> Any:
        return self._check(data)


class Checkers:
    """A bounded cache in front of a `compile_schema` hook."""

    def __init__(self, compile_schema: Callable[..., Any]) -> None:
        self._compile = compile_schema
        # Each entry keeps its schema alive, so that no other object can get an id that is in a key.
        self._cache: dict[Hashable, tuple[object, Callable[[Any], Any]]] = {}

    def get(self, schema: object) -> Callable[[Any], Any]:
        key = _cache_key(schema)
        if entry := self._cache.get(key):
            return entry[1]
        checker: Callable[[Any], Any] = self._compile(schema=schema)
        if checker is None:
            raise TypeError(
                f"cannot validate with {schema!r:.80}; pass a pydantic model, a marshmallow "
                "schema, a msgspec type or a JSON Schema mapping, or add a compile_schema plugin"
            )
        if not callable(checker):
            raise TypeError(f"compile_schema must return a function, not {type(checker).__name__}")
        if len(self._cache) >= limits.CACHE:
            self._cache.clear()
        self._cache[key] = (schema, checker)
        return checker


def _cache_key(schema: object) -> Hashable:
    if isinstance(schema, type):
        return schema
    if isinstance(schema, Mapping):
        return repr(schema)  # a literal in a view is a new object on every request
    try:
        hash(schema)
    except TypeError:
        return id(schema)
    return (type(schema), schema)
