"""Makes text and names safe to show. Scrubbing twice gives the same result as scrubbing once."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

from . import limits
from .secret_keys import REDACTED, Secrecy, secrecy_of, words_of
from .secret_text import scrub

# Nearly all messages lack either the punctuation or the words that a secret needs.
# Each branch starts with one plain character, which lets `re` skip all others quickly.
_PUNCTUATION = re.compile(
    r"=|:|_|-|\(|'|/|J(?<=eyJ)|A[KSI]|G(?<=SG)\.|b(?i:earer|asic|y )|B(?i:earer|asic|y )"
    r"|t(?i:oken)|T(?i:oken)|k(?i:ey )|K(?i:ey )"
)
_WORDS = re.compile(
    r"p(?:ass|wd|ypi-|at[_-])|s(?:ecret|ession|g\.|k[_-]|ig|ervices/)|token|key|auth|jwt|@|hook"
    r"|c(?:ookie|redential|ode=)|b(?:earer|asic|ot\d)|eyj|a(?:[ks]ia|iza)|g(?:ocspx|h._)|xox|rk_"
    r"|whsec_|npm_|i(?:dentified|nput_value)|\[parameters: |failing row"
)
# A statement, as SQLAlchemy quotes it. It ends where the parameters or the library's link begin.
_STATEMENT = re.compile(
    r"(?s)(?<=\[SQL: )(?!\[redacted\]\]).+?"
    r"(?=\](?:\s|\\n)*+(?:\[parameters: |\[SQL parameters|\(Background |\Z)|\Z)"
)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

# A secret that straddles the cut must be seen whole, or its first half would survive.
_LOOKAHEAD = 2_048


class Scrubber:
    """The built-in rules, plus a policy's own keys and patterns, less the keys that it allows."""

    def __init__(
        self, keys: Iterable[str] = (), patterns: Iterable[str] = (), allowed: Iterable[str] = ()
    ) -> None:
        own, exempt = (frozenset("".join(words_of(k)) for k in names) for names in (keys, allowed))
        self._patterns = tuple(re.compile(pattern) for pattern in patterns)
        self._has_own_keys = bool(own)
        self._secrecy = lru_cache(limits.CACHE)(lambda key: secrecy_of(key, own, exempt))
        # A key as it may be shown, and what it says of its value.
        self.key = lru_cache(limits.CACHE)(lambda k: (self.text(k, limits.NAME), self.secrecy(k)))
        # For a traceback's frames, which repeat from crash to crash and hold no request's data.
        self.source_text = lru_cache(limits.CACHE)(self.text)

    def secrecy(self, key: str) -> Secrecy:
        return self._secrecy(key[-limits.NAME :])

    def text(self, text: str, limit: int = limits.TEXT, keeps_sql: bool = False) -> str:
        """Return the text without secrets, within the limit, and encodable as UTF-8 and XML."""
        if "[SQL: " in text and not keeps_sql:
            text = _STATEMENT.sub(REDACTED, text[: limit + _LOOKAHEAD + 1])
        if len(text) > limit:
            head = text[: limit + _LOOKAHEAD]
            seen = self.log_text(head, 2 * len(head))
            if len(head) < len(text):
                seen = seen[:-_LOOKAHEAD] + limits.CUT
            return limits.cut(seen, limit)
        if self._patterns or (_PUNCTUATION.search(text) and self._may_hold_a_secret(text)):
            text = limits.cut(self._scrub(text), limit)
        return text if text.isprintable() else printable(text)

    def log_text(self, text: str, limit: int = limits.TEXT) -> str:
        """Like `text`, but a statement of SQL stays, without its parameters."""
        return self.text(text, limit, keeps_sql=True)

    def _may_hold_a_secret(self, text: str) -> bool:
        return self._has_own_keys or _WORDS.search(text.lower()) is not None

    def _scrub(self, text: str) -> str:
        return scrub(text, self.secrecy, self._patterns)


def printable(text: str) -> str:
    """Replace what UTF-8 or XML cannot carry, or a terminal would obey."""
    return _UNPRINTABLE.sub("\ufffd", text)


BUILT_IN = Scrubber()
