"""Recognises the names that secrets are stored under, in any case and with any separators."""

from __future__ import annotations

from collections.abc import Set
from enum import IntEnum

from .patterns import lazy_pattern

REDACTED = "[redacted]"

_WORD = lazy_pattern(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_SECRET = lazy_pattern(
    r"(?:password|passwd|passphrase|passcode|secret|token|authorization|cookie|credential|jwt"
    r"|(?:api|private|access|account|signing|encryption|session|auth|master)key|sessionid)s?"
    r"(?:hash|digest|confirm|confirmation|value|jar|key)?$"
)
_SECRET_AT_THE_END = frozenset({"pwd", "pass", "auth"})
# A last word that makes the name a fact about a secret, as in token_type and password_min_length.
_ABOUT = lazy_pattern(
    "types?|kind|names?|ids?|count|length|size|limit|usage|policy|rules?|strength|hint|field|format"
    "|scopes?|url|uri|endpoint|path|at|in|on|ttl|age|expires|expiry|expiration|lifetime|required"
    "|missing|valid|invalid|expired|enabled|status|errors?|exception|warning|denied|failed"
)
_TOKEN_COUNT = lazy_pattern(
    r"(?:max|min|num|total|used|remaining|input|output|prompt|completion)tokens$"
)
# A word that makes a number under the name a count, as in tokens_remaining.
_COUNTS = lazy_pattern(
    "tokens|remaining|left|used|total|max|min|num|count|attempts|retries|failures|quota|budget"
    "|balance|cost|version|per|seconds|minutes|hours|days"
)
_SHORTEST_NUMERIC_SECRET = 1_000  # a PIN has four digits


def words_of(key: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(key)]


class Secrecy(IntEnum):
    """What a name says of the value under it. Each level hides more than the one before."""

    NONE = 0
    UNLESS_COUNT = 1  # tokens_remaining: any number is kept
    UNLESS_SMALL = 2  # password_changes: a small number is kept
    UNLESS_FLAG = 3  # has_password
    ALWAYS = 4  # the policy names it

    def hides(self, value: object) -> bool:
        if self is Secrecy.ALWAYS or not isinstance(value, int | float):
            return self is not Secrecy.NONE
        if isinstance(value, bool) or self <= Secrecy.UNLESS_COUNT:
            return False
        return self is Secrecy.UNLESS_FLAG or not abs(value) < _SHORTEST_NUMERIC_SECRET


def secrecy_of(key: str, own_keys: Set[str], allowed: Set[str]) -> Secrecy:
    """`own_keys` and `allowed` are a policy's, each with its words joined."""
    words = words_of(key)
    joined = "".join(words)
    if joined in allowed and joined not in own_keys:
        return Secrecy.NONE
    if any("".join(words[start:]) in own_keys for start in range(len(words))):
        return Secrecy.ALWAYS
    if not words or _TOKEN_COUNT.search(joined):
        return Secrecy.NONE
    if words[-1] in _SECRET_AT_THE_END or _SECRET.search(joined):
        return Secrecy.UNLESS_COUNT if words[-1] == "tokens" else Secrecy.UNLESS_FLAG
    starts = ("".join(words[:end]) for end in range(1, len(words)))
    if _ABOUT.fullmatch(words[-1]) or not any(map(_SECRET.search, starts)):
        return Secrecy.NONE
    if any(map(_COUNTS.fullmatch, words)):
        return Secrecy.UNLESS_COUNT
    is_variant = words[-1].isdecimal()  # password2, access_token_v2
    return Secrecy.UNLESS_FLAG if is_variant else Secrecy.UNLESS_SMALL
