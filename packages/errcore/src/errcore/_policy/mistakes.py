"""How a bad policy is reported: the file, the key, what was expected and the nearest spelling."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import NoReturn


class PolicyError(ValueError):
    """The policy cannot be used. Raised at start-up, never on a request."""

    __module__ = "errcore"  # for tracebacks


class Place:
    """A key in a policy file, or in a policy given as a mapping."""

    def __init__(self, source: str, keys: tuple[str, ...] = ()) -> None:
        self.source = source
        self.keys = keys

    def __truediv__(self, key: object) -> Place:
        return Place(self.source, (*self.keys, str(key)))

    def format_message(self, problem: str) -> str:
        key = ".".join(key if re.fullmatch(r"[\w-]+", key) else f'"{key}"' for key in self.keys)
        return ": ".join(filter(None, [self.source, key, problem]))

    def fail(self, problem: str) -> NoReturn:
        raise PolicyError(self.format_message(problem)) from None

    def expected(self, what: str, value: object, choices: Iterable[str] = ()) -> NoReturn:
        if isinstance(value, int) and value.bit_length() > 64:  # its repr may itself fail
            self.fail(f"expected {what}, got a huge number")
        self.fail(f"expected {what}, got {value!r:.80}{suggestion(value, choices)}")


def nearest(word: object, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    import difflib

    by_spelling = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(str(word).lower()[:100], by_spelling, 1, cutoff)
    return by_spelling[matches[0]] if matches else None


def suggestion(word: object, choices: Iterable[str]) -> str:
    match = nearest(word, choices)
    return f"; did you mean {match!r}?" if match else ""
