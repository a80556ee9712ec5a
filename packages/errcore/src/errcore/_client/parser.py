"""Reads an error body in any shape that errcore knows. The body is never trusted."""

from __future__ import annotations

import json
from contextlib import suppress
from importlib import import_module
from typing import Any

from errcore._model.envelope import ErrorEnvelope, copy_of
from errcore._model.headers import HeadersLike, as_text_headers
from errcore._plugins.dialects import DIALECTS, boom, problem
from errcore._plugins.validation.submitted_data import is_deeper_than
from errcore._safety import limits
from errcore._safety.values import detached

from . import stock_bodies
from .field_messages import extract_violations, is_json_api
from .message_and_code import extract_code, extract_message_and_code, is_status_phrase
from .xml_reader import read_xml

_DIALECT_READERS = [import_module(f"errcore._plugins.dialects.{name}").read for name in DIALECTS]
# The reader for RFC 9457 accepts any object, so it comes after the frameworks' stock shapes.
_READERS = [
    *(read for read in _DIALECT_READERS if read is not problem.read),
    *stock_bodies.READERS,
    problem.read,
]
_LENIENT_READERS = (boom.read, *stock_bodies.READERS, problem.read)


def parse(status: int, headers: HeadersLike | None, body: bytes | str | None) -> ErrorEnvelope:
    """Return the envelope of a 4xx or 5xx response.

    A body that cannot be read gives an envelope with only the status and the headers. The status is
    always the response's own, whatever the body claims. A status outside 400 to 599 raises
    `ValueError`.
    """
    bare = ErrorEnvelope(status)
    with suppress(Exception):
        bare.headers = as_text_headers(_header_pairs(headers))
    with suppress(Exception):
        return read_document(parse_document(body), bare)[0]
    return bare


def read_document(
    document: dict[str, Any], bare: ErrorEnvelope
) -> tuple[ErrorEnvelope, dict[str, Any]]:
    """Return the envelope, and the extensions left once message, code and violations are taken."""
    has_problem_media_type = "problem+" in (bare.headers.get("Content-Type") or "").lower()
    for read in [problem.read] if has_problem_media_type else _READERS:
        envelope = copy_of(bare)
        if read(document, envelope):
            break
    if envelope.code and " " in envelope.code and is_status_phrase(envelope.code, envelope.status):
        envelope.code = None  # Pyramid's is the status line
    is_problem = has_problem_media_type or document.keys() >= {"type", "title", "status"}
    if read is problem.read and not is_problem:
        envelope.extensions |= stock_bodies.clashing_members(document)
    listed_errors = stock_bodies.as_error_list(envelope.extensions.get(stock_bodies.NON_FIELD_KEY))
    if (
        isinstance(document, stock_bodies.ListBody)
        and stock_bodies.NON_FIELD_KEY in envelope.extensions
    ):
        listed_errors = listed_errors or []
    if listed_errors is not None and "errors" not in envelope.extensions:
        del envelope.extensions[stock_bodies.NON_FIELD_KEY]
        envelope.extensions |= {"errors": listed_errors} if listed_errors else {}
    remaining = detached(envelope.extensions)
    if read is problem.read and envelope.members:
        remaining["errors"] = detached(document["errors"])
    if read in _LENIENT_READERS and not envelope.violations:
        extract_violations(remaining, envelope)
    if read in _LENIENT_READERS and not is_problem:
        extract_message_and_code(remaining, envelope)
        if is_json_api(document):  # its message and code are only in its field errors
            extract_message_and_code(detached(document), envelope, from_fields=True)
    elif is_problem and envelope.code is None:
        extract_code(remaining, envelope)
    return envelope, remaining


def _header_pairs(headers: Any) -> Any:
    return headers.multi_items() if hasattr(headers, "multi_items") else headers


def parse_document(body: bytes | str | None) -> dict[str, Any]:
    if not body or len(body) > limits.BODY:
        raise ValueError("no body, or one larger than any that errcore writes")
    data = body.encode(errors="replace") if isinstance(body, str) else bytes(body)
    if data.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
        return read_xml(data.lstrip())
    document = json.loads(data)
    if is_deeper_than(document, 2 * limits.DEPTH):
        raise ValueError("nested too deeply")
    if isinstance(document, list):
        return stock_bodies.ListBody(
            {stock_bodies.NON_FIELD_KEY: document}
        )  # REST framework, for many=True
    if not isinstance(document, dict):
        raise ValueError("not an object")
    return document
