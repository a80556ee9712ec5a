"""Fits a query string, headers or cookies to a schema that expects a plain document."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from errcore._model.violations import Violation


class _CaseInsensitiveHeaders(dict[str, Any]):
    """Headers under their lower-case names, which a schema may ask for in any case."""

    def __missing__(self, name: str) -> Any:
        if name == name.lower():
            raise KeyError(name)
        return self[name.lower()]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(str(name).lower())

    def get(self, name: str, default: Any = None) -> Any:
        return super().get(name.lower(), default)


def flatten_multi_dict(data: Any, location: str) -> Any:
    """Turn a framework's multi-dict into a dict, in which a repeated name has a list."""
    if type(data) is dict or not (isinstance(data, Mapping) or hasattr(data, "getlist")):
        return data
    if hasattr(data, "lists"):
        pairs = [(name, value) for name, values in data.lists() for value in values]
    else:
        pairs = getattr(data, "multi_items", data.items)()
    lists: dict[str, list[Any]] = {}
    for name, value in pairs:
        lists.setdefault(name.lower() if location == "header" else str(name), []).append(value)
    flat = {name: values[0] if len(values) == 1 else values for name, values in lists.items()}
    return _CaseInsensitiveHeaders(flat) if location == "header" else flat


def wrap_expected_lists(data: Any, violations: Iterable[Violation]) -> Any:
    """Put a single value in a list where the schema expected an array; return None if none did.

    Nothing in `?tag=a` says that `tag` is a list, so only the schema's violations can show it.
    """
    names = [
        item.path[0]
        for item in violations
        if len(item.path) == 1 and item.params.get("expected") == "array"
    ]
    if not isinstance(data, dict):
        return None
    lists = {
        str(name).lower() if isinstance(data, _CaseInsensitiveHeaders) else name: [data[name]]
        for name in names
        if isinstance(data.get(name), str)
    }
    return type(data)({**data, **lists}) if lists else None
