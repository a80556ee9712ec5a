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
    if status == 400:
        if isinstance(error, _MALFORMED):
            return _from_parser(error)
        if isinstance(error, falcon.MediaValidationError) and error.__cause__ is not None:
            # Its description is jsonschema's message, which quotes the document.
            return adapter.validation_envelope(
                adapter.read_violations(error.__cause__) or (), policy
            )
    elif status in (415, 500) and adapter.raised_in(error).startswith("falcon."):
        return adapter.http_envelope(status, None, error.headers)
    envelope = adapter.http_envelope(status, error.description, error.headers)
    envelope.title = _custom_title(error, status)
    if error.code is not None:
        envelope.code = str(error.code)
    if error.link is not None:
        envelope.type = error.link["href"]
        if error.link["text"] != _STOCK_LINK:
            envelope.extensions["link"] = error.link
    return envelope


def _custom_title(error: falcon.HTTPError, status: int) -> Any:
    """By default the title is the status line, whose reason may be the application's."""
    if isinstance(error.title, int):  # Falcon 3 takes the status as it was given
        return None
    title = error.title.removeprefix(f"{status} ") if isinstance(error.title, str) else error.title
    is_stock = title in (falcon.code_to_http_status(status)[4:], _PHRASES.get(status), "")
    return None if is_stock else title


def _from_parser(error: falcon.HTTPError) -> errcore.ErrorEnvelope:
    """A description may end with the parser's message or a charset, which quote the request."""
    if error.title == "Invalid JSON":
        is_empty = isinstance(error, falcon.MediaNotFoundError)
        return adapter.malformed_body(
            json.JSONDecodeError("Expecting value", "", 0) if is_empty else None
        )
    reason = re.split(" - |: ", error.description or "")[0]
    if isinstance(error, MultipartParseError):
        return adapter.malformed_body(f"{error.title}: {reason}" if reason else error.title)
    return adapter.malformed_body(reason)
