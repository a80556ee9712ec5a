"""What may stand under a policy's `exceptions`."""

from __future__ import annotations

import builtins
from collections.abc import Callable, Collection, Mapping
from typing import Any

from errcore._safety.headers import FRAMING, is_token

from . import readers as read
from .inheritance import is_conditional
from .mistakes import Place, suggestion

_READABLE = (
    *("status", "detail", "code", "title", "type", "instance"),
    *("extensions", "violations", "headers", "retry_after"),
)
_module = read.matching(
    r"(?!.*\.py$)[\w-]+(\.[\w-]+)*", 'a name as you import it, such as "shop" or "shop.tools"'
)
_path = read.matching(r"[\w-]+(\.[\w-]+)*", 'an attribute path such as "orig.sqlstate"')


def exception_name(value: object, place: Place) -> str:
    name = read.text(value, place).strip().replace(":", ".").removeprefix("builtins.")
    if not all(part.isidentifier() or part == "<locals>" for part in name.split(".")):
        place.expected('a class name such as "sqlalchemy.exc.NoResultFound"', value)
    if "." in name:
        return name
    known = [
        key
        for key, cls in vars(builtins).items()
        if isinstance(cls, type) and issubclass(cls, Exception)
    ]
    if name not in known:
        place.fail(
            "this is not a built-in exception; give the full name in quotes, as in "
            f'[exceptions."package.module.Class"]{suggestion(name, known)}'
        )
    return name


def _conditions(value: object, place: Place) -> dict[str, tuple[object, ...]]:
    """TOML reads `orig.sqlstate = ...` without quotes as a table in a table."""
    if not isinstance(value, Mapping) or not value:
        place.expected('attributes and their values, as in { "orig.sqlstate" = "23505" }', value)
    conditions: dict[str, tuple[object, ...]] = {}
    for key, item in value.items():
        path = _path(key, place / key)
        if isinstance(item, Mapping):
            inner = _conditions(item, place / key)
            conditions |= {f"{path}.{rest}": values for rest, values in inner.items()}
        elif not (values := read.list_of(_scalar)(item, place / key)):
            (place / key).expected("a value, or a list of them", item)
        else:
            conditions[path] = values
    return conditions


def _scalar(value: object, place: Place) -> object:
    if not isinstance(value, str | int | float):
        place.expected("text, a number, true or false", value)
    return value


def _header_name(value: object, place: Place) -> object:
    if not is_token(value) or str(value).lower() in FRAMING:
        place.expected("the name of a header that does not describe the body", value)
    return value


def _header_value(value: object, place: Place) -> str:
    return str(value) if type(value) is int else read.text(value, place)


def _seconds(value: object, place: Place) -> int:
    return 0 if type(value) is int and value == 0 else read.count(value, place)


def _modules(value: object, place: Place) -> tuple[object, ...]:
    if not (names := read.list_of(_module)(value, place)):
        place.expected('the names of your packages or modules, as in ["shop"]', value)
    return tuple(names)


_RULE: dict[str, read.Reader] = {
    "status": read.status,
    "code": read.text,
    "title": read.text,
    "detail": read.template("message"),
    "type": read.text,
    "expose": read.boolean,
    "headers": read.table_of(_header_name, _header_value),
    "retry_after": _seconds,
    "retry_after_if_idempotent": _seconds,
    "read": read.table(dict.fromkeys(_READABLE, _path)),
    "when": lambda value, place: read.list_of(_conditions)(value or {}, place),
    "raised_in": _modules,
    "may_quote": read.list_of(exception_name),
}


def rules(hint: Callable[[str, Collection[str]], str]) -> read.Reader:
    """Read one rule as a table, and several as a tuple of them."""
    one = read.table(_RULE, hint)

    def read_rules(value: object, place: Place) -> Any:
        if not isinstance(value, list | tuple):
            return one(value, place)
        listed = read.list_of(one)(value, place)
        if not all(map(is_conditional, listed[:-1])):
            place.fail("a rule without a condition takes every case, so it must come last")
        return listed

    return read_rules
