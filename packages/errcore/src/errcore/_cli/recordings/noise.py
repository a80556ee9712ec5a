"""Recognises noise: what differs between two runs of the same service, and is not a change."""

from __future__ import annotations

import re
from functools import lru_cache
from urllib.parse import unquote

from errcore._safety import limits

_NOISE = re.compile(
    r"""
    (?P<host>\b(?:https?|wss?)://[^/\s"'<>?#]+
        | \b(?:localhost|testserver|\d{1,3}(?:\.\d{1,3}){3})(?::\d{1,5})?\b)
    | (?P<date>\b\d{4}-\d\d-\d\d(?:[T\ ]\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?(?:Z|[+-]\d\d:?\d\d)?)?
        | \b[A-Z][a-z]{2},\ \d\d[\ -][A-Z][a-z]{2}[\ -]\d{4}\ \d\d:\d\d:\d\d\ (?:GMT|[+-]\d{4})
        | \b(?:1[5-9]|2[0-2])\d{8}(?:\d{3})?(?:\.\d+)?\b)
    | (?P<id>\b[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\b
        | \b0x[0-9a-f]{8,16}\b | \b[0-9a-f]{16,}\b)
    | (?P<word>[A-Za-z0-9_-]{20,})
    """,
    re.VERBOSE,
)
_RANDOM_PARAMETER = re.compile(
    r"(?:(?<=[?&#]state=)|(?<=[?&#]nonce=)|(?<=[?&#]code=)|(?<=code_challenge=))[^&#]{8,}"
)
URL_HEADERS = ("location", "content-location", "refresh", "hx-redirect")
_REQUEST_ID = re.compile(r"(request|correlation|trace|span)[_-]?id$|^trace|traceid$", re.IGNORECASE)
# These describe the connection, the time, or the bytes of the body, which is compared separately.
_IGNORED_HEADERS = re.compile(
    r"date|age|server|connection|keep-alive|transfer-encoding|content-(length|type|encoding|md5)"
    r"|sentry-trace|baggage|:.*"
    # These are a CDN's or a proxy's, and say whether it had the response and which node served it.
    r"|via|alt-svc|nel|report-to|reporting-endpoints|cache-status|cdn-(?!cache-control).*|cf-.*"
    r"|x-(proxy-)?cache(-.*)?|x-(served-by|timer|varnish|fastly-.*|amz-cf-.*|vercel-(cache|id))"
    r"|x-(azure-ref|nf-request-id|envoy-upstream-service-time)|(x-)?akamai-.*"
)
_PER_RESPONSE_HEADERS = re.compile(
    r"server-timing|x-(runtime|(response|process)-time.*)|sec-websocket-accept"
)


@lru_cache(8 * limits.CACHE)
def without_noise(text: str) -> str:
    """Replace hosts, ports, dates and generated ids with placeholders."""
    return _NOISE.sub(_placeholder_for, text)


def url_without_noise(url: str) -> str:
    """Like `without_noise`, and also mask the random or secret parameters of a login flow."""
    return without_noise(unquote(without_random_parameters(url)))


def without_random_parameters(url: str) -> str:
    return _RANDOM_PARAMETER.sub("***", url)


def _placeholder_for(match: re.Match[str]) -> str:
    if match.lastgroup != "word":
        return f"<{match.lastgroup}>"
    # A generated token switches often between digits, lower case and upper case.
    changes = len(re.findall(r"[a-z][A-Z0-9]|[A-Z][0-9]|[0-9][A-Za-z]", match[0]))
    is_generated = changes * 5 > len(match[0]) or (changes and len(match[0]) == 32)
    return "<id>" if is_generated else match[0]


def names_a_request_id(name: object) -> bool:
    return _REQUEST_ID.search(str(name)) is not None


@lru_cache(limits.CACHE)
def is_ignored_header(name: str) -> bool:
    return _IGNORED_HEADERS.fullmatch(name) is not None


@lru_cache(limits.CACHE)
def has_a_noisy_value(name: str) -> bool:
    """Such a header has a new value in each response, so only its presence is compared."""
    return names_a_request_id(name) or _PER_RESPONSE_HEADERS.fullmatch(name) is not None
