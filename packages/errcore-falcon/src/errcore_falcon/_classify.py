"""The plugin that knows Falcon's exceptions."""

from __future__ import annotations

import json
import re
from http.client import responses as _PHRASES
from typing import Any

import falcon
from falcon.media.multipart import MultipartParseError

import errcore
from errcore import adapter

_STOCK_LINK = "Documentation related to this error"
_WEBARGS_MALFORMED = {"errors": {"json": ["Invalid JSON body."]}}
_MALFORMED = (falcon.MediaMalformedError, falcon.MediaNotFoundError)


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if not isinstance(error, falcon.HTTPError):
        is_deep_json = isinstance(error, RecursionError) and adapter.passed_through(
            error, "json.decoder"
        )
        is_body = is_deep_json and adapter.passed_through(error, "falcon.media.json")
        return adapter.malformed_body() if is_body else None
    status = falcon.http_status_to_code(error.status)
    if not 400 <= status < 600:
        return None
    if policy.dialect == "falcon":
        return _as_falcon_sends_it(error, status, policy)
    if status == 400:
        if isinstance(error, _MALFORMED) or _own_members(error) == _WEBARGS_MALFORMED:
            return _from_parser(error)
        if isinstance(error, falcon.MediaValidationError) and error.__cause__ is not None:
            # The error's description is jsonschema's message, which quotes the document.
            return adapter.validation_envelope(
                adapter.read_violations(error.__cause__) or (), policy
            )
    elif status in (415, 500) and adapter.raised_in(error).startswith("falcon."):
        return adapter.http_envelope(status, None, error.headers)
    sent = _document_of(error)  # a subclass may withhold or replace any of its attributes
    envelope = adapter.http_envelope(status, sent.pop("description", None), error.headers)
    if (title := sent.pop("title", None)) != falcon.code_to_http_status(status):
        envelope.title = _custom_title(title, status)
    if not sent:
        return envelope
    if sent.get("code") is not None:
        envelope.code = str(sent.pop("code"))
    if error.link is not None and sent.get("link") == error.link:
        envelope.type = error.link["href"]
        if error.link["text"] == _STOCK_LINK:
            del sent["link"]
    envelope.extensions |= sent
    return envelope


def _document_of(error: falcon.HTTPError) -> dict[str, Any]:
    """Return the members that Falcon would send, to which a subclass may add."""
    try:
        is_own_json = type(error).to_json is not falcon.HTTPError.to_json
        return dict(json.loads(error.to_json()) if is_own_json else error.to_dict())
    except Exception:  # the error is still the answer
        return dict(falcon.HTTPError.to_dict(error))


def _own_members(error: falcon.HTTPError) -> dict[str, Any]:
    cls, base = type(error), falcon.HTTPError
    if cls.to_dict is base.to_dict and cls.to_json is base.to_json:
        return {}
    stock = base.to_dict(error)
    return {k: v for k, v in _document_of(error).items() if k not in stock or stock[k] != v}


def _as_falcon_sends_it(
    error: falcon.HTTPError, status: int, policy: errcore.Policy
) -> errcore.ErrorEnvelope:
    members = _document_of(error)
    title = members.pop("title", None)
    description = members.pop("description") if members.get("description") else None
    is_phrase = title == errcore.ErrorEnvelope(status).title  # an envelope would drop this title
    faults = isinstance(error, falcon.MediaValidationError) and error.__cause__ is not None
    envelope = adapter.http_envelope(
        status,
        None if faults else description,  # jsonschema's message quotes the document
        error.headers,
        stock_text=title if is_phrase else falcon.code_to_http_status(status),
    )
    if faults and (found := adapter.read_violations(error.__cause__ or error)):
        envelope.violations = adapter.validation_envelope(found, policy).violations
    envelope.title = title if isinstance(title, str) else None
    envelope.extensions |= members
    return envelope


def _custom_title(given: Any, status: int) -> Any:
    """By default the title is the status line, whose reason may be the application's."""
    if isinstance(given, int):  # Falcon 3 takes the status as it was given
        return None
    title = given.removeprefix(f"{status} ") if isinstance(given, str) else given
    is_stock = title in (falcon.code_to_http_status(status)[4:], _PHRASES.get(status), "")
    return None if is_stock else title


def _from_parser(error: falcon.HTTPError) -> errcore.ErrorEnvelope:
    """A description may end with the parser's message or a charset, which quote the request."""
    if error.title == "Invalid JSON" or not isinstance(error, _MALFORMED):
        is_empty = isinstance(error, falcon.MediaNotFoundError)
        return adapter.malformed_body(
            json.JSONDecodeError("Expecting value", "", 0) if is_empty else None
        )
    reason = re.split(" - |: ", error.description or "")[0]
    if isinstance(error, MultipartParseError):
        return adapter.malformed_body(f"{error.title}: {reason}" if reason else error.title)
    return adapter.malformed_body(reason)
