"""Removes the names of union branches from pydantic's `loc`.

In ("pet", "cat", "lives"), nothing says that "cat" is a branch and not a key. The document does:
the path is the part of `loc` that leads to the value that the error is about.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

from .submitted_data import ABSENT, child

_Path = tuple[Any, ...]
_ALWAYS_A_BRANCH = re.compile(r"int|str|float|bool|bytes|constrained-\w+|[\w-]*\[.*\]", re.DOTALL)
_MAX_STEPS = 64
_MAX_FAULTS = 200


def wire_path(loc: _Path, document: object, value: object, *, missing: bool) -> _Path:
    """Return `loc` without the names of branches.

    `value` is the error's input. For a missing key, that is the key's parent.
    """
    steps, last = (loc[:-1], loc[-1:]) if missing else (loc, ())
    if not steps or (len(steps) == 1 and child(document, steps[0]) is value):
        return loc
    if steps[-1] == "[key]":
        return _guess_path(steps[:-1], document)
    found = None
    if document is not ABSENT and len(steps) <= _MAX_STEPS:
        found = _path_to_value(value, steps, document, set())
        if missing and found is not None and found[-1:] != steps[-1:]:
            found += _rest_of_an_alias_path(loc, found, value)
    return (_guess_path(steps, document) if found is None else found) + last


def _rest_of_an_alias_path(loc: _Path, found: _Path, parent: object) -> _Path:
    """Return the steps of an alias path that lie between the input and the missing key.

    With AliasPath("a", "b"), the input is the object above "a". The step "a" then looks the same as
    a union's branch named "a".
    """
    start = len(loc) - loc[::-1].index(found[-1], 1) if found else 0
    for index in range(start, len(loc) - 1):
        step = loc[index]
        if _is_tag(step, parent):
            continue
        if child(parent, step) is not ABSENT or (
            not _is_class_name(step) and _is_alias_path(loc[index:])
        ):
            return loc[index:-1]
    return ()


def _is_alias_path(path: _Path) -> bool:
    """Say whether any model has this alias path, since the error does not name its model."""
    models = [getattr(sys.modules.get("pydantic.main"), "BaseModel", None)]
    for model in filter(None, models):
        models += model.__subclasses__()
        for field in vars(model).get("__pydantic_fields__", {}).values():
            aliases = getattr(field.validation_alias, "choices", [field.validation_alias])
            if any(tuple(getattr(alias, "path", ())) == path for alias in aliases):
                return True
    return False


def _path_to_value(
    value: object, steps: _Path, node: object, dead_ends: set[tuple[int, int]]
) -> _Path | None:
    if not steps:
        return () if node is value or (type(node) is type(value) and node == value) else None
    if (len(steps), id(node)) in dead_ends:
        return None
    if (below := child(node, steps[0])) is not ABSENT:
        rest = _path_to_value(value, steps[1:], below, dead_ends)
        if rest is not None:
            return (steps[0], *rest)
    rest = _path_to_value(value, steps[1:], node, dead_ends)
    if rest is None:
        dead_ends.add((len(steps), id(node)))
    return rest


def _guess_path(steps: _Path, node: object) -> _Path:
    """Drop the steps that look like branches.

    This is the fallback for when the document is unknown, or a validator has reshaped it.
    """
    path: list[Any] = []
    for step in steps:
        below = child(node, step)
        if below is not ABSENT or not _looks_like_a_branch(step, node, first=not path):
            path.append(step)
            node = below
    return tuple(path)


def _looks_like_a_branch(step: object, node: object, *, first: bool) -> bool:
    if not isinstance(step, str):
        return False
    if node is ABSENT:
        return not first and _ALWAYS_A_BRANCH.fullmatch(step) is not None
    if not isinstance(node, Mapping):
        return True
    return _is_tag(step, node) or step[:1].isupper() or _ALWAYS_A_BRANCH.fullmatch(step) is not None


def _is_tag(step: object, node: object) -> bool:
    values = node.values() if isinstance(node, Mapping) else ()
    return any(isinstance(value, str) and value == step for value in values)


def drop_wrongly_tagged_branches(
    faults: Sequence[Any], document: object, skip: int = 0
) -> Sequence[Any]:
    """In a union of models, drop the branches with a wrong Literal tag if another's tag is right.

    `skip` is the number of steps in each `loc` that come before the document.
    """
    if len(faults) > _MAX_FAULTS or not _may_have_a_wrong_tag(faults):
        return faults
    locs = [tuple(fault.get("loc", ())) for fault in faults]
    wrong_branches = {
        loc[:-1]
        for fault, loc in zip(faults, locs, strict=True)
        if fault.get("type") == "literal_error"
        and len(loc) > 1
        and _is_class_name(loc[-2])
        and _is_absent_key(loc[skip:-1], document)
    }
    for branch in list(wrong_branches):
        depth = len(branch)
        siblings = {
            loc[:depth] for loc in locs if len(loc) > depth and loc[: depth - 1] == branch[:-1]
        }
        if any(_is_class_name(rival[-1]) for rival in siblings - wrong_branches):
            kept = [index for index, loc in enumerate(locs) if loc[:depth] != branch]
            faults, locs = [faults[i] for i in kept], [locs[i] for i in kept]
    return faults


def _may_have_a_wrong_tag(faults: Sequence[Any]) -> bool:
    has_literal_error = False
    for fault in faults:
        if not isinstance(fault, dict) or fault.get("type") is None:
            return False  # pydantic did not write this list
        has_literal_error = has_literal_error or fault["type"] == "literal_error"
    return has_literal_error


def _is_absent_key(steps: _Path, document: object) -> bool:
    parent = reduce(child, steps[:-1], document)
    return bool(steps) and isinstance(parent, Mapping) and steps[-1] not in parent


def _is_class_name(step: object) -> bool:
    return isinstance(step, str) and step[:1].isupper()
