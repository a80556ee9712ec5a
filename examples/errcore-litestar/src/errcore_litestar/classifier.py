"""The plugin that knows Litestar's exceptions."""

import re
from http.client import responses

from litestar.exceptions import HTTPException, SerializationException, ValidationException

import errcore
from errcore import adapter

LOCATIONS = {"query": "query", "path": "path", "header": "header", "cookie": "cookie"}


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if not isinstance(error, HTTPException):
        # Litestar has validated the request, so an unmarked error is about the server's own data.
        is_unmarked = adapter.client_location(error, policy, unmarked=None) is None
        is_servers = is_unmarked and adapter.read_violations(error) is not None
        return adapter.unhandled(error) if is_servers else None
    is_litestars = adapter.raised_in(error).startswith("litestar.")
    if is_litestars and isinstance(error.__cause__, SerializationException):
        return adapter.malformed_body("The request body is not valid JSON")
    if is_litestars and isinstance(error, ValidationException) and isinstance(error.extra, list):
        return adapter.validation_envelope(map(violation, error.extra), policy)
    text = None if error.detail == responses.get(error.status_code) else error.detail
    if is_litestars and isinstance(error, ValidationException):
        text = error.detail.partition(" for path ")[0]  # the rest quotes the request
    envelope = adapter.http_envelope(error.status_code, text, error.headers)
    if error.extra:
        envelope.extensions["extra"] = error.extra
    return envelope


def violation(fault: dict[str, str]) -> errcore.Violation:
    """Litestar's message may quote the input, so errcore words the fault itself."""
    source = getattr(fault.get("source"), "value", "body")
    key = fault.get("key", "data")
    path = [] if key == "data" else re.findall(r"[^.\[\]]+", key)
    return errcore.Violation(path, "invalid", location=LOCATIONS.get(source, "body"))
