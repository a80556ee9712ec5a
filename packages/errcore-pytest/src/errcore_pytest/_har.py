"""Writes a response as an entry of HAR 1.2, without what could be a credential."""

from __future__ import annotations

import base64
import re
import sys
import zlib
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit

import errcore

FORMAT_VERSION = 1
BODY_LIMIT = 1_000_000
_WITHHELD = "[not recorded]"
_RECORDED_REQUEST_HEADERS = ("accept", "accept-language", "content-type")  # for negotiation
_CREDENTIAL = re.compile(
    r"cookie|auth|token|secret|session|passw|credential|signature|jwt|csrf|xsrf|key$|otp$",
    re.IGNORECASE,
)
_NOT_CREDENTIALS = ("www-authenticate", "proxy-authenticate", "access-control-allow-credentials")
_URL_HEADERS = ("location", "content-location", "refresh", "link", "hx-redirect")
_SECRET_IN_URL = re.compile(
    r"(?<=//)[^/@\s]+(?=@)|([?&#;](?:[\w.-]*(?:code|token|secret|key|sig|passw|ticket|session|"
    r"assertion|SAML|jwt|auth)[\w.-]*)=)[^&#\s>]*",
    re.IGNORECASE,
)
_CHARSET = re.compile(r"charset=\"?([\w.-]+)", re.IGNORECASE)
_DECOMPRESSORS = {"br": ("brotli", "brotlicffi"), "zstd": ("compression.zstd", "backports.zstd")}

Pairs = Iterable[tuple[Any, Any]]


def entry_for(
    test: str | None, method: str, url: str, request_headers: Pairs, status: int, headers: Pairs
) -> dict[str, Any]:
    """The query string is left out, like the request's body."""
    parts, pairs = urlsplit(url), _as_text(headers)
    host = parts.netloc.rpartition("@")[2] or "testserver"
    unknown = {"httpVersion": "HTTP/1.1", "cookies": [], "headersSize": -1, "bodySize": -1}
    entry = {
        "startedDateTime": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "time": 0,
        "request": {
            "method": method.upper(),
            "url": f"{parts.scheme or 'http'}://{host}{parts.path or '/'}",
            "headers": _har_headers(
                p for p in _as_text(request_headers) if p[0].lower() in _RECORDED_REQUEST_HEADERS
            ),
            "queryString": [],
            **unknown,
        },
        "response": {
            "status": int(status),
            "statusText": "",
            "headers": _har_headers(pairs),
            "content": {"size": 0, "mimeType": _header(pairs, "content-type")},
            "redirectURL": "",
            **unknown,
        },
        "cache": {},
        "timings": {"send": 0, "wait": 0, "receive": 0},
    }
    return entry if test is None else entry | {"_test": test}


def add_body(entry: dict[str, Any], body: bytes, *, is_decoded: bool) -> None:
    """Add the body as HAR wants it: decompressed, and as text where it can be decoded."""
    response = entry["response"]
    content, pairs = response["content"], [(h["name"], h["value"]) for h in response["headers"]]
    encodings = "" if is_decoded or not body else _header(pairs, "content-encoding")
    try:
        for encoding in reversed(encodings.lower().replace(",", " ").split()):
            body = _decompressed(body, encoding)
    except Exception:
        return
    if len(body) > BODY_LIMIT:
        return
    content["size"] = len(body)
    charset = _CHARSET.search(content["mimeType"])
    with suppress(LookupError, ValueError):
        content["text"] = body.decode(charset[1] if charset else "utf-8")
        return
    content.update(text=base64.b64encode(body).decode(), encoding="base64")


def document_of(entries: list[dict[str, Any]], facts: dict[str, Any]) -> dict[str, Any]:
    """HAR has no entry without a response, so a request that raised is kept in `_errcore`."""
    answered, raised = list[dict[str, Any]](), []
    for entry in entries:
        if "raised" in entry["_errcore"]:
            raised.append({"before_entry": len(answered), "entry": entry})
        else:
            answered.append(entry)
    creator = {"name": "errcore-pytest", "version": errcore.__version__}
    own = {"version": FORMAT_VERSION, **facts, "raised": raised}
    return {"log": {"version": "1.2", "creator": creator, "_errcore": own, "entries": answered}}


def _decompressed(body: bytes, encoding: str) -> bytes:
    if encoding == "identity":
        return body
    if encoding in ("gzip", "deflate"):
        return zlib.decompress(body, 47)  # 47 accepts a gzip or a zlib header
    library = next(sys.modules[name] for name in _DECOMPRESSORS[encoding] if name in sys.modules)
    return bytes(library.decompress(body))


def _as_text(pairs: Pairs) -> list[tuple[str, str]]:
    return [(_text(name), _text(value)) for name, value in pairs]


def _text(value: object) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)


def _header(pairs: list[tuple[str, str]], wanted: str) -> str:
    return next((value for name, value in pairs if name.lower() == wanted), "")


def _har_headers(pairs: Iterable[tuple[str, str]]) -> list[dict[str, str]]:
    return [
        {"name": name, "value": _without_credentials(name.lower(), value)} for name, value in pairs
    ]


def _without_credentials(name: str, value: str) -> str:
    if _CREDENTIAL.search(name) and name not in _NOT_CREDENTIALS:
        return _WITHHELD
    return _SECRET_IN_URL.sub(rf"\1{_WITHHELD}", value) if name in _URL_HEADERS else value
