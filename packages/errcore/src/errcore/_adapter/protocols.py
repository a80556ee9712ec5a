"""Error bodies that another protocol defines. Its clients could not read any other shape."""

from __future__ import annotations

from typing import Any

_GRAPHQL_KEYS = {"errors", "data", "extensions"}
_GRAPHQL_ERROR_KEYS = {"message", "locations", "path", "extensions"}


def is_json_rpc(document: Any) -> bool:
    messages = document if isinstance(document, list) else [document]
    return bool(messages) and all(
        isinstance(message, dict)
        and (message.get("jsonrpc") == "2.0" or message.keys() == {"id", "result", "error"})
        for message in messages
    )


def is_graphql(document: Any, path: str, *, if_ambiguous: bool = False) -> bool:
    """`{"errors": [{"message": "..."}]}` may be GraphQL, or the shape of another API."""
    if isinstance(document, list):  # a batch
        return any(is_graphql(each, path) for each in document if isinstance(each, dict))
    errors = document.get("errors") if isinstance(document, dict) else None
    if not (isinstance(errors, list) and errors and document.keys() <= _GRAPHQL_KEYS):
        return False
    if not all(isinstance(error, dict) and "message" in error for error in errors):
        return False
    if "graphql" in path.lower() or any("locations" in error for error in errors):
        return True
    if not all(map(_has_only_graphql_members, errors)):
        return False
    return if_ambiguous or len(document) > 1 or any(len(error) > 1 for error in errors)


def _has_only_graphql_members(error: dict[str, Any]) -> bool:
    return error.keys() <= _GRAPHQL_ERROR_KEYS and isinstance(error.get("path"), list | None)
