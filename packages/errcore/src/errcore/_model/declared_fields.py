"""The annotated fields of declared errors, at run time and for type checkers."""

from __future__ import annotations

import copy
import dataclasses
import inspect
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Generic, TypeVar, dataclass_transform, overload

from errcore._wording.templates import placeholders

REQUIRED: Any = object()

# A subclass may set these, with or without an annotation. They are not fields.
_SETTINGS = frozenset({"status", "code", "title", "detail", "type", "instance", "expose"})
_TAKEN = frozenset(
    {"extensions", "context", "violations", "headers", "args", "errors", "request_id"}
    | {"is_server", "is_client", "is_upstream"}
)
STATUS_ALIASES = ("status_code", "statusCode", "http_status", "http_status_code", "http_code")
"""What other libraries call the status."""
_CLASS_VAR = re.compile(r"['\"]?(\w+\.)?ClassVar\b")

_Given = TypeVar("_Given")
_Kept = TypeVar("_Kept")


class Converted(Generic[_Given, _Kept]):
    """Tells a type checker that an argument has one type and its attribute another."""

    if TYPE_CHECKING:

        @overload
        def __get__(self, instance: None, owner: Any) -> Any: ...
        @overload
        def __get__(self, instance: object, owner: Any) -> _Kept: ...
        def __get__(self, instance: object, owner: Any) -> Any: ...
        def __set__(self, instance: object, value: _Given) -> None: ...


def argument(*, default: Any, kw_only: bool = True, init: bool = True) -> Any:
    """Tell type checkers how, or whether, every subclass's constructor takes an attribute."""
    return default


@dataclass_transform(eq_default=False, kw_only_default=True, field_specifiers=(argument,))
class Declarative(Exception):
    """Makes type checkers derive each subclass's constructor from its annotations."""


def is_builtin_error(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == "errcore"


def collect_fields(cls: type, inherited: Mapping[str, Any]) -> dict[str, Any]:
    """Map the class's fields, inherited ones first, to their defaults."""
    fields = {}
    for base in reversed(cls.__mro__):
        if is_builtin_error(base) or not issubclass(base, Declarative):
            continue
        for name, annotation in inspect.get_annotations(base).items():
            if name.startswith("_") or _CLASS_VAR.match(str(annotation)):
                continue
            if name in _SETTINGS and name in vars(base):
                continue
            if name in _SETTINGS or name in _TAKEN:
                raise TypeError(
                    f"{cls.__name__} cannot have a field named {name!r}, which every error "
                    "already uses; choose another name"
                )
            fields[name] = _default(getattr(cls, name, inherited.get(name, REQUIRED)))
    return fields


def _default(value: Any) -> Any:
    if isinstance(value, dataclasses.Field):
        value = value.default_factory() if callable(value.default_factory) else value.default
    return REQUIRED if value is dataclasses.MISSING or inspect.isdatadescriptor(value) else value


def check_template(cls: type, template: str, fields: Mapping[str, Any]) -> None:
    try:
        unknown = [name for name in placeholders(template) if name not in fields]
    except ValueError as error:
        raise TypeError(f"{cls.__name__}.detail: {error}") from None
    if unknown:
        raise TypeError(
            f"{cls.__name__}.detail uses {{{unknown[0]}}}, which is not one of its fields; "
            f"add an annotation such as `{unknown[0]}: str` to the class"
        )


def bind_fields(cls: type, fields: Mapping[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Match keyword arguments to fields, as a function call would."""
    if given.keys() == fields.keys():
        return given
    if unknown := [name for name in given if name not in fields]:
        known = f"its fields are {', '.join(fields)}" if fields else "use extensions= for members"
        known = "use status= for the status" if unknown[0] in STATUS_ALIASES else known
        raise TypeError(f"{cls.__name__}() has no argument {unknown[0]!r}; {known}")
    if missing := [name for name in fields if fields[name] is REQUIRED and name not in given]:
        raise TypeError(f"{cls.__name__}() needs the keyword argument(s) {', '.join(missing)}")
    return {name: given[name] if name in given else copy.copy(fields[name]) for name in fields}
