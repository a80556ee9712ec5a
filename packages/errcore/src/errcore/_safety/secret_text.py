"""Finds secrets in text: by their look, or by the name that comes before them.

Time is linear in the text: every repetition is possessive, bounded, or stops where the next
attempt could start.
"""

from __future__ import annotations

import binascii
import re
from collections.abc import Callable, Iterable

from .patterns import lazy_pattern
from .prose import is_placeholder, is_word, looks_random, starts_a_sentence
from .secret_keys import REDACTED, Secrecy

_Secrecy = Callable[[str], Secrecy]

_WORD_START = r"(?:(?<![A-Za-z0-9])|(?<=\\[nrt])|(?<=%20))"  # also in a repr, and in a URL
_PRIVATE_KEY = lazy_pattern(
    r"-----BEGIN [A-Z0-9 ]{0,30}PRIVATE KEY[A-Z ]{0,10}-----"
    r".*?(?:-----END [A-Z0-9 ]{0,60}-----|\Z)",
    re.DOTALL,
)
_KNOWN_FORMAT = lazy_pattern(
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
# In each of these the first group is kept, and the rest of the match is the secret.
_AFTER_A_LEAD = [
    lazy_pattern(pattern)
    for pattern in (
        r"(://[^\s/:\[]*+:)(?!\d{1,5}[/,;\"'])(?:(?!://)\S)+(?=@)",  # a URL's password
        r"(:)[^\s:@]++(?=@(?:tcp|unix)\()",  # a Go DSN's
        # The webhooks of Slack, Discord and Teams, and a Telegram bot's path.
        r"(hooks\.slack\.com/\w++/|/services/(?=T\w{2,}+/B\w++/))[\w/-]++",
        r"(/api/webhooks/\d++/|\.office\.com/webhookb2/|/bot\d{5,}+:)[\w@/-]{10,}+",
        # SQL, also inside a repr.
        r"(?i)(\b(?:password[ (]|identified (?:with \w++ )?(?:by|as) )[ ]?[EN]?\\?')"
        r"(?!\[redacted\]\\?'|%s'|\{\}')(?=[^\s,.;:)'])(?:[^'\\\n]|''|\\(?!'))++(?=\\?')",
        r'(IDENTIFIED BY "?)(?![\'\\]|PASSWORD )[^\s";]++',
        # SQLAlchemy's parameters, to the end of their line, and the row that PostgreSQL quotes.
        r"(\[parameters: )(?=[(\[{])(?!\[redacted\]\])(?:(?!\\n\(Back)[^\n])+?"
        r"(?=\](?:$|\n|\\n|['\"]\)| \(Back)|$)",
        r"(Failing row contains \()(?!\[redacted\]\))[^\n]+(?=\)\.)",
        # pydantic's copy of the input, in a text that has its message in it.
        r"(input_value=)(?:(?!input_value=).){1,200}?(?=, input_type=)",
    )
]
_URL_USER = lazy_pattern(r"(?<=://)[^\s/:@\[]++(?=(?::[^\s/@]{0,64}+)?@)")
_SIGNED_QUERY = lazy_pattern(
    r"(?i)([?&](?:amp;)?(key|code|sig|[\w-]{0,16}signature|[\w-]{0,16}subscription-key)=)"
    r"""([^\s&#'")\[]++)"""
)
_CREDENTIAL = lazy_pattern(
    _WORD_START + r"(?i:(bearer|basic|token|apikey))([ \t]++|%20)([\w~+/-][\w.~+/-]*+=*+)"
)
_PLAIN_WORD = lazy_pattern(r"[A-Za-z][a-z]{0,18}(?:[-/][a-z]{1,18})?\.?|[A-Z]{1,8}\.?|[a-z_]+=")
# What a database says of a duplicate: PostgreSQL, then MySQL.
_DUPLICATES = (
    lazy_pattern(r"Key \((?P<names>[^=\n]{1,200}?)\)=\((?P<value>.{1,2000}?)\)(?= |\.|\\|$)", re.M),
    lazy_pattern(r"Duplicate entry \\?'(?P<value>.{1,800}?)\\?' for key \\?'(?P<names>[\w.]++)"),
)

_PAIR = lazy_pattern(
    r"""(?i)(?<![\w.-])(?P<name>(?:(?:api|secret|access|private)[ ](?=key))?[\w.-]++)"""
    r"""(?P<quote>\\*+["'])?\]?[ \t]*+(?P<sign>=>|=(?!=)|:(?!:|//))(?(quote)\s*+|[ \t]*+)"""
)
_ANNOTATION = lazy_pattern(r"""(?<=: )(?:[\w.\[\]]|, | \| ){1,40}+[ ]=[ ](?=["'])""")
# A pair in a list of headers, and an option in a command line.
_TUPLE = lazy_pattern(
    r"""((?:(?<=\[)\(|(?<=\), )\(|(?=.--))b?(["'])([\w.-]++)\2, ?b?\2)(?:(?!\2)[^\\]|\\.)*+"""
)
_OPTION = lazy_pattern(r"(?<![\w-])(--([\w-]++) )([^\s-]\S*+)")
_OPTION_IN_PROSE = lazy_pattern(r"(?:[a-z]{1,4}|cannot|should|requires?|required|option)[.,]?")
_QUOTED = lazy_pattern(
    r"""[bru]?(?:"((?:[^"\\]|\\.)*+)|'((?:[^'\\]|\\.)*+)|\\++["']((?:[^\\]|\\++(?!["']))*+))""",
    re.DOTALL,
)
_SCHEME = lazy_pattern(r"(?i)(?:bearer|basic|token)[ ]++")
_BARE = lazy_pattern(r"""(?:(?![,;&)}\]"'](?:[\s,;)}\]"']|$|[\w. -]{1,40}=))\S)++""")
_SETTING = lazy_pattern(r"[^;\r\n]++")
_REST_OF_LINE = lazy_pattern(r"[^\r\n]++")
_UP_TO_A_SPACE = lazy_pattern(r"\S{1,64}+")
_OPENING = lazy_pattern(r"[A-Za-z]{1,18}+[ ]++")
_BRACKET = lazy_pattern(r"[\[\]{}()]")
_NO_VALUE = lazy_pattern(r"(?i)(?:none|null|true|false)(?![^\s,;.`'\")}\]])")
_NUMBER = lazy_pattern(r"\d{1,18}+(?![^\s,;.)}\]]|\.\S)")


def scrub(text: str, secrecy: _Secrecy, own: Iterable[re.Pattern[str]]) -> str:
    def in_tuple(match: re.Match[str]) -> str:
        return match[1] + REDACTED if secrecy(match[3]) else match[0]

    def in_option(match: re.Match[str]) -> str:
        is_prose = _OPTION_IN_PROSE.fullmatch(match[3]) or is_placeholder(match[3])
        return match[1] + REDACTED if secrecy(match[2]) and not is_prose else match[0]

    def in_duplicate(match: re.Match[str]) -> str:
        names = re.findall(r"\w+", match["names"])
        is_secret = any(secrecy(name) or secrecy(name.rpartition("_")[0]) for name in names)
        return _without(match, "value") if is_secret else match[0]

    for pattern in (*own, _PRIVATE_KEY, _KNOWN_FORMAT):
        text = pattern.sub(_hide_match, text)
    for pattern in _AFTER_A_LEAD:
        text = pattern.sub(rf"\1{REDACTED}", text)
    for pattern in _DUPLICATES:
        text = pattern.sub(in_duplicate, text)
    text = _SIGNED_QUERY.sub(_hide_signature, _URL_USER.sub(_hide_user, text))
    text = _OPTION.sub(in_option, _TUPLE.sub(in_tuple, text))
    return _CREDENTIAL.sub(_hide_credential, _scrub_pairs(text, secrecy))


def _without(match: re.Match[str], group: str) -> str:
    start, end = (place - match.start() for place in match.span(group))
    return match[0][:start] + REDACTED + match[0][end:]


def _hide_match(match: re.Match[str]) -> str:
    return REDACTED if match[0] else ""


def _hide_user(match: re.Match[str]) -> str:
    """Tell https://TOKEN@host from postgres://app@host."""
    stands_alone = match.string[match.end()] == "@"
    is_web = match.string.endswith(("http://", "https://"), 0, match.start())
    is_token = looks_random(match[0]) and (len(match[0]) >= 16 or (is_web and stands_alone))
    is_unlike_a_name = is_web and stands_alone and (len(match[0]) >= 16 or match[0].isupper())
    return REDACTED if is_token or is_unlike_a_name else match[0]


def _hide_signature(match: re.Match[str]) -> str:
    lead, name, value = match.groups()
    if name.lower() == "code":  # OAuth's, and not a product's
        return lead + REDACTED if len(value) >= 16 and looks_random(value) else match[0]
    is_harmless = name.lower() == "key" and all(map(is_word, value.rstrip(".,").split("_")))
    return match[0] if is_harmless or is_placeholder(value) else lead + REDACTED


def _hide_credential(match: re.Match[str]) -> str:
    """Tell "Bearer 8f3kq" from "Bearer token is missing" and "basic plan"."""
    scheme, space, word = match.groups()
    if scheme.lower() == "bearer":
        secret = not _PLAIN_WORD.fullmatch(word) and not (not word.isascii() and is_word(word))
    elif scheme.lower() == "basic":
        try:
            decoded = binascii.a2b_base64(word.rstrip(".=") + "==").decode()
        except ValueError:
            decoded = ""
        secret = (":" in decoded and decoded.isprintable()) or (
            len(word) >= 16 and not _PLAIN_WORD.fullmatch(word)
        )
    else:  # "token" is also a plain noun, so more is asked of what follows it
        secret = word.isascii() and looks_random(word.rstrip("."))
    return f"{scheme}{space}{REDACTED}" if secret else match[0]


def _scrub_pairs(text: str, secrecy: _Secrecy) -> str:
    kept = []
    done = position = 0
    while pair := _PAIR.search(text, position):
        position = pair.end()
        if (level := secrecy(pair["name"])) and (span := _value_span(text, pair, level)):
            kept += [text[done : span[0]], REDACTED]
            done = position = span[1]
    return "".join(kept) + text[done:]


def _value_span(text: str, pair: re.Match[str], level: Secrecy) -> tuple[int, int] | None:
    """Find the value that follows a secret name, or None where there is only prose."""
    start = pair.end()
    if annotation := _ANNOTATION.match(text, start):  # password: str = '...'
        start = annotation.end()
    if quoted := _QUOTED.match(text, start):
        span = quoted.span(quoted.lastindex or 0)
        return None if is_placeholder(text[slice(*span)]) else span
    if _is_no_secret(text, start, level):
        return None
    if text.startswith(("[", "{", "("), start):
        return start, _after_brackets(text, start)
    like_a_header = pair["sign"] == ":" and not pair["quote"]
    if like_a_header and _is_prose(text, start, pair["name"].lower(), level):
        return None
    if text.endswith(";", 0, pair.start()) and (setting := _SETTING.match(text, start)):
        return setting.span()  # in a connection string, a value may hold spaces
    if like_a_header and pair["name"].lower().endswith(("authorization", "cookie")):
        value = _REST_OF_LINE.match(text, start)
    else:
        value = _BARE.match(text, (_SCHEME.match(text, start) or pair).end())
    return (start, value.end()) if value else None


def _is_no_secret(text: str, start: int, level: Secrecy) -> bool:
    if number := _NUMBER.match(text, start):
        return number[0] == str(count := int(number[0])) and not level.hides(count)
    scheme = _SCHEME.match(text, start)
    value = _UP_TO_A_SPACE.match(text, scheme.end() if scheme else start)
    return bool(_NO_VALUE.match(text, start) or (value and is_placeholder(value[0])))


def _is_prose(text: str, start: int, name: str, level: Secrecy) -> bool:
    if name in ("pass", "auth"):
        return True
    if _SCHEME.match(text, start) or name.endswith(("authorization", "cookie")):
        # A header's value opens with a scheme, which looks like a word, so the next word decides.
        opening = _OPENING.match(text, start)
        if opening and (opening[0][0].isupper() or _SCHEME.match(text, start)):
            return all(
                starts_a_sentence(text, place, after_password=False)
                for place in (start, opening.end())
            )
    # What a person chose, as a password or under a policy's own key, may be any word.
    is_chosen = level is Secrecy.ALWAYS or "pass" in name or "pwd" in name or "secret" in name
    return starts_a_sentence(text, start, after_password=is_chosen)


def _after_brackets(text: str, start: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.end()
    return len(text)
