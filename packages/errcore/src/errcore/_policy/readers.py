"""Readers for the kinds of value in a policy. Each returns the normal form or fails by name."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias

from errcore._model.statuses import TITLES
from errcore._safety.secrets import printable
from errcore._wording.templates import placeholders

from .mistakes import Place, nearest, suggestion

Reader: TypeAlias = Callable[[Any, Place], Any]


def boolean(value: object, place: Place) -> bool:
    if not isinstance(value, bool):
        place.expected("true or false, without quotes", value)
    return value


def text(value: object, place: Place) -> str:
    if not isinstance(value, str) or not value.strip():
        place.expected("a string that is not empty", value)
    if printable(value) != value:
        place.expected("text without control characters", value)
    return value


def count(value: object, place: Place) -> int:
    if isinstance(value, str) and re.fullmatch("[0-9]{1,9}", value):
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int) or value < 1:
        place.expected("a whole number of 1 or more", value)
    return value


def status(value: object, place: Place, what: str = "a status from 400 to 599") -> int:
    number = int(value) if isinstance(value, str) and re.fullmatch(r" *\d{3} *", value) else value
    if not isinstance(number, int) or number not in TITLES:
        place.expected(what, value)
    return int(number)


def status_or_class(value: object, place: Place) -> int | str:
    if isinstance(value, str) and value.strip().lower() in ("4xx", "5xx"):
        return value.strip().lower()
    return status(value, place, 'a status from 400 to 599, "4xx" or "5xx"')


def locale(value: object, place: Place) -> str:
    tag = text(value, place).strip().replace("_", "-")
    if not re.fullmatch(r"[A-Za-z]{2,3}(-[A-Za-z0-9]{1,8})*", tag):
        place.expected('a language tag such as "de" or "de-CH"', value)
    language, *rest = tag.lower().split("-")
    cased = [{2: part.upper(), 4: part.title()}.get(len(part), part) for part in rest]
    return "-".join([language, *cased])


def pattern(value: object, place: Place) -> str:
    source = text(value, place)
    try:
        re.compile(source)
    except (re.error, OverflowError, RecursionError) as error:
        place.fail(f"{source!r} is not a valid regular expression: {error}")
    return source


def matching(expression: str, what: str) -> Reader:
    def read(value: object, place: Place) -> str:
        if not isinstance(value, str) or not re.fullmatch(expression, value.strip()):
            place.expected(what, value)
        return value.strip()

    return read


def one_of(*choices: str) -> Reader:
    def read(value: object, place: Place) -> str:
        if not isinstance(value, str) or value.strip().lower() not in choices:
            place.expected(f"one of {', '.join(choices)}", value, choices)
        return value.strip().lower()

    return read


def template(*names: str, others: bool = False) -> Reader:
    """Read a template. With `others`, an unknown name fails only if it looks like a slip."""

    def read(value: object, place: Place) -> str:
        source = text(value, place)
        try:
            used = placeholders(source)
        except ValueError as error:
            place.fail(str(error))
        for name in used:
            if name not in names and (not others or nearest(name, names, 0.8)):
                known = ", ".join(f"{{{known}}}" for known in names) or "none"
                place.fail(
                    f"unknown placeholder {{{name}}} (available: {known}){suggestion(name, names)}"
                )
        return source

    return read


def list_of(item: Reader) -> Reader:
    def read(value: object, place: Place) -> tuple[Any, ...]:
        items = value if isinstance(value, list | tuple | set | frozenset) else [value]
        return tuple(item(entry, place) for entry in items)

    return read


def table(
    keys: Mapping[str, Reader], hint: Callable[[str, Collection[str]], str] | None = None
) -> Reader:
    """Read a table with fixed keys. None stands for a key that is not set."""

    def read(value: object, place: Place) -> dict[str, Any]:
        result = {}
        for key, item in _entries(value, place).items():
            if key not in keys:
                advice = (hint and hint(str(key), keys)) or suggestion(key, keys)
                (place / key).fail(f"unknown key{advice or '; expected one of ' + ', '.join(keys)}")
            if item is not None:
                result[key] = keys[key](item, place / key)
        return result

    return read


def table_of(key: Reader, item: Reader) -> Reader:
    """Read a table whose keys the user chooses."""

    def read(value: object, place: Place) -> dict[Any, Any]:
        result = {}
        for given, entry in _entries(value, place).items():
            name = key(given, place / given)
            if name in result:
                (place / given).fail(f"duplicate key: another spelling of {name!r} comes before it")
            result[name] = item(entry, place / given)
        return result

    return read


def _entries(value: object, place: Place) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping):
        place.expected("a table", value)
    return value
