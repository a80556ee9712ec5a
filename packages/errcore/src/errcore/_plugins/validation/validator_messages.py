"""Tells a message that a validator wrote from one that quotes the input by accident."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from itertools import islice

from errcore._plugins.validation.libraries import is_library
from errcore._safety import limits
from errcore._safety.exceptions import message_of
from errcore._tracebacks.calls import literals_at_raise, raised_in

from . import LIBRARIES

_QUOTED_PART = re.compile(r"""['"`(\[<:=].*""")  # all that follows a quote, a bracket or a colon


def is_validators_own_message(cause: BaseException, value: object) -> bool:
    """Say whether a validator wrote this message itself.

    The message of `int(value)`, or of a parser that the validator calls, quotes the input.
    """
    module, literals = raised_in(cause), literals_at_raise(cause)
    package = module.partition(".")[0]
    if literals is None or package in LIBRARIES or package in sys.stdlib_module_names:
        return False
    return not (_quotes_input(message_of(cause), value, literals) and is_library(module))


def _quotes_input(message: str, value: object, literals: list[str]) -> bool:
    """Say whether the message quotes the input.

    A plain word that both happen to contain does not count. Nor does text that is a literal in the
    raising code.
    """
    texts = [text[: limits.NAME] for text in islice(_texts_in(value), limits.PARAMS)]
    given = " ".join(texts)
    for literal in literals:
        if literal not in given:
            message = message.replace(literal, " ")
    words = set(re.findall(r"\w{3,}", given))
    quoted_words = set(re.findall(r"\w+", " ".join(_QUOTED_PART.findall(message))))
    unusual_words = [word for word in words if not word.isalpha()]
    return bool(words & quoted_words) or any(
        len(t) > 2 and t in message for t in (*texts, *unusual_words)
    )


def _texts_in(value: object, depth: int = 0) -> Iterator[str]:
    """Yield all nested strings, since a whole object's validator may pass any to a parser."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list) and depth < limits.DEPTH:
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(item, depth + 1)
