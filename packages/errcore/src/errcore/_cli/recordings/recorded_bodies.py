"""A recorded body as members and as sentences, whatever its format."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from errcore._plugins.validation.submitted_data import is_deeper_than
from errcore._safety import limits

from .har import Response

NOT_JSON = object()
Path = tuple[str | int, ...]

_INVISIBLE_MARKUP = re.compile(
    r"<(script|style)\b.*?(?:</\1\s*>|\Z)|<!--.*?(?:-->|\Z)", re.I | re.DOTALL
)
_INLINE_TAG = re.compile(r"</?(?:a|b|i|em|strong|span|code|small|u)\b[^<>]*>", re.IGNORECASE)
_TAG = re.compile(r"<[!?/A-Za-z][^<>]*>")
_SENTENCE_END = re.compile(r"(?<=[^\W\d][.!?])\s+(?=[A-Z])")
_NAME = re.compile(r"(x.)?(request|correlation)[_-]?id", re.IGNORECASE)


def parse_json(body: str) -> Any:
    """Return a JSON body's value, whatever it is labelled as, or NOT_JSON."""
    if body.lstrip()[:1] in ("{", "[", '"'):
        with suppress(ValueError, RecursionError):
            document = json.loads(body)
            return NOT_JSON if is_deeper_than(document, 2 * limits.DEPTH) else document
    return NOT_JSON


def leaves(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Yield each scalar, empty list and empty object, with its path."""
    if value and isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def texts_of(body: str, document: Any) -> list[str]:
    """Return the strings of a JSON body. For any other body, return its visible blocks of text."""
    if document is not NOT_JSON:
        return [value for _, value in leaves(document) if isinstance(value, str)]
    if body.lstrip().startswith("<") or re.search("</[A-Za-z]", body):
        blocks = _TAG.split(_INLINE_TAG.sub("", _INVISIBLE_MARKUP.sub(" ", body)))
        return [html.unescape(block) for block in blocks if block.strip()]
    return body.splitlines()


def sentences_in(text: str) -> list[str]:
    return [part for part in _SENTENCE_END.split(" ".join(text.split())) if part]


def member_name(path: Path) -> str:
    """Name a member with [] for each index, so that all the items of a list count as one."""
    steps = ("[]" if isinstance(step, int) else f".{step}" for step in path)
    return "".join(steps).removeprefix(".") or "the body"


def type_name(value: object) -> str:
    names = {dict: "an object", list: "a list", str: "a string", bool: "a boolean"}
    return "null" if value is None else names.get(type(value), "a number")


def has_two_request_ids(response: Response) -> bool:
    """A service may have several kinds of id, so one header that agrees is enough."""
    headers: dict[str, set[str]] = {}
    for name, value in response.headers:
        if _NAME.fullmatch(name):
            headers.setdefault(name, set()).update(map(str.strip, value.split(",")))
    if not (headers and response.body):
        return False
    members = leaves(parse_json(response.body))
    ids = [v for path, v in members if 0 < len(path) < 3 and _NAME.fullmatch(str(path[-1])) and v]
    return bool(ids) and not any({str(each)} in headers.values() for each in ids)
