"""Joins an error's headers with those that were set before it was raised."""

from __future__ import annotations

from collections.abc import Iterable

from .._model.envelope import ErrorResponse
from .._safety.headers import with_one_vary

_ABOUT_THE_BODY = frozenset(
    {"content-type", "content-length", "content-encoding", "content-disposition"}
    | {"content-language", "content-location", "content-range", "content-digest", "content-md5"}
    | {"transfer-encoding", "etag", "last-modified", "cache-control", "expires"}
)
_REPEATABLE = ("set-cookie", "www-authenticate", "content-security-policy")


def merge_headers(
    earlier: Iterable[tuple[str, str]], response: ErrorResponse
) -> list[tuple[str, str]]:
    """Return the error's headers after those of the abandoned response that still apply."""
    own = {(name.lower(), value) for name, value in response.headers}
    replaced = {name for name, _ in own}.difference(_REPEATABLE, ["vary"])
    pairs = []
    for name, value in earlier:
        key = name.lower()
        applies = key not in _ABOUT_THE_BODY or (key == "content-range" and response.status == 416)
        if applies and key not in replaced and (key, value) not in own:
            pairs.append((name, value))
    return with_one_vary([*pairs, *response.headers])
