"""Reads the bodies that FastAPI, REST framework and Falcon send without errcore."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from errcore._model.envelope import ErrorEnvelope
from errcore._model.field_errors import NON_FIELD_KEYS
from errcore._model.violations import LOCATION_ALIASES, Origin, Violation, with_origin
from errcore._plugins.dialects.members import members_named, text_at
from errcore._plugins.validation.pydantic import are_pydantic_errors, read_pydantic_errors

NON_FIELD_KEY = "non_field_errors"
_WRAPPERS = ("error", "message", "msg")
_REQUIRED = ("This field is required.", "Missing data for required field.")


class ListBody(dict[str, Any]):
    """A list body, stored under NON_FIELD_KEY so that every reader gets a mapping."""


def _read_fastapi(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    detail = body.get("detail")
    if len(body) != 1 or not isinstance(detail, dict | list):
        return False  # a lone string `detail` is valid RFC 9457
    if isinstance(detail, list) and are_pydantic_errors(detail):
        envelope.violations = pydantic_violations(detail)
    else:
        envelope.extensions["details"] = detail
    return True


def pydantic_violations(faults: list[Any]) -> list[Violation]:
    """FastAPI starts `loc` with the part of the request, and aiohttp-pydantic has it in "in"."""
    located = [
        fault | {"loc": [LOCATION_ALIASES[part], *fault["loc"]]}
        if (part := str(fault.get("in"))) in LOCATION_ALIASES
        else fault
        for fault in faults
    ]
    return list(read_pydantic_errors(located))


def pydantic_faults_in(node: object, name: str = "", depth: int = 3) -> list[Any]:
    """Return pydantic's faults, if the node holds nothing else. A key may name their location."""
    if isinstance(node, list) and are_pydantic_errors(node):
        return [{"in": name, **fault} for fault in node] if name in LOCATION_ALIASES else node
    if not (isinstance(node, dict) and depth):
        return []
    below = [pydantic_faults_in(item, key, depth - 1) for key, item in node.items()]
    return [fault for faults in below for fault in faults] if all(below) else []


def _read_falcon(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    title = text_at(body, "title")
    if title is None or not body.keys() <= {"title", "description", "code", "link"}:
        return False
    envelope.title = None if re.match(rf"{envelope.status}\b", title) else title
    envelope.detail = text_at(body, "description")
    envelope.code = str(body["code"]) if isinstance(body.get("code"), str | int) else None
    envelope.extensions = members_named(body, ["link"])
    return True


def _read_rest_framework(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    is_wrapped = body.keys() in ({"errors"}, {"messages"})
    if envelope.status not in (400, 422) or is_wrapped:
        return False
    try:
        node = body[NON_FIELD_KEY] if isinstance(body, ListBody) else body
        place = tuple(name for name in _WRAPPERS if body.keys() == {name})
        if place == ("error",) and not isinstance(body["error"], dict):
            return False  # these are the error's messages. A form may well have a field `message`
        place = place if place and isinstance(body[place[0]], dict) else ()
        envelope.violations = list(field_errors(body[place[0]] if place else node, (), place))
    except ValueError:
        return False
    return bool(envelope.violations)


def field_errors(
    node: object,
    path: tuple[str | int, ...],
    place: tuple[Any, ...],
    *,
    accept_strings: bool = False,
) -> Iterator[Violation]:
    """Read lists of messages under fields' names, or raise `ValueError`."""
    if isinstance(node, dict):
        for key, below in node.items():
            step = () if key in NON_FIELD_KEYS else (int(key) if key.isdecimal() else key,)
            yield from field_errors(
                below, (*path, *step), (*place, key), accept_strings=accept_strings
            )
    elif isinstance(node, list) or (accept_strings and isinstance(node, str)):
        for index, item in enumerate([node] if isinstance(node, str) else node):
            here = (*place, (index, len(node)))
            if isinstance(item, str):
                violation = Violation(path, "missing" if item in _REQUIRED else "invalid", item)
                origin = Origin("django", None, item, here)
                yield violation if accept_strings else with_origin(violation, origin)
            elif isinstance(item, dict) and _is_message_object(item):
                code = text_at(item, "code") or text_at(item, "error")
                yield Violation(path, "invalid", text_at(item, "message"), code=code)
            else:
                yield from field_errors(item, (*path, index), here, accept_strings=accept_strings)
    else:
        raise ValueError("not a list of messages")


def _is_message_object(item: dict[str, Any]) -> bool:
    """Django's `get_json_data` and Rails' `errors.details` have an object for each message."""
    return item.keys() in ({"message", "code"}, {"error"}) and all(
        map(partial(text_at, item), item)
    )


def clashing_members(body: dict[str, Any]) -> dict[str, Any]:
    """Return the members that use one of RFC 9457's names with a different meaning."""
    kept = members_named(body, ("type", "title", "detail", "instance"))
    kept = {name: value for name, value in kept.items() if value and isinstance(value, dict | list)}
    status = body.get("status")
    is_an_http_status = status is None or re.fullmatch("[1-5][0-9][0-9]", str(status))
    return kept if is_an_http_status else kept | {"status": status}


def as_error_list(items: object) -> list[Any] | None:
    """Return the items if they are a list of strings or objects, as a list of errors would be."""
    holds_errors = isinstance(items, list) and all(isinstance(item, str | dict) for item in items)
    return items if isinstance(items, list) and holds_errors else None


READERS = (_read_fastapi, _read_falcon, _read_rest_framework)
