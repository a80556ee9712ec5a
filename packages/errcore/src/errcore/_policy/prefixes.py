"""The prefixes under `paths`, in which {name} stands for one whole segment."""

from __future__ import annotations

import re

_VARIABLE = re.compile(r"\{\w+\}")


def pattern_of(prefix: str) -> re.Pattern[str]:
    steps = ("[^/]+" if _VARIABLE.fullmatch(s) else re.escape(s) for s in prefix.split("/"))
    return re.compile("/".join(steps))


def closeness(prefix: str) -> tuple[object, ...]:
    """Of the prefixes that fit a path, the longest is closest. Then text beats a variable."""
    steps = prefix.split("/")
    is_text = [not _VARIABLE.fullmatch(step) for step in steps]
    return len(steps), bool(steps[-1]), is_text, len(steps[-1])


def why_it_may_never_fit(prefix: str, others: list[str]) -> str | None:
    """Return why a prefix may match no path. This only warns, since old policies must load."""
    for step in prefix.split("/"):
        if re.search("[{}<>]|^:", step) and not _VARIABLE.fullmatch(step):
            return f"{step!r} is compared as plain text; write one whole segment as {{name}}"
    if re.search("%[0-9A-Fa-f]{2}", prefix):
        return "paths are compared after decoding, so write the characters themselves"
    twins = [other for other in others if pattern_of(other) == pattern_of(prefix)]
    return f"{twins[0]!r} fits the same paths, and wins; keep one" if twins else None
