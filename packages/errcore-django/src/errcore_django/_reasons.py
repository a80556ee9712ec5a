"""The reason for a failed CSRF check, which Django and REST framework both give."""

from __future__ import annotations

import re

_ORIGIN = re.compile(r"(?<= - ).*(?= does not match any trusted origins)", re.DOTALL)


def without_the_origin(reason: str) -> str:
    return _ORIGIN.sub("it", reason)
