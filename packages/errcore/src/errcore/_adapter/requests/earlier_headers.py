"""Joins an error's headers with those that were set before it was raised."""

from __future__ import annotations

import re
from collections.abc import Iterable

from errcore._model.envelope import ErrorResponse
from errcore._model.retry import seconds_until
from errcore._safety.headers import with_one_vary

_ABOUT_THE_BODY = frozenset(
    {"content-type", "content-length", "content-encoding", "content-disposition"}
    | {"content-language", "content-location", "content-range", "content-digest", "content-md5"}
    | {"repr-digest", "digest", "transfer-encoding", "etag", "last-modified", "x-accel-expires"}
    # With these, a proxy would send the view's file in place of the error.
    | {"x-sendfile", "x-accel-redirect"}
)
_ABOUT_THE_RESOURCE = {412: ("etag", "last-modified"), 416: ("content-range",)}
_REPEATABLE = ("set-cookie", "www-authenticate", "content-security-policy")
# Cache-Control, and its relatives for CDNs (RFC 9213).
_CACHE_CONTROLS = ("cache-control", "surrogate-control", "edge-control")
_FORBIDS_CACHING = re.compile(
    r"no-store|no-cache|private|no-transform|(must|proxy)-revalidate|(max-age|s-maxage)=0",
    re.IGNORECASE,
)


def merge_headers(
    earlier: Iterable[tuple[str, str]], response: ErrorResponse
) -> list[tuple[str, str]]:
    """Return the error's headers after those of the abandoned response that still apply.

    What described the abandoned body is dropped, and so is whatever would let a cache keep the
    error. What forbids caching stays.
    """
    own = {(name.lower(), value) for name, value in response.headers}
    replaced = {name for name, _ in own}.difference(_REPEATABLE, ["vary"])
    pairs = []
    for name, value in earlier:
        key = name.lower()
        if key not in replaced and (key, value) not in own:
            kept = _value_to_keep(key, value, response.status)
            pairs += [] if kept is None else [(name, kept)]
    return with_one_vary([*pairs, *response.headers])


def drop_body_headers(headers: Iterable[tuple[str, str]], status: int) -> list[tuple[str, str]]:
    """Drop the headers that describe a returned error's body. Its caching headers stay."""
    kept = ("content-language", *_ABOUT_THE_RESOURCE.get(status, ()))
    return [
        (name, value)
        for name, value in headers
        if name.lower() in kept or name.lower() not in _ABOUT_THE_BODY
    ]


def _value_to_keep(name: str, value: str, status: int) -> str | None:
    if name.endswith(_CACHE_CONTROLS):
        directives = map(str.strip, value.split(","))
        return ", ".join(filter(_FORBIDS_CACHING.fullmatch, directives)) or None
    if name == "expires":  # a value that is no date means "already expired": RFC 9111, 5.3
        return value if value.isdecimal() or not seconds_until(value) else None
    if name == "content-range" and status == 416:
        return value
    return None if name in _ABOUT_THE_BODY else value
