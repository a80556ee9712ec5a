"""Turns the field errors that forms and serializers keep into violations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from .violations import Violation, checked_location

# Django, REST framework and marshmallow use these keys for an error that is about no one field.
NON_FIELD_KEYS = ("non_field_errors", "__all__", "_schema")


def violations_from(errors: object, location: str = "body") -> list[Violation]:
    """Return a violation for each message in `errors`, as in `{"name": ["Too short."]}`.

    Mappings and lists may be nested. A message's `code` is kept, whether it is an attribute or the
    message is `{"message": ..., "code": ...}`. A number or a flag in place of a message is a
    `TypeError`, and an unknown `location` a `ValueError`.
    """
    checked_location(location)
    return [
        Violation(
            path, "invalid", text, location=location, code=None if code == "invalid" else code
        )
        for path, text, code in _messages(errors, ())
    ]


def _messages(node: Any, path: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], str, Any]]:
    if _is_coded(node):
        yield path, str(node["message"]), node["code"] or None
    elif isinstance(node, Mapping):
        for key, below in node.items():
            yield from _messages(below, path if key in NON_FIELD_KEYS else (*path, key))
    elif _is_list(node):
        # A nested list or mapping is about the input's item at that index.
        for index, item in enumerate(node):
            is_item = _is_list(item) or (isinstance(item, Mapping) and not _is_coded(item))
            yield from _messages(item, (*path, index) if is_item else path)
    elif isinstance(node, int | float):
        place = ".".join(map(str, path)) or "the top"
        raise TypeError(f"violations_from() expects a message at {place}, not {node!r}")
    elif node is not None:
        yield path, str.__str__(str(node)), getattr(node, "code", None)


def _is_coded(node: Any) -> bool:
    is_pair = isinstance(node, Mapping) and node.keys() == {"message", "code"}
    # {"message": "Too long.", "code": "Is taken."} is about two fields of those names.
    return is_pair and isinstance(node["message"], str) and " " not in str(node["code"])


def _is_list(node: object) -> bool:
    return isinstance(node, list | tuple | set)
