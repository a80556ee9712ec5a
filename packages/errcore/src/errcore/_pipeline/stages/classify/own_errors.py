"""The envelopes of errcore's own errors."""

from __future__ import annotations

from errcore._model.envelope import (
    BLANK,
    UNEXPLAINED,
    ErrorEnvelope,
    bare_envelope,
    notes_of,
    set_notes,
)
from errcore._model.errors import (
    HTTPError,
    borrowed_context,
    declaration_of,
    detail_under,
    field_values,
)
from errcore._model.header_errors import Unauthorized
from errcore._model.headers import as_headers
from errcore._model.returned import ReturnedError
from errcore._model.statuses import TITLES
from errcore._model.validation_errors import (
    InvalidResponse,
    MalformedBody,
    ValidationFailed,
    unread_violations,
)
from errcore._model.violations import first_violations
from errcore._policy.policy import Policy, compiled
from errcore._safety.exceptions import message_of

_SPECIAL = {Unauthorized, ValidationFailed, InvalidResponse, MalformedBody, ReturnedError}


def from_error(error: HTTPError, policy: Policy) -> ErrorEnvelope:
    declaration = declaration_of(error)
    envelope = bare_envelope(error.status)
    envelope.detail = detail_under(error, compiled(policy).scrubber)
    envelope.code, envelope.instance, envelope.expose = error.code, error.instance, error.expose
    envelope.type, envelope.name = error.type or BLANK, declaration.name
    if (title := error.title) and title is not TITLES[envelope.status]:
        envelope.title = title if type(title) is str else message_of(title)  # a lazy translation
    if error.headers:
        envelope.headers = as_headers(error.headers)
    if error.extensions:
        envelope.extensions = dict(error.extensions)
    if declaration.fields:
        fields = field_values(error)
        envelope.extensions = fields | envelope.extensions | fields if error.extensions else fields
        set_notes(envelope, declaration.notes)
    if error.context:
        envelope.context = dict(error.context)
        set_notes(envelope, notes_of(envelope)._replace(attributes=borrowed_context(error)))
    is_special = not _SPECIAL.isdisjoint(type(error).__mro__)  # faster than five `isinstance`
    if violations := unread_violations(error) if is_special else error.violations:
        limit = policy.validation.max_violations
        envelope.violations, envelope.omitted = first_violations(
            violations, limit, compiled(policy).lists_stock_faults
        )
    if is_special:
        _add_specifics(envelope, error, policy)
    return envelope


def _add_specifics(envelope: ErrorEnvelope, error: HTTPError, policy: Policy) -> None:
    if isinstance(error, Unauthorized):
        envelope.challenge = error.attributes
    elif isinstance(error, InvalidResponse):
        key = "invalid_response" if envelope.violations else "undeclared_status"
        summary = (key, {"status": error.response_status})
        set_notes(envelope, notes_of(envelope)._replace(summary=summary))
    elif isinstance(error, MalformedBody):
        set_notes(envelope, notes_of(envelope)._replace(summary=UNEXPLAINED))
    elif isinstance(error, ReturnedError):
        envelope.request_id = error.request_id
        # Any of these may be a field's name, with a message about that field.
        names = tuple(envelope.extensions)
        notes = notes_of(envelope)._replace(returned=True, with_messages=names)
        set_notes(envelope, notes._replace(declared=error.public))
    elif "status" not in vars(error) and error.status == ValidationFailed.status:
        envelope.status = policy.validation.status


def from_upstream(error: HTTPError) -> ErrorEnvelope:
    """Another service's 401 or 404 says nothing about this request, so it is never passed on."""
    context = error.context | {"upstream_status": error.status, "upstream_code": error.code}
    return ErrorEnvelope(502, detail=message_of(error), context=context, expose=False)
