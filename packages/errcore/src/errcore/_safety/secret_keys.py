"""Recognises the names that secrets are stored under, in any case and with any separators."""

from __future__ import annotations

import re
from collections.abc import Set

REDACTED = "[redacted]"

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_SECRET = re.compile(
    r"(?:password|passwd|passphrase|passcode|secret|token|authorization|cookie|credential|jwt"
    r"|(?:api|private|access|account|signing|encryption|session|auth|master)key|sessionid)s?"
    r"(?:hash|digest|confirm|confirmation|value|jar|key)?$"
)
_SECRET_AT_THE_END = frozenset({"pwd", "pass", "auth"})
# A last word that makes the name a fact about a secret, as in token_type and password_min_length.
_ABOUT = re.compile(
    "types?|kind|names?|ids?|count|length|size|limit|usage|policy|rules?|strength|hint|field|format"
    "|scopes?|url|uri|endpoint|path|at|in|on|ttl|age|expires|expiry|expiration|lifetime|required"
    "|missing|valid|invalid|expired|enabled|status|errors?|exception|warning|denied|failed"
)
_TOKEN_COUNT = re.compile(
    r"(?:max|min|num|total|used|remaining|input|output|prompt|completion)tokens$"
)


def words_of(key: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(key)]


def is_secret_key(key: str, own_keys: Set[str]) -> bool:
    """`own_keys` are a policy's additions, each with its words joined."""
    words = words_of(key)
    joined = "".join(words)
    if any("".join(words[start:]) in own_keys for start in range(len(words))):
        return True
    if not words or _TOKEN_COUNT.search(joined):
        return False
    if words[-1] in _SECRET_AT_THE_END or _SECRET.search(joined):
        return True
    starts = ("".join(words[:end]) for end in range(1, len(words)))
    return not _ABOUT.fullmatch(words[-1]) and any(map(_SECRET.search, starts))
