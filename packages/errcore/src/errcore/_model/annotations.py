"""Reads the types of declared fields: for the catalogue to describe, and the client to restore."""

from __future__ import annotations

import dataclasses
import inspect
import sys
from contextlib import suppress
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from typing_extensions import get_type_hints, is_typeddict


def field_types(cls: type) -> dict[str, Any]:
    """Resolve each annotation on its own, so that one unknown name does not spoil the rest."""
    types: dict[str, Any] = {}
    for base in reversed(cls.__mro__):
        scope = getattr(sys.modules.get(base.__module__), "__dict__", {})
        for name, annotation in inspect.get_annotations(base).items():
            types[name] = annotation
            with suppress(Exception):
                holder = type("Holder", (), {"__annotations__": {name: annotation}})
                types[name] = get_type_hints(holder, scope, scope)[name]
    return types


def unwrapped(hint: Any) -> Any:
    """See through Annotated, NewType and `type` aliases."""
    while True:
        if get_origin(hint) is Annotated:
            hint = get_args(hint)[0]
        elif hasattr(hint, "__supertype__"):
            hint = hint.__supertype__
        elif type(hint).__name__ == "TypeAliasType":
            hint = hint.__value__
        else:
            return hint


def is_union(hint: Any) -> bool:
    return get_origin(hint) in (Union, UnionType)


def member_names(cls: type) -> list[str]:
    """Return the members that a dataclass, a TypedDict or a named tuple is sent with."""
    if dataclasses.is_dataclass(cls):
        return [field.name for field in dataclasses.fields(cls) if field.repr]
    return list(field_types(cls)) if is_typeddict(cls) or hasattr(cls, "_fields") else []
