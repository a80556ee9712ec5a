"""Reads an error response that the application returned, for the pipeline to answer again."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from .._client.encodings import decompressed, encodings_of
from .._client.parsing import document_of, read_document
from .._client.prose import is_a_phrase
from .._dialects.problem import STANDARD
from .._model.envelope import ErrorEnvelope, own_title
from .._model.headers import Headers
from .._model.request import RequestInfo
from .._model.returned import ReturnedError
from .._model.violations import Violation
from .._negotiation import bounded, format_of, prefers_html
from .._policy.policy import Policy, compiled
from .._reporters.request_id import is_request_id
from .._safety import limits
from .headers import without_the_bodys
from .locating import locate_faults

_MARKUP = re.compile(r"<(?:!|/?[A-Za-z][\w-]*(?:\s[^<>]{0,2000})?/?>)")
_CHARSET = re.compile(r"charset=\"?([\w.-]+)", re.IGNORECASE)
_MARKED_UP = ("", "text/html", "application/xhtml+xml", "application/problem+xml")
_TEXTUAL = ("text/plain", *_MARKED_UP)
_HIDDEN = {"type", "title", "status", "request_id"}


def declared_length(headers: Headers) -> int | None:
    declared = (headers.get("Content-Length") or "").strip()
    return int(declared) if declared.isdecimal() and len(declared) < 20 else None


def length_of(request: RequestInfo, headers: Headers, body: bytes | None) -> int | None:
    if lacks_its_body(request, headers, body):
        return declared_length(headers) or 0
    return declared_length(headers) if body is None else len(body)


def is_taken(policy: Policy, status: int, length: int | None) -> bool:
    taken = {"all": True, "server": status >= 500, "empty": length == 0}
    return taken.get(policy.handle_returned, False)


def is_textual(headers: Headers) -> bool:
    return _media_type(headers) in _TEXTUAL or format_of(_media_type(headers)) == "json"


def is_readable(headers: Headers, length: int | None) -> bool:
    """A stream of unknown length is not, unless compression may have hidden its length."""
    is_short = bool(encodings_of(headers)) if length is None else length <= limits.RETURNED
    return length == 0 or (is_short and is_textual(headers))


def readable(body: bytes | None, headers: Headers) -> bytes | None:
    """Return the body as it was before compression, unless that is unknown or too long."""
    plain = None if body is None else decompressed(body, headers)
    return plain if plain is not None and len(plain) <= limits.RETURNED else None


def lacks_its_body(request: RequestInfo, headers: Headers, body: bytes | None) -> bool:
    """An application may leave the body out for HEAD. The length of the answer is then unknown."""
    return body == b"" and request.method == "HEAD" and declared_length(headers) != 0


def _media_type(headers: Headers) -> str:
    return (headers.get("Content-Type") or "").partition(";")[0].strip().lower()


def is_the_resource(request: RequestInfo, status: int, headers: Headers) -> bool:
    """Werkzeug's `make_conditional` sets a Date and the status 412, and keeps the body."""
    is_conditional = request.header("if-match") or request.header("if-unmodified-since")
    has_validator = headers.get("ETag") or headers.get("Last-Modified")
    return bool(status == 412 and is_conditional and has_validator and headers.get("Date"))


def error_for(
    request: RequestInfo,
    policy: Policy,
    status: int,
    headers: Headers,
    body: bytes | None,
    violations: Iterable[Violation] | None,
) -> ReturnedError | None:
    """Return None for a page that the client asked for, and for another errcore's hidden error."""
    text, found = _decoded(body or b"", headers), ErrorEnvelope(status)
    document: Any = None
    with suppress(Exception):
        document = document_of(text)
    if document and document.keys() == _HIDDEN and headers.get(policy.request_id_header):
        return None
    if violations is not None:
        found.violations = list(violations)
    elif document is not None:
        locate_faults(document, request)
        found = _read(document, status, headers)
        if compiled(policy).is_stock and isinstance(document.get("detail"), dict):
            found.code = None  # it is still in that mapping
        if not found.detail and (policy.dialect == "custom" or compiled(policy).is_stock):
            # Clients of these shapes may compare even a text that only spells out the status.
            texts = (document.get(name) for name in ("detail", "message", "error"))
            found.detail = next((text for text in texts if isinstance(text, str)), None)
    elif _media_type(headers) in _MARKED_UP and (body is None or _MARKUP.search(text)):
        if prefers_html(bounded(request.header("accept") or "")):
            return None
    else:
        found.detail = _message_in(text, status)
    error = ReturnedError(
        found.detail,
        status=status,
        code=found.code,
        instance=found.instance,
        extensions=found.extensions,
        violations=found.violations,
        headers=without_the_bodys(headers, status),
        context={"returned": document or text} if text and status >= 500 else None,
    )
    vars(error).update(title=own_title(found) or error.title, type=found.type)
    if is_request_id(given := headers.get(policy.request_id_header)) and (
        status >= 500 or policy.request_id == "all"
    ):
        error.request_id = given  # the application's middleware has put it there
    return error


def _decoded(body: bytes, headers: Headers) -> str:
    if charset := _CHARSET.search(headers.get("Content-Type") or ""):
        with suppress(LookupError, ValueError):
            return body.decode(charset[1]).strip()
    return body.decode("utf-8-sig", "replace").strip()


def _read(document: dict[str, Any], status: int, headers: Headers) -> ErrorEnvelope:
    found, rest = read_document(document, ErrorEnvelope(status, headers=headers))
    # Under RFC 9457 a body cannot have these as its own, so they go under `details`.
    taken = (*STANDARD, *["errors"] * bool(found.violations))
    if clashing := {name: rest.pop(name) for name in taken if name in rest}:
        name = "details"
        while name in rest:
            name = f"other_{name}"
        rest[name] = clashing["detail"] if clashing.keys() == {"detail"} else clashing
    if found.detail and is_a_phrase(found.detail, status):
        found.detail = None
    if found.request_id:
        rest["request_id"] = found.request_id
    found.extensions = rest
    return found


def _message_in(text: str, status: int) -> str | None:
    if text.startswith('"') or text == "null":
        with suppress(ValueError):
            text = json.loads(text) or ""
    return None if not text or is_a_phrase(text, status) else text
