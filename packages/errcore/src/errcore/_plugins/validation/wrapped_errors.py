"""Finds a validation library's error behind a framework's, as in `abort(400, str(error))`.

The library's faults are used only if the framework's error repeats the library's text. A text that
the application wrote itself stays. A library's error that a rule has given a status is treated in
the same way.
"""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs

from errcore._model.envelope import ErrorEnvelope, notes_of, own_title, set_notes
from errcore._model.request import RequestInfo, query_of
from errcore._model.violations import LOCATION_ALIASES, Violation
from errcore._pipeline.stages.classify.own_errors import from_error
from errcore._policy.policy import Policy, compiled
from errcore._safety.exceptions import is_library_instance, message_of
from errcore._tracebacks.calls import passed_through

from .blame import as_http_error, client_location
from .pydantic import are_pydantic_errors
from .validate import read_violations

_DEPTH = 4


def with_library_faults(
    envelope: ErrorEnvelope, error: BaseException, request: RequestInfo, policy: Policy
) -> ErrorEnvelope:
    """Return the envelope with violations in place of a library's own words."""
    notes = notes_of(envelope)
    set_notes(envelope, notes._replace(description=None))
    is_itself = isinstance(notes.description, BaseException)
    cause: Any = notes.description if is_itself else error.__cause__ or error.__context__
    # A stock dialect keeps the framework's words, unless the description is the exception itself,
    # which no dialect can send.
    is_wanted = policy.validation.convert and (is_itself or not compiled(policy).is_stock)
    if not is_wanted or envelope.status >= 500 or (found := read_violations(cause)) is None:
        return envelope
    said = [(None, notes.description), *envelope.extensions.items()]
    repeating = [name for name, value in said if _repeats(value, cause)]
    is_in_detail = is_itself or _repeats(envelope.detail, cause)
    if not (repeating or is_in_detail):
        return envelope
    if (parsed := _from_webargs(cause)) is not None:
        found, location = parsed
    else:
        location = client_location(cause, policy, None) or _location(found, request)
    invalid = from_error(as_http_error(found, location), policy)
    is_set = "status" in compiled(policy).settings.get("validation", {})
    if not (is_set and notes.is_framework_error and envelope.status in (400, 422)):
        invalid.status = envelope.status
    if None not in repeating:  # otherwise all the envelope's members came from the library
        invalid.extensions = {k: v for k, v in envelope.extensions.items() if k not in repeating}
    invalid.detail = _own_words(envelope.detail, cause) if is_in_detail else envelope.detail
    invalid.title, invalid.expose = own_title(envelope), envelope.expose
    invalid.headers, invalid.code, invalid.type = envelope.headers, envelope.code, envelope.type
    return invalid


def _repeats(said: object, cause: Any, depth: int = 0) -> bool:
    """marshmallow's own words quote nothing, and only webargs gives them a location."""
    if is_library_instance(cause, "marshmallow"):
        return said is cause or (said == cause.messages and _from_webargs(cause) is not None)
    is_pydantics = is_library_instance(cause, "pydantic_core")
    if is_pydantics and isinstance(said, str) and said.lstrip().startswith("["):
        with suppress(ValueError, RecursionError):
            said = json.loads(said)
    if isinstance(said, str):
        return any(text in said for text in _texts_of(cause))
    if is_pydantics and isinstance(said, list) and are_pydantic_errors([*map(_as_json, said)]):
        return True
    inside = said.values() if isinstance(said, Mapping) else said if isinstance(said, list) else ()
    return said is cause or (depth < _DEPTH and any(_repeats(i, cause, depth + 1) for i in inside))


def _texts_of(cause: Any) -> list[str]:
    """Return the library's texts, the longest first."""
    return [
        message_of(cause),
        *([cause.message] if is_library_instance(cause, "jsonschema") else []),
    ]


def _own_words(detail: str | None, cause: Any) -> str | None:
    """Return what the application has written before the library's text."""
    text = next((text for text in _texts_of(cause) if detail and text in detail), None)
    return (detail and text and detail.partition(text)[0].strip(" \n:;,-(['\"")) or None


def _as_json(fault: object) -> object:
    return {**fault, "loc": list(fault.get("loc", ()))} if isinstance(fault, Mapping) else fault


def _from_webargs(cause: Any) -> tuple[Iterable[Violation], str] | None:
    """webargs puts marshmallow's messages under the name of the request's part."""
    if not (is_library_instance(cause, "marshmallow") and passed_through(cause, "webargs.core")):
        return None
    if not isinstance(cause.messages, Mapping) or len(cause.messages) != 1:
        return None
    [(part, messages)] = cause.messages.items()
    inner = type(cause)(messages, data=cause.data).with_traceback(cause.__traceback__)
    return read_violations(inner) or (), LOCATION_ALIASES.get(part, "body")


def _location(found: Iterable[Violation], request: RequestInfo) -> str:
    length = request.header("content-length") or "0"
    has_body = length != "0" or request.header("transfer-encoding") is not None
    is_reading = request.method in ("GET", "HEAD", "DELETE")
    names = parse_qs(query_of(request), keep_blank_values=True)
    is_named = any(each.path[0] in names for each in found if each.path) if names else False
    return "query" if not has_body and (is_reading or is_named) else "body"
