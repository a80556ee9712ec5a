"""Regular expressions that cost nothing at start-up."""

from __future__ import annotations

import re
from typing import Any, cast


class _LazyPattern:
    def __init__(self, source: str, flags: int) -> None:
        self._source, self._flags = source, flags

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(re.compile(self._source, self._flags), name)
        setattr(self, name, attribute)  # so this method is not called for the name again
        return attribute


def lazy_pattern(source: str, flags: int = 0) -> re.Pattern[str]:
    """Like `re.compile`, but compiles at the first use. Unlike a late import, it opens no file."""
    return cast("re.Pattern[str]", _LazyPattern(source, flags))
