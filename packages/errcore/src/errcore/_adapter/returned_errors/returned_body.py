"""Reads an error response that the application returned, for the pipeline to answer again."""

from __future__ import annotations

import codecs
import copy
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from errcore._adapter.requests.earlier_headers import drop_body_headers
from errcore._client.encodings import decompressed, encodings_of
from errcore._client.message_and_code import is_status_phrase
from errcore._client.parser import parse_document
from errcore._client.stock_bodies import NON_FIELD_KEY, ListBody
from errcore._model.envelope import ErrorEnvelope, ErrorResponse, own_title
from errcore._model.headers import Headers
from errcore._model.request import RequestInfo
from errcore._model.returned import ReturnedError
from errcore._model.violations import Violation
from errcore._plugins.reporters.request_id import is_request_id
from errcore._policy.policy import Policy, compiled
from errcore._safety import limits
from errcore._wording.negotiation import format_of

from .fault_locations import locate_faults
from .html_pages import message_in_page
from .json_bodies import envelope_of
from .quotations import drop_quoted_values, violations_in, without_quotations

_PAGE = re.compile(
    r"<(?:[!?]|/|(?:html|head|body|title|h[1-6]|p|div|br|hr|img|meta|script)\b)", re.IGNORECASE
)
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


def is_handled(policy: Policy, status: int, length: int | None) -> bool:
    taken = {"all": True, "server": status >= 500, "empty": length == 0}
    return taken.get(policy.handle_returned, False)


def is_textual(headers: Headers) -> bool:
    return media_type_of(headers) in _TEXTUAL or format_of(media_type_of(headers)) == "json"


def is_readable(headers: Headers, length: int | None) -> bool:
    """A stream of unknown length is not readable, unless compression may have hidden its length."""
    is_short = bool(encodings_of(headers)) if length is None else length <= limits.RETURNED
    return length == 0 or (is_short and is_textual(headers))


def decompressed_body(body: bytes | None, headers: Headers) -> bytes | None:
    """Return the body as it was before compression, unless that is unknown or too long."""
    plain = None if body is None else decompressed(body, headers)
    return plain if plain is not None and len(plain) <= limits.RETURNED else None


def lacks_its_body(request: RequestInfo, headers: Headers, body: bytes | None) -> bool:
    """An application may leave the body out for HEAD. The length of the answer is then unknown."""
    return body == b"" and request.method == "HEAD" and declared_length(headers) != 0


def media_type_of(headers: Headers) -> str:
    return (headers.get("Content-Type") or "").partition(";")[0].strip().lower()


def is_failed_precondition_with_body(request: RequestInfo, status: int, headers: Headers) -> bool:
    """Werkzeug's `make_conditional` sets a Date and the status 412, and keeps the body."""
    is_conditional = request.header("if-match") or request.header("if-unmodified-since")
    has_validator = headers.get("ETag") or headers.get("Last-Modified")
    return bool(status == 412 and is_conditional and has_validator and headers.get("Date"))


class Untouched(ErrorResponse):
    """A returned error that has been reported, and needs no change."""


class ReturnedBody:
    """A returned error's body. `data` is None if it was not read, which only a 5xx may be."""

    def __init__(self, data: bytes | None, headers: Headers) -> None:
        self.is_read = data is not None
        self.media_type = media_type_of(headers)
        self.encoding = _encoding_of(data or b"", headers)
        self.text = (data or b"").decode(self.encoding, "replace")
        self.document: dict[str, Any] | None = None
        with suppress(Exception):
            self.document = parse_document(self.text.strip())
        self.is_json = self.document is not None and not self.text.lstrip().startswith("<")

    @property
    def json(self) -> Any:
        """The parsed body. A list stays a list here, while `document` wraps it in a mapping."""
        return (
            self.document[NON_FIELD_KEY] if isinstance(self.document, ListBody) else self.document
        )

    @property
    def is_a_page(self) -> bool:
        is_marked_up = not self.is_read or _PAGE.search(self.text) is not None
        return self.document is None and self.media_type in _MARKED_UP and is_marked_up


def envelope_in(
    body: ReturnedBody, status: int, headers: Headers, request: RequestInfo, policy: Policy
) -> ErrorEnvelope:
    """Return what a body says."""
    text, found = body.text.strip(), ErrorEnvelope(status)
    keeps_words = policy.body is not None or compiled(policy).is_stock
    if body.document is not None:
        document = copy.deepcopy(body.document)
        locate_faults(document, request)
        drop_quoted_values(document)
        found = envelope_of(document, status, headers, policy)
        quoted: list[Violation] = []
        found.extensions = without_quotations(found.extensions, quoted)
        found.violations = found.violations or quoted
        if compiled(policy).is_stock and isinstance(document.get("detail"), dict):
            found.code = None  # the code is still in the `detail` mapping
        if not found.detail and keeps_words:
            # Clients of these shapes may compare even a text that only spells out the status.
            texts = (document.get(name) for name in ("detail", "message", "error"))
            found.detail = next((text for text in texts if isinstance(text, str)), None)
    elif not body.is_a_page or violations_in(text):
        found.detail = _message_in(text, status)
    elif status < 500:
        found.detail = message_in_page(text, status)
    if found.detail and (faults := violations_in(found.detail)):
        found.detail, found.violations = None, found.violations or faults
    elif found.detail and not keeps_words and "\n\n" in found.detail:
        found.detail = _as_one_paragraph(found.detail, status, request)
    return found


def _as_one_paragraph(text: str, status: int, request: RequestInfo) -> str | None:
    """WebOb and Pyramid set the status line, a sentence and the path apart with blank lines."""
    parts = (part.strip() for part in text.split("\n\n"))
    kept = [p for p in parts if not is_status_phrase(p, status) and p != request.path]
    return " ".join(kept) or None


def error_for(
    request: RequestInfo,
    policy: Policy,
    status: int,
    headers: Headers,
    body: ReturnedBody,
    violations: Iterable[Violation] | None,
) -> ReturnedError:
    text, document = body.text.strip(), body.document
    if violations is None:
        found = envelope_in(body, status, headers, request, policy)
    else:
        found = ErrorEnvelope(status, violations=violations)
    error = ReturnedError(
        found.detail,
        status=status,
        code=found.code,
        instance=found.instance,
        extensions=found.extensions,
        violations=found.violations,
        headers=drop_body_headers(headers, status),
        context={"returned": copy.deepcopy(document) or text} if text and status >= 500 else None,
    )
    vars(error).update(title=own_title(found) or error.title, type=found.type)
    if is_request_id(given := headers.get(policy.request_id_header)) and (
        status >= 500 or policy.request_id == "all"
    ):
        error.request_id = given  # the application's middleware has set the header
    return error


def is_hidden_already(body: ReturnedBody, headers: Headers, policy: Policy) -> bool:
    """Say whether the body is another service's hidden error, whose id leads to that log."""
    is_bare = body.document is not None and body.document.keys() == _HIDDEN
    return is_bare and bool(headers.get(policy.request_id_header))


def _encoding_of(data: bytes, headers: Headers) -> str:
    if data.startswith(codecs.BOM_UTF8):
        return "utf-8-sig"
    if charset := _CHARSET.search(headers.get("Content-Type") or ""):
        with suppress(LookupError, ValueError):
            data.decode(charset[1])
            return charset[1]
    return "utf-8"


def _message_in(text: str, status: int) -> str | None:
    if text.startswith('"') or text == "null":
        with suppress(ValueError):
            text = json.loads(text) or ""
    return None if not text or is_status_phrase(text, status) else text
