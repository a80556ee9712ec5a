"""The plugin that knows Falcon's exceptions."""

from __future__ import annotations

import falcon

import errcore
from errcore import adapter

_MALFORMED = (falcon.MediaMalformedError, falcon.MediaNotFoundError)
# Falcon's constructors for these set a title, and write a description worth keeping.
_STOCK_TITLED = (
    falcon.HTTPInvalidHeader,
    falcon.HTTPMissingHeader,
    falcon.HTTPInvalidParam,
    falcon.HTTPMissingParam,
)


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    if not isinstance(error, falcon.HTTPError):
        is_deep = isinstance(error, RecursionError) and adapter.passed_through(
            error, "json.decoder"
        )
        is_body = is_deep and adapter.passed_through(error, "falcon.media.json")
        return adapter.malformed_body() if is_body else None
    status = falcon.http_status_to_code(error.status)
    if not 400 <= status < 600:
        return None
    if status == 400:
        if isinstance(error, _MALFORMED):
            return adapter.malformed_body()
        if isinstance(error, falcon.MediaValidationError) and error.__cause__ is not None:
            # Its description is jsonschema's message, which quotes the document.
            return adapter.validation_envelope(
                adapter.read_violations(error.__cause__) or (), policy
            )
    elif status in (415, 500) and adapter.raised_in(error).startswith("falcon."):
        return adapter.http_envelope(status, None, error.headers)
    envelope = adapter.http_envelope(status, error.description, error.headers)
    if error.title != error.status and _is_own_title(error, status):
        envelope.title = error.title
    if error.code is not None:
        envelope.code = str(error.code)
    if error.link is not None:
        envelope.type = error.link["href"]
    return envelope


def _is_own_title(error: falcon.HTTPError, status: int) -> bool:
    return not isinstance(error, _STOCK_TITLED) and not str(error.title).startswith(f"{status} ")
