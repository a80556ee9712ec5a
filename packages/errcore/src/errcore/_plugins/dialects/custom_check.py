"""Says whether a body has the members, and the types, that a policy's `body` gives one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from errcore._policy import body_schema as keys
from errcore._wording.templates import paths_in

_LEFT_OUT = object()
_ALWAYS_SET = ("status", "title", "message", "type", "timestamp", "request")
_TYPES: dict[str, tuple[type, ...]] = {
    **dict.fromkeys(("status", "omitted"), (int,)),
    **dict.fromkeys(("fields", "extensions", "params", "stock_context"), (dict,)),
    **dict.fromkeys(("violations", "members", "stack", "loc"), (list,)),
    "challenge": (dict, str),
    "code": (str, int),
}


def problems(node: Any, value: Any, status: int, name: str = "the body") -> Iterator[str]:
    """Yield what keeps a body from fitting the template. Extra members are allowed."""
    if len(options := _options(node, status)) > 1:
        if all(found := [next(problems(each, value, status, name), "") for each in options]):
            yield found[0]
        return
    [node] = options
    if node is _LEFT_OUT or (value is None and not _is_required(node, status)):
        return
    if not issubclass(type(value), _types_of(node)):
        yield f"{name} has another type"
    elif isinstance(node, Mapping) and keys.EACH in node:
        for entry in value:
            yield from problems(keys.item_of(node), entry, status, f"an item of {name}")
    elif isinstance(node, Mapping) and keys.TEXT not in node:
        yield from _of_members(node, value, status, name)
    elif isinstance(node, tuple) and len(node) == 1:
        for entry in value:
            yield from problems(node[0], entry, status, f"an item of {name}")


def _of_members(
    node: Mapping[str, Any], value: dict[str, Any], status: int, name: str
) -> Iterator[str]:
    members = {key: each for key, each in node.items() if key != keys.SPREAD}
    for key, each in members.items():
        if key in value:
            yield from problems(each, value[key], status, f"the member {key}")
        elif _is_required(each, status):
            yield f"{name} lacks the member {key}"
    if members and keys.SPREAD not in node and members.keys().isdisjoint(value):
        yield f"{name} lacks the member {next(iter(members))}"


def _options(node: Any, status: int) -> list[Any]:
    """Return the templates that a directive chooses among."""
    directive = keys.directive_of(node) if isinstance(node, Mapping) else None
    if directive is None or directive == keys.TEXT:
        return [node]
    given = node[directive]
    if directive == keys.BY_STATUS:
        given = [keys.case_for(given, status, _LEFT_OUT)]
    elif directive != keys.FIRST:
        given = [given, None] if directive == keys.OR_NULL else [*given.values()] or [_LEFT_OUT]
    return [option for each in given for option in _options(each, status)]


def _is_required(node: Any, status: int) -> bool:
    if isinstance(node, str):
        return all(path[0] in _ALWAYS_SET for path in paths_in(node))
    if isinstance(node, tuple):
        return any(_is_required(each, status) for each in node)
    if not isinstance(node, Mapping):
        return node is not None and node is not _LEFT_OUT
    if keys.BY_STATUS in node:
        return _is_required(keys.case_for(node[keys.BY_STATUS], status, _LEFT_OUT), status)
    if keys.EACH in node:
        return node[keys.EACH] == "errors" and _is_required(keys.item_of(node), status)
    is_optional = keys.OR_NULL in node or keys.BY_LOCATION in node
    return not is_optional and _is_required(tuple(node.values()), status)


def _types_of(node: Any) -> tuple[type, ...]:
    if isinstance(node, str):
        paths = paths_in(node)
        if len(paths) != 1 or node != "{" + ".".join(paths[0]) + "}":
            return (str,)
        return _TYPES.get(paths[0][0], (str,)) if len(paths[0]) == 1 else (object,)
    if isinstance(node, Mapping):
        return (list,) if keys.EACH in node else (str,) if keys.TEXT in node else (dict,)
    if isinstance(node, tuple):
        return (list,)
    return (type(node),) if node is None or isinstance(node, bool) else (int, float)
