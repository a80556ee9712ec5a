"""Reads the bodies that FastAPI, REST framework and Falcon send without errcore."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from .._dialects.members import text_at
from .._model.envelope import ErrorEnvelope
from .._model.violations import Violation
from .._validation.pydantic import read_pydantic_errors

NO_FIELD = "non_field_errors"


def _fastapi(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    detail = body.get("detail")
    if len(body) != 1 or not isinstance(detail, dict | list):
        return False  # a lone string `detail` is valid RFC 9457
    if isinstance(detail, list) and detail and all(map(_is_pydantic_error, detail)):
        envelope.violations = list(read_pydantic_errors(detail))
    else:
        envelope.extensions["details"] = detail
    return True


def _is_pydantic_error(item: object) -> bool:
    return isinstance(item, dict) and isinstance(item.get("loc"), list) and "msg" in item


def _falcon(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    title = text_at(body, "title")
    if title is None or not body.keys() <= {"title", "description", "code", "link"}:
        return False
    envelope.title = None if re.match(rf"{envelope.status}\b", title) else title
    envelope.detail = text_at(body, "description")
    envelope.code = str(body["code"]) if isinstance(body.get("code"), str | int) else None
    return True


def _rest_framework(body: dict[str, Any], envelope: ErrorEnvelope) -> bool:
    if envelope.status not in (400, 422):
        return False
    try:
        envelope.violations = list(_field_errors(body, ()))
    except ValueError:
        return False
    return bool(envelope.violations)


def _field_errors(node: object, path: tuple[str | int, ...]) -> Iterator[Violation]:
    if isinstance(node, dict):
        for key, below in node.items():
            step = () if key == NO_FIELD else (int(key) if key.isdecimal() else key,)
            yield from _field_errors(below, (*path, *step))
    elif isinstance(node, list):
        for index, item in enumerate(node):
            if isinstance(item, str):
                yield Violation(path, "missing" if item == _REQUIRED else "invalid", item)
            else:
                yield from _field_errors(item, (*path, index))
    else:
        raise ValueError("not a list of messages")


_REQUIRED = "This field is required."
READERS = (_fastapi, _falcon, _rest_framework)
