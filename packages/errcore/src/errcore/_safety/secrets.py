"""Recognises secrets by the key they are stored under and by their look in text.

Time is linear in the text: every repetition is possessive, bounded, or stops where the next
attempt could start. Scrubbing twice gives the same result as scrubbing once.
"""

from __future__ import annotations

import binascii
import re
from collections.abc import Iterable
from functools import lru_cache

from . import limits

REDACTED = "[redacted]"

_SECRET_KEY = re.compile(
    r"(?:password|passwd|passphrase|passcode|secret|token|authorization|cookie|credential|jwt"
    r"|(?:api|private|access|account|signing|encryption|session|auth|master)key|sessionid)s?"
    r"(?:hash|digest|confirm|confirmation|repeat|again|old|new|plain|raw|value|string|header"
    r"|jar|key|base|b64|pem|\d){0,4}$"
)
_SECRET_LAST_WORDS = frozenset({"pwd", "pass", "auth"})
_TOKEN_COUNT = re.compile(r"(?:max|min|num|total|used|input|output|prompt|completion)tokens$")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")

# Nearly all messages hold none of what a secret needs, and skip the patterns below.
_WORTH_A_LOOK = re.compile(
    r"[=:_\-(JAGbB](?:(?<=[=:_(-])|(?<=eyJ)|(?<=A)[KSI]|(?<=SG)\.|(?<=[bB])(?i:earer|asic))"
)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

_PRIVATE_KEY = re.compile(
    r"-----BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----"
    r".*?(?:-----END [A-Z0-9 ]{0,60}-----|\Z)",
    re.DOTALL,
)
_URL_PASSWORD = re.compile(r"(://[^\s/:\[]*+:)(?!\d{1,5}[/?#,;\"'])(?:(?!://)\S)+(?=@)")
_KNOWN_FORMAT = re.compile(
    r"(?<![A-Za-z0-9])(?:"
    r"(?<![_-])eyJ[\w-]{4,}+\.[\w-]*+\.[\w.-]*+"  # JWT and JWE
    r"|A[KS]IA[A-Z0-9]{16}"  # AWS
    r"|AIza[\w-]{30,}+|GOCSPX-[\w-]{20,}+"  # Google
    r"|gh[pousr]_\w{20,}+|github_pat_\w{20,}+|glpat-[\w-]{20,}+"  # GitHub, GitLab
    r"|xox[abeprs]-[\w-]{10,}+"  # Slack
    r"|[sr]k_(?:live|test)_\w{10,}+|whsec_\w{16,}+|sk-[\w-]{20,}+"  # Stripe and the like
    r"|SG\.[\w-]{16,64}+\.[\w-]{16,}+|npm_\w{30,}+|pypi-[\w-]{30,}+"
    r")",
    re.ASCII,
)
_CREDENTIAL = re.compile(r"(?i)\b(bearer|basic)([ \t]++)([\w~+/-][\w.~+/-]*+=*+)")
_PLAIN_WORD = re.compile(r"[A-Za-z][a-z]{0,18}(?:-[a-z]{1,18})?\.?|[A-Z]{1,8}\.?|[a-z_]+=")

_PAIR = re.compile(
    r"""(?i)(?<![\w.-])(?P<name>(?:(?:api|secret|access|private)[ ](?=key))?[\w.-]++)"""
    r"""(?P<quote>\\*+["'])?\]?[ \t]{0,8}+(?P<sign>=>|=(?!=)|:(?!:|//))[ \t]*+"""
)
_TUPLE = re.compile(r"""(\(b?(["'])([\w.-]++)\2, ?b?\2)(?:(?!\2)[^\\]|\\.)*+(?=\2\))""")
_QUOTED = re.compile(
    r"""[bru]?(?:"((?:[^"\\]|\\.)*+)|'((?:[^'\\]|\\.)*+)|\\++["']((?:[^\\]|\\++(?!["']))*+))""",
    re.DOTALL,
)
_BARE = re.compile(
    r"""(?i)(?:(?:bearer|basic|token)[ ]++)?"""
    r"""(?:(?![,;&)}\]"'](?:[\s,;)}\]"']|$|[\w. -]{1,40}=))\S)++"""
)
_REST_OF_LINE = re.compile(r"[^\r\n]++")
_BRACKET = re.compile(r"[\[\]{}()]")
_NO_VALUE = re.compile(r"(?i)(?:none|null|true|false)(?![^\s,;)}\]])")
# What follows the colon in "Invalid token: expired" and "password: must be longer".
_PROSE = re.compile(
    r"(?i)(?:an?|the|this|it|is|was|has|not?|must|may|should|cannot|does|too|at|please|field"
    r"|required|missing|invalid|incorrect|wrong|expired|revoked|unknown|malformed|empty|expected"
    r"|denied|failed|signature)(?=[.,;]?(?:\s|$))"
)

# A secret that straddles the cut must be seen whole, or its first half would survive.
_LOOKAHEAD = 2_048


class Scrubber:
    """The built-in rules, plus a policy's own keys and patterns."""

    def __init__(self, keys: Iterable[str] = (), patterns: Iterable[str] = ()) -> None:
        self._keys = frozenset("".join(_words(key)) for key in keys)
        self._patterns = tuple(re.compile(pattern) for pattern in patterns)
        self._is_secret = lru_cache(limits.CACHE)(self._judge_key)

    def is_secret(self, key: str) -> bool:
        """Say whether a value stored under this key is a secret."""
        return self._is_secret(key[-limits.NAME :])

    def text(self, text: str, limit: int = limits.TEXT) -> str:
        """Return the text without secrets, within the limit, and encodable as UTF-8 and XML."""
        if len(text) > limit:
            head = text[: limit + _LOOKAHEAD]
            seen = self.text(head, 2 * len(head))
            if len(head) < len(text):
                seen = seen[:-_LOOKAHEAD] + limits.CUT
            return limits.cut(seen, limit)
        if self._patterns or _WORTH_A_LOOK.search(text):
            text = limits.cut(self._scrub(text), limit)
        return text if text.isprintable() else printable(text)

    def _judge_key(self, key: str) -> bool:
        words = _words(key)
        joined = "".join(words)
        if any("".join(words[start:]) in self._keys for start in range(len(words))):
            return True
        if _TOKEN_COUNT.search(joined):
            return False
        return bool(_SECRET_KEY.search(joined) or (words and words[-1] in _SECRET_LAST_WORDS))

    def _scrub(self, text: str) -> str:
        for pattern in (*self._patterns, _PRIVATE_KEY, _KNOWN_FORMAT):
            text = pattern.sub(_hide_match, text)
        text = _URL_PASSWORD.sub(rf"\1{REDACTED}", text)
        text = _TUPLE.sub(lambda m: m[1] + REDACTED if self.is_secret(m[3]) else m[0], text)
        return _CREDENTIAL.sub(_hide_credential, self._scrub_pairs(text))

    def _scrub_pairs(self, text: str) -> str:
        kept = []
        done = position = 0
        while pair := _PAIR.search(text, position):
            position = pair.end()
            if self.is_secret(pair["name"]) and (span := _value_span(text, pair)):
                kept += [text[done : span[0]], REDACTED]
                done = position = span[1]
        return "".join(kept) + text[done:]


def printable(text: str) -> str:
    """Replace what UTF-8 or XML cannot carry, or a terminal would obey."""
    return _UNPRINTABLE.sub("\ufffd", text)


def _words(key: str) -> list[str]:
    return [word.lower() for word in _WORD.findall(key)]


def _hide_match(match: re.Match[str]) -> str:
    return REDACTED if match[0] else ""


def _hide_credential(match: re.Match[str]) -> str:
    """Tell "Bearer 8f3kq" from "Bearer token is missing" and "basic plan"."""
    scheme, space, word = match.groups()
    if scheme.lower() == "bearer":
        secret = not _PLAIN_WORD.fullmatch(word)
    else:
        try:
            decoded = binascii.a2b_base64(word.rstrip(".=") + "==").decode()
        except ValueError:
            decoded = ""
        secret = (":" in decoded and decoded.isprintable()) or (
            len(word) >= 16 and not _PLAIN_WORD.fullmatch(word)
        )
    return f"{scheme}{space}{REDACTED}" if secret else match[0]


def _value_span(text: str, pair: re.Match[str]) -> tuple[int, int] | None:
    """Find the value that follows a secret name, or None where there is only prose."""
    start = pair.end()
    if quoted := _QUOTED.match(text, start):
        return quoted.span(quoted.lastindex or 0)
    if text.startswith(("[", "{", "("), start):
        return start, _after_brackets(text, start)
    if _NO_VALUE.match(text, start):
        return None
    like_a_header = pair["sign"] == ":" and not pair["quote"]
    if like_a_header and _PROSE.match(text, start):
        return None
    whole_line = like_a_header and pair["name"].lower().endswith(("authorization", "cookie"))
    value = (_REST_OF_LINE if whole_line else _BARE).match(text, start)
    return value.span() if value else None


def _after_brackets(text: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.end()
    return len(text)


BUILT_IN = Scrubber()
