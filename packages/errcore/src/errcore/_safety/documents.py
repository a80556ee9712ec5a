"""Finds the secrets in a body that errcore did not write, and changes nothing else in it."""

from __future__ import annotations

from collections.abc import Container
from typing import Any

from .secret_keys import REDACTED
from .secrets import Scrubber
from .values import Cleaner

IN_TEXT = ""
"""Stands among the names for a secret that was found by its look."""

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
        elif name in _IDENTIFIERS and isinstance(item, str) and " " not in item:
            members[name] = item
        else:
            members[name] = without_secrets(item, scrubber, found, public)
    return members


def _is_a_secret(name: str, value: object, scrubber: Scrubber) -> bool:
    """A message about a field called "password" is none."""
    if not scrubber.secrecy(name) or value in (None, "", REDACTED, [], {}):
        return False
    return [*Cleaner(scrubber).members({name: value}, with_messages=(name,)).values()] == [REDACTED]
