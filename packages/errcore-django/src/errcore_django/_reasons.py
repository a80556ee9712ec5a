"""Reasons that Django and REST framework both give, without what they quote of the request."""

from __future__ import annotations

import re

_ORIGIN = re.compile(r"(?<= - ).*(?= does not match any trusted origins)", re.DOTALL)


def without_the_origin(reason: str) -> str:
    return _ORIGIN.sub("it", reason)


def multipart_reason(message: str) -> str:
    return message.partition(": ")[0]
