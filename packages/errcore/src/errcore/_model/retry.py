"""The Retry-After header (RFC 9110, section 10.2.3), read and written as an attribute."""

from __future__ import annotations

import math
from datetime import UTC, datetime, timedelta
from typing import Any, TypeAlias

Delay: TypeAlias = float | timedelta | datetime | None


class RetryAfter:
    """Takes seconds, a timedelta or a datetime. Gives the seconds to wait, or None."""

    def __get__(self, error: Any, owner: Any = None) -> Any:
        if error is None:
            return self
        value = error.headers.get("Retry-After")
        return None if value is None else seconds_until(str(value).strip())

    def __set__(self, error: Any, delay: Delay) -> None:
        if delay is not None:
            error.headers["Retry-After"] = retry_header(delay)


def retry_header(delay: object) -> str:
    if type(delay) is int:
        return str(max(0, delay))
    if isinstance(delay, datetime):
        from email.utils import format_datetime

        return format_datetime(_in_utc(delay), usegmt=True)
    seconds = delay.total_seconds() if isinstance(delay, timedelta) else delay
    if not isinstance(seconds, int | float) or not math.isfinite(seconds):
        raise TypeError(f"retry_after must be seconds, a timedelta or a datetime, not {delay!r}")
    return str(max(0, math.ceil(seconds)))


def seconds_until(value: str) -> int | None:
    """Read seconds or an HTTP date. Return None for anything else."""
    from email.utils import parsedate_to_datetime

    try:
        if value.isdecimal():
            return int(value)
        wait = _in_utc(parsedate_to_datetime(value)) - datetime.now(UTC)
    except (ValueError, OverflowError):
        return None
    return max(0, math.ceil(wait.total_seconds()))


def _in_utc(moment: datetime) -> datetime:
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)
