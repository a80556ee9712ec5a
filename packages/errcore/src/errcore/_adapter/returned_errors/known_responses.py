"""Tells a response that has been dealt with from a returned error, by its own status and body.

Middleware may copy, replace or edit a response, so neither its object nor its headers say what it
is. A 5xx that is not recognised here is hidden and reported.
"""

from __future__ import annotations

import json
from contextlib import suppress

from errcore._model.envelope import ErrorResponse
from errcore._model.headers import Headers
from errcore._model.outcome import Outcome
from errcore._model.request import RequestInfo

from .returned_body import ReturnedBody, lacks_its_body, length_of


def is_known_unread(
    outcome: Outcome, request: RequestInfo, status: int, headers: Headers, data: bytes | None
) -> bool:
    """Decide the common cases without parsing the body.

    The framework's 4xx is known by its status alone. Even if middleware has edited the body, a 4xx
    has nothing to hide.
    """
    if status < 500 and (
        outcome.awaits_framework or any(not each.answer for each in outcome.own_responses(status))
    ):
        return True
    bodies = [each.body for each in outcome.responses if each.status == status]
    if lacks_its_body(request, headers, data):
        return bool(bodies)
    length = length_of(request, headers, data)
    return length is not None and (length in bodies or (data is not None and data in bodies))


def is_known(outcome: Outcome, status: int, body: ReturnedBody) -> bool:
    """Say whether the body is a known body, compressed or written again as JSON."""
    known = (each.body for each in outcome.responses if each.status == status)
    return body.is_read and any(isinstance(each, bytes) and _is_same(each, body) for each in known)


def answer_within(outcome: Outcome, status: int, body: ReturnedBody) -> ErrorResponse | None:
    """Return errcore's answer if middleware has added to it, or has wrapped it."""
    for each in outcome.responses:
        if each.answer and each.status == status and each.answer.body:
            with suppress(ValueError, RecursionError):
                text = each.answer.body.decode()
                if text in body.text or (body.is_json and _holds(body.json, json.loads(text))):
                    return each.answer
    return None


def _holds(document: object, answer: object) -> bool:
    if not (isinstance(document, dict) and isinstance(answer, dict) and answer):
        return False
    is_here = all(name in document and document[name] == value for name, value in answer.items())
    return is_here or any(_holds(each, answer) for each in document.values())


def _is_same(known: bytes, body: ReturnedBody) -> bool:
    if not body.is_json:
        return known.decode(body.encoding, "replace") == body.text
    try:
        return bool(json.loads(known) == body.json)
    except (ValueError, RecursionError):
        return False
