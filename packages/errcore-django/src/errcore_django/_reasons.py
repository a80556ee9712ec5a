"""Removes quoted request data from messages that Django and REST framework share."""

from __future__ import annotations

import re

_ORIGIN = re.compile(r"(?<= - ).*(?= does not match any trusted origins)", re.DOTALL)


def hide_csrf_origin(reason: str) -> str:
    """Put "it" where a CSRF failure quotes the Origin header."""
    return _ORIGIN.sub("it", reason)


def hide_multipart_input(message: str) -> str:
    """Cut a multipart error at its colon, after which it quotes a header or the boundary."""
    return message.partition(": ")[0]
