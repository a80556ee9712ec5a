"""What may stand under a policy's `body`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import Any

from .._safety import limits
from .._wording.templates import paths_in
from . import readers as read
from .problems import Place, suggestion

EACH, VALUE, BY_STATUS, SPREAD = "$each", "$value", "$by_status", "..."
_OF_AN_ERROR = (
    *("status", "title", "detail", "message", "code", "type", "instance", "request_id", "name"),
    *(
        "fields",
        "violations",
        "extensions",
        "members",
        "omitted",
        "challenge",
        "exception",
        "stack",
    ),
)
_OF_A_VIOLATION = ("path", "pointer", "location", "kind", "detail", "message", "code", "params")
_WITH_MEMBERS = ("fields", "extensions", "members", "challenge", "stack", "params")


def read_body(value: object, place: Place) -> Any:
    if not isinstance(value, Mapping) or not value:
        place.expected('a table of members, such as error = "{message}"', value)
    return _node(value, place, _OF_AN_ERROR)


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
            members = [member for member in _OF_A_VIOLATION if member != "message"]
            is_known = set(rest[1:2]) <= set(members) and (len(rest) < 3 or rest[1] == "params")
            if not rest[0].isdecimal() or not is_known:
                place.fail(
                    "write {violations.0.NAME}, with one of "
                    f"{', '.join(members)}{suggestion(rest[-1], members)}"
                )
        elif rest and name not in _WITH_MEMBERS:
            place.fail(f"{{{name}}} has no members, so {{{name}.{rest[0]}}} would never be sent")
    return source


def _table(table: Mapping[Any, Any], place: Place, names: tuple[str, ...]) -> dict[str, Any]:
    if BY_STATUS in table:
        if len(table) > 1:
            place.fail(f'"{BY_STATUS}" chooses the whole value, so nothing can stand beside it')
        cases = read.table_of(read.status_or_class, lambda item, at: _node(item, at, names))
        return {BY_STATUS: cases(table[BY_STATUS], place / BY_STATUS)}
    members = {read.text(key, place): item for key, item in table.items()}
    inner = names
    if EACH in members:
        read.one_of("violations")(members.pop(EACH), place / EACH)
        if not members or (VALUE in members and len(members) > 1):
            place.fail(f'beside "{EACH}", give either the members of each item or one "{VALUE}"')
        inner = tuple(dict.fromkeys((*_OF_A_VIOLATION, *names)))
    for key in members:
        is_suspect = key.startswith("$") and (key, EACH in table) != (VALUE, True)
        if is_suspect and (meant := suggestion(key, (EACH, VALUE, BY_STATUS))):
            (place / key).fail(f'this is no directive here ("{VALUE}" needs "{EACH}"){meant}')
    if SPREAD in members and not re.fullmatch(
        r"\{(extensions|fields|params)[^{}]*\}", str(members[SPREAD])
    ):
        (place / SPREAD).expected('a mapping to spread, such as "{extensions}"', members[SPREAD])
    nodes = {key: _node(item, place / key, inner) for key, item in members.items()}
    return {EACH: "violations", **nodes} if EACH in table else nodes
