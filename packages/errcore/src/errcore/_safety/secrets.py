"""Makes text and names safe to show. Scrubbing twice gives the same result as scrubbing once."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

from . import limits
from .secret_keys import is_secret_key, words_of

# Nearly all messages hold none of what a secret needs, and skip the search.
_WORTH_A_LOOK = re.compile(
    r"[=:_\-(JAGbB](?:(?<=[=:_(-])|(?<=eyJ)|(?<=A)[KSI]|(?<=SG)\.|(?<=[bB])(?i:earer|asic))"
)
_SIGNS = re.compile(
    r"p(?:ass|wd|ypi-|at[_-])|s(?:ecret|ession|g\.|k[_-])|token|key|auth|c(?:ookie|redential)|jwt|@"
    r"|b(?:earer|asic)|eyj|a(?:[ks]ia|iza)|g(?:ocspx|h._)|xox|rk_|whsec_|npm_"
)
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")

# A secret that straddles the cut must be seen whole, or its first half would survive.
_LOOKAHEAD = 2_048


class Scrubber:
    """The built-in rules, plus a policy's own keys and patterns."""

    def __init__(self, keys: Iterable[str] = (), patterns: Iterable[str] = ()) -> None:
        own_keys = frozenset("".join(words_of(key)) for key in keys)
        self._patterns = tuple(re.compile(pattern) for pattern in patterns)
        self._has_own_keys = bool(own_keys)
        # A key as it may be shown, and whether what is stored under it is a secret.
        self.key = lru_cache(limits.CACHE)(
            lambda key: (self.text(key, limits.NAME), self.is_secret(key))
        )
        self._is_secret = lru_cache(limits.CACHE)(lambda key: is_secret_key(key, own_keys))
        # For a traceback's frames, which repeat from crash to crash and hold no request's data.
        self.source_text = lru_cache(limits.CACHE)(self.text)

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
        if self._patterns or (_WORTH_A_LOOK.search(text) and self._may_hold_one(text)):
            text = limits.cut(self._scrub(text), limit)
        return text if text.isprintable() else printable(text)

    def _may_hold_one(self, text: str) -> bool:
        return self._has_own_keys or _SIGNS.search(text.lower()) is not None

    def _scrub(self, text: str) -> str:
        from .secret_text import scrub  # compiling its patterns would slow down `import errcore`

        return scrub(text, self.is_secret, self._patterns)


def printable(text: str) -> str:
    """Replace what UTF-8 or XML cannot carry, or a terminal would obey."""
    return _UNPRINTABLE.sub("\ufffd", text)


BUILT_IN = Scrubber()
