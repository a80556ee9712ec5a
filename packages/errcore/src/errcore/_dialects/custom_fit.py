"""Says whether a body has the members, and the types, that a policy's `body` gives one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from .._policy.body_schema import BY_STATUS, EACH, SPREAD, VALUE
from .._wording.templates import paths_in

_ALWAYS_SET = ("status", "title", "message", "type")
_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("status", "omitted"), (int,)),
    **dict.fromkeys(("fields", "extensions", "params"), (dict,)),
    **dict.fromkeys(("violations", "members", "stack"), (list,)),
    "challenge": (dict, str),
    "code": (str, int),
}


def problems(node: Any, value: Any, status: int, name: str = "the body") -> Iterator[str]:
    """Further members are no problem: an answer would only drop them."""
    node = _for_status(node, status)
    if value is None and not _is_required(node, status):
        return
    if not issubclass(type(value), _types_of(node)):
        yield f"{name} has another type"
    elif isinstance(node, Mapping) and EACH in node:
        item = node.get(VALUE, {key: each for key, each in node.items() if key != EACH})
        for entry in value:
            yield from problems(item, entry, status, f"an item of {name}")
    elif isinstance(node, Mapping):
        members = {key: each for key, each in node.items() if key != SPREAD}
        for key, each in members.items():
            if key in value:
                yield from problems(each, value[key], status, f"the member {key}")
            elif _is_required(each, status):
                yield f"{name} lacks the member {key}"
        if members and SPREAD not in node and members.keys().isdisjoint(value):
            yield f"{name} lacks the member {next(iter(members))}"
    elif isinstance(node, tuple) and len(node) == 1:
        for entry in value:
            yield from problems(node[0], entry, status, f"an item of {name}")


def _for_status(node: Any, status: int) -> Any:
    while isinstance(node, Mapping) and BY_STATUS in node:
        node = node[BY_STATUS].get(status, node[BY_STATUS].get(f"{status // 100}xx"))
    return node


def _is_required(node: Any, status: int) -> bool:
    node = _for_status(node, status)
    if isinstance(node, str):
        return all(path[0] in _ALWAYS_SET for path in paths_in(node))
    if isinstance(node, Mapping):
        return EACH not in node and any(_is_required(each, status) for each in node.values())
    if isinstance(node, tuple):
        return any(_is_required(each, status) for each in node)
    return node is not None


def _types_of(node: Any) -> tuple[type, ...]:
    if isinstance(node, str):
        paths = paths_in(node)
        if len(paths) != 1 or node != "{" + ".".join(paths[0]) + "}":
            return (str,)
        return _TYPES.get(paths[0][0], (str,)) if len(paths[0]) == 1 else (object,)
    if isinstance(node, Mapping):
        return (list,) if EACH in node else (dict,)
    if node is None:
        return (object,)
    return (
        (list,) if isinstance(node, tuple) else (bool,) if isinstance(node, bool) else (int, float)
    )
