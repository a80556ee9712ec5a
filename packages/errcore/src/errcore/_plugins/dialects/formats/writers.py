"""Writes sealed data as compact and strict JSON, as plain text, or as XML."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from json.encoder import encode_basestring
from typing import Any

_ENCODER = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, check_circular=False, separators=(",", ":")
)


string = encode_basestring
_NOT_IN_A_NAME = re.compile(r"[^A-Za-z0-9_.\-\xc0-\xd6\xd8-\xf6\xf8-\xff]")
_ESCAPES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "\r": "&#13;"})


def as_json_text(data: object) -> str:
    return str(data) if type(data) is int else _ENCODER.encode(data)


def write_json(data: object) -> bytes:
    return _ENCODER.encode(data).encode()


def write_text(heading: str, members: Mapping[str, Any]) -> bytes:
    """Write the heading and then one member a line. Continuation lines are indented."""
    lines = [heading]
    for name, value in members.items():
        if isinstance(value, list) and value:
            lines += [f"{name}:", *(f"  {_inline(entry)}" for entry in value)]
        else:
            lines.append(f"{name}: {_inline(value)}")
    return "".join("\n    ".join(line.splitlines()) + "\n" for line in lines).encode()


def _inline(value: object) -> str:
    return value if isinstance(value, str) else write_json(value).decode()


def write_xml(root: str, data: object, *, namespace: str = "", item: str | None = None) -> bytes:
    """Write a document. A list's entries are `item` elements, or else repeat the list's name."""
    attribute = f' xmlns="{namespace}"' if namespace else ""
    content = _content(data, root, item)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<{root}{attribute}>{content}</{root}>'.encode()


def _element(key: str, value: object, item: str | None) -> str:
    name = _NOT_IN_A_NAME.sub("_", key)
    if not name[:1].isalpha() and not name.startswith("_"):
        name = f"_{name}"
    content = _content(value, name, item)
    return content if isinstance(value, list) and item is None else f"<{name}>{content}</{name}>"


def _content(value: object, name: str, item: str | None) -> str:
    if isinstance(value, dict):
        return "".join(_element(key, entry, item) for key, entry in value.items())
    if isinstance(value, list):
        return "".join(_element(item or name, entry, item) for entry in value)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else str(value).translate(_ESCAPES)
