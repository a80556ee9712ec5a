"""Finds a response whose header and body name different request ids."""

from __future__ import annotations

import re

from .bodies import leaves, parse_json
from .har import Response

_NAME = re.compile(r"(x.)?(request|correlation)[_-]?id", re.IGNORECASE)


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
