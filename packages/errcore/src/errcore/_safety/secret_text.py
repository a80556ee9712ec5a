"""Finds secrets in text: by their look, or by the name that comes before them.

Time is linear in the text: every repetition is possessive, bounded, or stops where the next
attempt could start.
"""

from __future__ import annotations

import binascii
import re
from collections.abc import Callable, Iterable

from .secret_keys import REDACTED

_PRIVATE_KEY = re.compile(
    r"-----BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----"
    r".*?(?:-----END [A-Z0-9 ]{0,60}-----|\Z)",
    re.DOTALL,
)
_URL_PASSWORD = re.compile(r"(://[^\s/:\[]*+:)(?!\d{1,5}[/,;\"'])(?:(?!://)\S)+(?=@)")
_DSN_PASSWORD = re.compile(r"(?<=:)[^\s:@]++(?=@(?:tcp|unix)\()")
_WORD_START = r"(?:(?<![A-Za-z0-9])|(?<=\\[nrt])|(?<=%20))"  # also in a repr, and in a URL
_KNOWN_FORMAT = re.compile(
    _WORD_START + r"(?:"
    r"(?<![_-])eyJ[\w-]{4,}+\.[\w-]*+\.[\w.-]*+"  # JWT and JWE
    r"|A[KS]IA[A-Z0-9]{16}"  # AWS
    r"|AIza[\w-]{30,}+|GOCSPX-[\w-]{20,}+"  # Google
    r"|gh[pousr]_\w{20,}+|github_pat_\w{20,}+|glpat-[\w-]{20,}+"  # GitHub, GitLab
    r"|xox[abeprs]-[\w-]{10,}+"  # Slack
    r"|[sr]k_(?:live|test)_\w{10,}+|whsec_\w{16,}+"  # Stripe
    r"|sk-(?=[a-z-]{0,20}[A-Z0-9])[\w-]{20,}+"  # model providers
    r"|SG\.[\w-]{16,64}+\.[\w-]{16,}+|npm_\w{30,}+|pypi-[\w-]{30,}+"
    r")",
    re.ASCII,
)
_CREDENTIAL = re.compile(_WORD_START + r"(?i:(bearer|basic))([ \t]++|%20)([\w~+/-][\w.~+/-]*+=*+)")
_PLAIN_WORD = re.compile(r"[A-Za-z][a-z]{0,18}(?:[-/][a-z]{1,18})?\.?|[A-Z]{1,8}\.?|[a-z_]+=")

_PAIR = re.compile(
    r"""(?i)(?<![\w.-])(?P<name>(?:(?:api|secret|access|private)[ ](?=key))?[\w.-]++)"""
    r"""(?P<quote>\\*+["'])?\]?[ \t]*+(?P<sign>=>|=(?!=)|:(?!:|//))"""
    r"""(?(quote)\s*+|[ \t]*+)(?:(?<=: )[\w.|\[\] ]{1,40}?[ ]=[ ](?=["']))?"""  # and an annotation
)
# A pair in a list of headers, and an option in a command line.
_TUPLE = re.compile(
    r"""((?:(?<=\[)\(|(?<=\), )\(|(?=.--))b?(["'])([\w.-]++)\2, ?b?\2)(?:(?!\2)[^\\]|\\.)*+"""
)
_OPTION = re.compile(r"(?<![\w-])(--([\w-]++) )([^\s-]\S*+)")
_QUOTED = re.compile(
    r"""[bru]?(?:"((?:[^"\\]|\\.)*+)|'((?:[^'\\]|\\.)*+)|\\++["']((?:[^\\]|\\++(?!["']))*+))""",
    re.DOTALL,
)
_BARE = re.compile(
    r"""(?i)(?:(?:bearer|basic|token)[ ]++)?"""
    r"""(?:(?![,;&)}\]"'](?:[\s,;)}\]"']|$|[\w. -]{1,40}=))\S)++"""
)
_SETTING = re.compile(r"[^;\r\n]++")
_REST_OF_LINE = re.compile(r"[^\r\n]++")
_BRACKET = re.compile(r"[\[\]{}()]")
_NO_VALUE = re.compile(r"(?i)(?:none|null|true|false)(?![^\s,;)}\]])")
# What follows the colon in "Invalid token: expired" and "password: must be longer".
_PROSE = re.compile(
    r"(?i)(?:an?|the|this|it|is|was|has|not?|must|may|should|cannot|does|too|at|please|field"
    r"|required|missing|invalid|incorrect|wrong|expired|revoked|unknown|malformed|empty|expected"
    r"|denied|failed|signature|insufficient|already|ensure|enter|bad|could|can|will"
    r"|user|string|value|input|length|access|unable|unauthorized|and|or|you|your)(?=[.,;]?(?:\s|$))"
)


def scrub(text: str, is_secret: Callable[[str], bool], own: Iterable[re.Pattern[str]]) -> str:
    def in_tuple(match: re.Match[str]) -> str:
        return match[1] + REDACTED if is_secret(match[3]) else match[0]

    def in_option(match: re.Match[str]) -> str:
        return (
            match[1] + REDACTED if is_secret(match[2]) and not _PROSE.match(match[3]) else match[0]
        )

    for pattern in (*own, _PRIVATE_KEY, _KNOWN_FORMAT, _DSN_PASSWORD):
        text = pattern.sub(_hide_match, text)
    text = _URL_PASSWORD.sub(rf"\1{REDACTED}", text)
    text = _OPTION.sub(in_option, _TUPLE.sub(in_tuple, text))
    return _CREDENTIAL.sub(_hide_credential, _scrub_pairs(text, is_secret))


def _scrub_pairs(text: str, is_secret: Callable[[str], bool]) -> str:
    kept = []
    done = position = 0
    while pair := _PAIR.search(text, position):
        position = pair.end()
        if is_secret(pair["name"]) and (span := _value_span(text, pair)):
            kept += [text[done : span[0]], REDACTED]
            done = position = span[1]
    return "".join(kept) + text[done:]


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
    if like_a_header and (_PROSE.match(text, start) or pair["name"] in ("pass", "auth")):
        return None
    if text.endswith(";", 0, pair.start()) and (setting := _SETTING.match(text, start)):
        return setting.span()  # in a connection string, a value may hold spaces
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
