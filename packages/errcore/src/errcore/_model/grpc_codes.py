"""gRPC's codes, and the code for each HTTP status. docs/grpc.md gives the reasons."""

from __future__ import annotations

import re
from functools import lru_cache

from errcore._safety import limits

CODES = (
    *("CANCELLED", "UNKNOWN", "INVALID_ARGUMENT", "DEADLINE_EXCEEDED", "NOT_FOUND"),
    *("ALREADY_EXISTS", "PERMISSION_DENIED", "RESOURCE_EXHAUSTED", "FAILED_PRECONDITION"),
    *("ABORTED", "OUT_OF_RANGE", "UNIMPLEMENTED", "INTERNAL", "UNAVAILABLE", "DATA_LOSS"),
    "UNAUTHENTICATED",
)
_STATUSES = {
    "INVALID_ARGUMENT": (400, 406, 411, 413, 414, 415, 422, 431),
    "UNAUTHENTICATED": (401, 407, 511),
    "PERMISSION_DENIED": (403, 451),
    "NOT_FOUND": (404, 410),
    "UNIMPLEMENTED": (405, 501, 505),
    "DEADLINE_EXCEEDED": (408, 504),
    "OUT_OF_RANGE": (416,),
    "RESOURCE_EXHAUSTED": (429,),
    "CANCELLED": (499,),
    "UNAVAILABLE": (503,),
}
_BY_STATUS = {status: code for code, statuses in _STATUSES.items() for status in statuses}
_WORD = re.compile(r"[A-Z]+(?![a-z])[0-9]*|[A-Z]?[a-z]+[0-9]*|[0-9]+")


def code_for_status(status: int) -> str:
    return _BY_STATUS.get(status) or ("FAILED_PRECONDITION" if status < 500 else "INTERNAL")


@lru_cache(limits.CACHE)
def as_reason(text: str) -> str:
    """Write a code or a title as AIP-193's reason: 3 to 63 characters of UPPER_SNAKE_CASE."""
    reason = "_".join(_WORD.findall(text.replace("'", ""))).upper()
    is_fit = len(reason) > 2 and reason[0].isalpha()
    return (reason if is_fit else f"ERROR_{reason}")[:63].rstrip("_")
