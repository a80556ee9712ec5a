"""What may stand under a policy's `body`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from errcore._model.violations import LOCATIONS
from errcore._safety import limits
from errcore._wording.templates import paths_in

from . import readers as read
from .mistakes import Place, suggestion

EACH, VALUE, SPREAD = "$each", "$value", "..."
BY_STATUS, BY_LOCATION = "$by_status", "$by_location"
FIRST, OR_NULL, TEXT = "$first", "$or_null", "$text"
_SOLE_KEYS = (BY_STATUS, BY_LOCATION, FIRST, OR_NULL, TEXT)
_ERROR_PLACEHOLDERS = (
    *("status", "title", "detail", "message", "code", "type", "instance", "request_id", "name"),
    *("fields", "violations", "extensions", "members", "omitted", "challenge", "exception"),
    *("stack", "link", "timestamp", "request"),
)
_VIOLATION_PLACEHOLDERS = (
    "path",
    "pointer",
    "location",
    "kind",
    "detail",
    "message",
    "code",
    "params",
)
STOCK_FAULT = ("loc", "stock_type", "stock_message", "stock_context", "stock_url")
_ONLY_IN_EACH = ("json_pointer", "parameter", "sentence", *STOCK_FAULT)
_WITH_MEMBERS = ("fields", "extensions", "members", "challenge", "stack", "params", "loc")


def directive_of(table: Mapping[str, Any]) -> str | None:
    """Return the key that makes a table stand for one value, if it has one."""
    return next((name for name in table if name in _SOLE_KEYS), None) if len(table) == 1 else None


def item_of(table: Mapping[str, Any]) -> Any:
    """Return the template for each item of a table that has "$each"."""
    return table.get(VALUE, {name: node for name, node in table.items() if name != EACH})


def case_for(cases: Mapping[Any, Any], status: int, default: object) -> Any:
    return cases.get(status, cases.get(f"{status // 100}xx", default))


def placeholders_in(node: object) -> set[str]:
    if isinstance(node, str):
        return {path[0] for path in paths_in(node)}
    below = node.values() if isinstance(node, Mapping) else node if type(node) is tuple else ()
    return {name for item in below for name in placeholders_in(item)}


def read_body(value: object, place: Place) -> Any:
    if not isinstance(value, Mapping) or not value:
        place.expected('a table of members, such as error = "{message}"', value)
    return _node(value, place, _ERROR_PLACEHOLDERS)


def _node(value: object, place: Place, names: tuple[str, ...]) -> Any:
    if len(place.keys) > limits.DEPTH:
        place.fail("this is nested too deeply")
    if isinstance(value, str):
        return value and _text(value, place, names)
    if isinstance(value, list | tuple):
        return tuple(_node(item, place / index, names) for index, item in enumerate(value))
    if isinstance(value, Mapping):
        return _table(value, place, names)
    is_finite = isinstance(value, float) and math.isfinite(value)
    if not (value is None or isinstance(value, int) or is_finite):
        place.expected("text, a number, true, false, a list or a table", value)
    return value


def _text(value: str, place: Place, names: tuple[str, ...]) -> str:
    source: str = read.template(*names)(value, place)
    for name, *rest in paths_in(source):
        if rest and name == "violations":
            members = [member for member in _VIOLATION_PLACEHOLDERS if member != "message"]
            is_known = set(rest[1:2]) <= set(members) and (len(rest) < 3 or rest[1] == "params")
            if not rest[0].isdecimal() or not is_known:
                place.fail(
                    "write {violations.0.NAME}, with one of "
                    f"{', '.join(members)}{suggestion(rest[-1], members)}"
                )
        elif name == "request":
            if rest not in (["method"], ["path"]):
                place.fail("write {request.method} or {request.path}")
        elif rest and name not in _WITH_MEMBERS:
            place.fail(f"{{{name}}} has no members, so {{{name}.{rest[0]}}} would never be sent")
    return source


def _table(table: Mapping[Any, Any], place: Place, names: tuple[str, ...]) -> dict[str, Any]:
    for name in (name for name in _SOLE_KEYS if name in table):
        if len(table) > 1:
            place.fail(f'"{name}" chooses the whole value, so nothing can stand beside it')
        return {name: _directive(name, table[name], place / name, names)}
    members = {read.text(key, place): item for key, item in table.items()}
    inner, listed = names, {}
    if EACH in members:
        listed[EACH] = read.one_of("violations", "errors")(members.pop(EACH), place / EACH)
        if not members or (VALUE in members and len(members) > 1):
            place.fail(f'beside "{EACH}", give either the members of each item or one "{VALUE}"')
        inner = tuple(dict.fromkeys((*_VIOLATION_PLACEHOLDERS, *_ONLY_IN_EACH, *names)))
    for key in members:
        is_suspect = key.startswith("$") and (key, EACH in table) != (VALUE, True)
        if is_suspect and (
            meant := suggestion(key, (EACH, VALUE, BY_STATUS, BY_LOCATION, OR_NULL))
        ):
            (place / key).fail(f'this is no directive here ("{VALUE}" needs "{EACH}"){meant}')
    if SPREAD in members and not re.fullmatch(
        r"\{(extensions|fields|params)[^{}]*\}", str(members[SPREAD])
    ):
        (place / SPREAD).expected('a mapping to spread, such as "{extensions}"', members[SPREAD])
    return listed | {key: _node(item, place / key, inner) for key, item in members.items()}


def _directive(name: str, value: object, place: Place, names: tuple[str, ...]) -> Any:
    if name == BY_LOCATION and "location" not in names:
        place.fail(f'only a violation has a location, so this belongs inside "{EACH}"')
    if name in (BY_STATUS, BY_LOCATION):
        case = read.status_or_class if name == BY_STATUS else read.one_of(*LOCATIONS)
        return read.table_of(case, lambda item, at: _node(item, at, names))(value, place)
    if name == FIRST and not (isinstance(value, list | tuple) and value):
        place.expected('a list of values to try, such as ["{code}", "unknown"]', value)
    return _node(value, place, names)
