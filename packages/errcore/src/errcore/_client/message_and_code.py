"""Finds the message and the code in a body of no known dialect.

APIs put them at the top, under `error` (Stripe, Google), or in the first of `errors` (JSON:API,
GraphQL). What is found is taken out of the mapping given.
"""

from __future__ import annotations

import re
from http import HTTPStatus
from typing import Any

from errcore._model.envelope import ErrorEnvelope
from errcore._model.field_errors import NON_FIELD_KEYS
from errcore._model.statuses import TITLES
from errcore._plugins.dialects.members import names_matching, normalized_name

_MESSAGE_KEYS = (
    *("error_description", "detail", "message", "msg", "description", "error_message"),
    *("error_msg", "err_msg", "err_message", "error_text", "error_detail", "error_summary"),
    *("status_message", "user_message", "error", "errors", *NON_FIELD_KEYS),
)
_CODE_KEYS = ("code", "error_code", "err_code", "errno", "error_key", "reason_code", "__type")
_INNER_CODE_KEYS = (*_CODE_KEYS, "status", "type")
_CONTAINER_KEYS = ("error", "details", "extra")
_IDENTIFIER = re.compile(r"[A-Za-z][\w.#-]{0,127}|[0-9]{1,20}(?:[A-Za-z_.-][\w.#-]{0,100})?")
_PHRASES = {status.value: status.phrase.lower() for status in HTTPStatus}


def is_status_phrase(text: str, status: int) -> bool:
    """Say whether the text only spells out the status, as "404: Not Found" does."""
    words = text.lower().removeprefix(str(status)).strip(" :.")
    return words in ("", TITLES[status].lower(), _PHRASES.get(status))


def extract_code(remaining: dict[str, Any], envelope: ErrorEnvelope) -> None:
    _extract(remaining, envelope, _CODE_KEYS, ())


def extract_message_and_code(
    remaining: dict[str, Any], envelope: ErrorEnvelope, *, from_fields: bool = False
) -> None:
    _extract(remaining, envelope, _CODE_KEYS, _MESSAGE_KEYS)
    is_about_fields = envelope.violations and not from_fields
    for name in names_matching(
        remaining, _CONTAINER_KEYS if is_about_fields else (*_CONTAINER_KEYS, "errors")
    ):
        inner, word = remaining[name], normalized_name(name)
        is_only_item = isinstance(inner, list) and len(inner) == 1
        first = inner[0] if isinstance(inner, list) and inner and word == "errors" else inner
        if isinstance(first, dict) and (word != "errors" or first is not inner):
            # Read from a copy of FastAPI's mapping, or of one error among several, so that the
            # original stays whole.
            is_moved = word == "error" or is_only_item
            codes = _CODE_KEYS if word == "extra" else _INNER_CODE_KEYS
            _extract(first if is_moved else dict(first), envelope, codes, (*_MESSAGE_KEYS, "title"))
            if isinstance(extensions := first.get("extensions"), dict):
                extract_code(dict(extensions), envelope)
            if not first:
                del remaining[name]
    if not envelope.detail and not envelope.violations:
        _extract_message_list(remaining, envelope)


def _extract(
    members: dict[str, Any],
    envelope: ErrorEnvelope,
    codes: tuple[str, ...],
    messages: tuple[str, ...],
) -> None:
    for name in names_matching(members, codes):
        value = members[name]
        if str(value) == str(envelope.status):
            del members[name]
        elif envelope.code is None and type(value) in (str, int) and _is_a_code(str(value)):
            envelope.code = str(members.pop(name))
    for name in names_matching(members, messages):
        if not isinstance(text := members[name], str):
            continue
        if name.lower() == "error" and envelope.code is None and _is_oauth_code(text, envelope):
            envelope.code = members.pop(name)
            envelope.detail = envelope.detail or text
        elif is_status_phrase(text, envelope.status):
            del members[name]
        elif envelope.detail in (None, text):
            envelope.detail = members.pop(name)


def _is_a_code(text: str) -> bool:
    return _IDENTIFIER.fullmatch(text) is not None and text not in ("error", "fail")


def _is_oauth_code(text: str, envelope: ErrorEnvelope) -> bool:
    """Say whether `error` holds a code, as it does in OAuth.

    A single word is a code if the body also has a message. Without a message, the word needs an
    underscore.
    """
    could_be_code = _is_a_code(text) and (
        text.islower() or not is_status_phrase(text, envelope.status)
    )
    return could_be_code and (envelope.detail is not None or "_" in text)


def _extract_message_list(remaining: dict[str, Any], envelope: ErrorEnvelope) -> None:
    for name in names_matching(
        remaining, ("message", "messages", "error", "errors", "error_messages")
    ):
        texts = remaining[name]
        if isinstance(texts, list) and texts and all(isinstance(text, str) for text in texts):
            envelope.detail = "; ".join(remaining.pop(name))
            return
