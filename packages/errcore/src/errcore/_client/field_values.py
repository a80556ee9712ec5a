"""Restores a field's declared type from what JSON or XML made of it."""

from __future__ import annotations

import datetime
import decimal
import enum
import uuid
from collections.abc import Callable, Mapping, Sequence
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from errcore._model.annotations import field_types, is_union, member_names, unwrapped

_CONCRETE: dict[Any, Any] = {Sequence: list, Mapping: dict}
# XML has only text, so even numbers may arrive as strings.
_FROM_TEXT: dict[type, Callable[[str], object]] = {
    int: int,
    float: float,
    bool: {"true": True, "false": False}.__getitem__,
    bytes: str.encode,
    decimal.Decimal: decimal.Decimal,
    **{cls: cls for cls in (uuid.UUID, Path, IPv4Address, IPv6Address)},
    datetime.datetime: datetime.datetime.fromisoformat,
    datetime.date: datetime.date.fromisoformat,
    datetime.time: datetime.time.fromisoformat,
}


def as_declared_type(value: Any, hint: Any) -> Any:
    """Return the value as its declared type, or as it came if it does not fit."""
    try:
        return _convert(value, unwrapped(hint))
    except Exception:
        return value


def _convert(value: Any, hint: Any) -> Any:
    cls, arguments = get_origin(hint) or hint, get_args(hint)
    cls = _CONCRETE.get(cls, cls)
    if cls is Literal:
        return next(option for option in arguments if value in (option, str(option)))
    if value is None:
        return None
    if is_union(hint):
        options = [option for option in arguments if option is not type(None)]
        if value == "" and str not in options:
            return None
        return as_declared_type(value, options[0]) if len(options) == 1 else value
    if cls in _FROM_TEXT and isinstance(value, str):
        return _FROM_TEXT[cls](value)
    if cls is datetime.timedelta:
        return datetime.timedelta(seconds=float(value))
    if cls in (list, set, frozenset, tuple) and (isinstance(value, list) or value == ""):
        is_fixed = len(arguments) > 1 and arguments[1] is not ...
        hints = arguments if is_fixed else [arguments[0] if arguments else Any] * len(value)
        return cls(as_declared_type(item, kind) for item, kind in zip(value, hints, strict=True))
    if cls is dict and value == "":
        return {}
    if cls is dict and arguments:
        return {
            as_declared_type(key, arguments[0]): as_declared_type(item, arguments[1])
            for key, item in value.items()
        }
    if issubclass(cls, enum.Enum):
        return next(member for member in cls if value in (member.value, str(member.value)))
    if member_names(cls):
        types = field_types(cls)
        return cls(**{name: as_declared_type(item, types[name]) for name, item in value.items()})
    return value
