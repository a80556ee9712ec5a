"""Finds the secrets in a body that errcore did not write, and changes nothing else in it."""

from __future__ import annotations

import json
import re
from collections.abc import Container, Iterator
from typing import Any

from .secret_keys import REDACTED
from .secrets import Scrubber
from .values import Cleaner

IN_TEXT = ""
"""Stands in `found` for a secret that was recognised by its look, and so has no name."""

_BETWEEN_VALUES = re.compile(r"[\s,:]*")
_DECODER = json.JSONDecoder()
_IDENTIFIERS = ("code", "type", "pointer")  # where "token:reused" is no secret


def without_secrets(
    value: Any, scrubber: Scrubber, found: list[str], public: Container[str] = ()
) -> Any:
    """Return parsed JSON with [redacted] for each secret, and add their names to `found`.

    The names in `public` are those of declared fields, which are meant for the client.
    """
    if isinstance(value, str):
        scrubbed = scrubber.text(value, 2 * len(value) + len(REDACTED) * 100)
        if scrubbed.count(REDACTED) <= value.count(REDACTED):
            return value
        found.append(IN_TEXT)
        return scrubbed
    if isinstance(value, list):
        return [without_secrets(item, scrubber, found, public) for item in value]
    if not isinstance(value, dict):
        return value
    members = {}
    for name, item in value.items():
        if name not in public and _is_a_secret(name, item, scrubber):
            found.append(name)
            members[name] = REDACTED
        elif name == "input" and _quotes_a_secret_field(value, scrubber):
            found.append(IN_TEXT)
            members[name] = REDACTED
        elif name in _IDENTIFIERS and isinstance(item, str) and " " not in item:
            members[name] = item
        else:
            members[name] = without_secrets(item, scrubber, found, public)
    return members


def _is_a_secret(name: str, value: object, scrubber: Scrubber) -> bool:
    """A message about a field called "password" is not a secret."""
    if not scrubber.secrecy(name) or value in (None, "", REDACTED, [], {}):
        return False
    return [*Cleaner(scrubber).members({name: value}, with_messages=(name,)).values()] == [REDACTED]


def _quotes_a_secret_field(fault: dict[str, Any], scrubber: Scrubber) -> bool:
    """pydantic's faults have the field's name in `loc`, and its value in `input`."""
    loc, given = fault.get("loc"), fault["input"]
    is_quoted = isinstance(loc, list) and isinstance(given, str | int) and given != REDACTED
    return is_quoted and any(scrubber.secrecy(str(step)) for step in loc or ())


def with_values_of(text: str, document: Any) -> str:
    """Put the document's values into the JSON text where they differ. The text's layout stays."""
    pieces, position = [], 0
    for start, end, value in _differences(text, len(text) - len(text.lstrip()), document):
        pieces += [text[position:start], json.dumps(value)]
        position = end
    return "".join([*pieces, text[position:]])


def _differences(text: str, start: int, wanted: Any) -> Iterator[tuple[int, int, Any]]:
    value, end = _DECODER.raw_decode(text, start)
    is_container = isinstance(value, dict | list) and type(value) is type(wanted)
    if (
        not is_container
        or len(value) != len(wanted)
        or (isinstance(value, dict) and value.keys() != wanted.keys())
    ):
        yield from [(start, end, wanted)] * (value != wanted)
        return
    position, index = _next_value(text, start + 1), 0
    while position < end - 1:
        key: Any = index
        if isinstance(value, dict):
            key, position = _DECODER.raw_decode(text, position)
            position = _next_value(text, position)
        yield from _differences(text, position, wanted[key])
        position, index = _next_value(text, _DECODER.raw_decode(text, position)[1]), index + 1


def _next_value(text: str, position: int) -> int:
    gap = _BETWEEN_VALUES.match(text, position)
    return gap.end() if gap else position
