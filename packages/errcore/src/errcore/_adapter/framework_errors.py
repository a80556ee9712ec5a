"""Envelopes for a framework's own failures, so that every framework gives the same bytes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from enum import Enum

from errcore._model.envelope import MALFORMED, ErrorEnvelope, Notes, bare_envelope, set_notes
from errcore._model.headers import Headers, HeadersLike, as_headers, as_text_headers
from errcore._model.request import RequestInfo
from errcore._model.violations import Origin, Violation, with_origin
from errcore._pipeline.stages.classify.malformed_bodies import why_malformed
from errcore._pipeline.stages.classify.own_errors import from_error
from errcore._plugins.validation.blame import as_http_error
from errcore._policy.policy import Policy
from errcore._safety import limits
from errcore._safety.exceptions import has_own_text, message_of
from errcore._safety.values import Cleaner

from .requests.earlier_headers import drop_body_headers
from .returned_errors.returned_body import ReturnedBody, envelope_in

_DESCRIBED = Notes(with_messages=("details", "errors"), is_framework_error=True)


def http_envelope(
    status: int,
    description: object = None,
    headers: HeadersLike | None = None,
    *,
    stock_text: str | None = None,
) -> ErrorEnvelope:
    """Describe a framework's HTTP exception, with a description that says more than the status.

    Text becomes the detail. A mapping or a list becomes the member `details`, and a mapping's
    `detail` or `message`, and its `code`, are lifted too. A status outside 400 to 599 is a
    `ValueError`. `stock_text` is the framework's sentence for the status. It is sent only as a
    custom body's `{detail}`, and must not quote the request.
    """
    envelope = bare_envelope(status)
    if headers:
        envelope.headers = as_headers(headers)
    notes = _DESCRIBED._replace(stock_text=stock_text) if stock_text else _DESCRIBED
    if description is None or isinstance(description, str):
        envelope.detail = str.__str__(description) if description else None
    elif isinstance(description, Mapping | list | tuple):
        envelope.extensions["details"] = description
        if isinstance(description, Mapping):
            _lift(description, envelope)
    else:
        envelope.detail = _text(description)
        if isinstance(description, BaseException):
            notes = notes._replace(description=description)
    set_notes(envelope, notes)
    if headers and isinstance(allow := envelope.headers.get("Allow"), str):
        envelope.headers["Allow"] = ", ".join(
            sorted(filter(None, map(str.strip, allow.split(","))))
        )
    return envelope


def body_envelope(
    status: int, body: bytes, headers: HeadersLike, request: RequestInfo, policy: Policy
) -> ErrorEnvelope:
    """Describe a framework's HTTP exception that brings its own body, with that body's headers.

    The body is read as a returned error's is, so its message, code, faults and members are kept.
    """
    given = as_text_headers(headers)
    read = ReturnedBody(body if len(body) <= limits.RETURNED else b"", given)
    envelope = envelope_in(read, status, given, request, policy)
    envelope.headers = Headers(drop_body_headers(given, status))
    names = tuple(envelope.extensions)
    return set_notes(envelope, _DESCRIBED._replace(with_messages=names, description=read.json))


def _lift(description: Mapping[object, object], envelope: ErrorEnvelope) -> None:
    envelope.detail = _text(description.get("detail")) or _text(description.get("message"))
    code = description.get("code")
    code = code.value if isinstance(code, Enum) else code
    # A `code` with a space is not a code. It is a message about a field named `code`.
    if isinstance(code, str | int) and not isinstance(code, bool) and len(str(code).split()) == 1:
        envelope.code = str.__str__(str(code))


def _text(value: object) -> str | None:
    return message_of(value) or None if has_own_text(value) else None


def malformed_body(reason: str | BaseException | None = None) -> ErrorEnvelope:
    """Describe a request whose body cannot be parsed.

    errcore finds a JSON parser's error among the exception's causes, and says where the fault is.
    For another parser, give a `reason` that does not quote the body, or else its exception.
    """
    if isinstance(reason, BaseException):
        values = why_malformed(reason)
    else:
        values = {"reason": Cleaner().text(reason)} if reason else {}
    return set_notes(ErrorEnvelope(400), Notes(summary=(MALFORMED, values)))


def validation_envelope(
    violations: Iterable[Violation], policy: Policy, location: str | None = None
) -> ErrorEnvelope:
    """Describe invalid input, with the policy's status and cap.

    `location` replaces the location of violations that came from `read_violations`.
    """
    return from_error(as_http_error(violations, location), policy)


def found_by(
    violation: Violation,
    library: str,
    message: str,
    *,
    language: str | None = None,
    place: tuple[object, ...] | None = None,
    name: str | None = None,
    loc: tuple[object, ...] | None = None,
) -> Violation:
    """Note on a new violation what its library said, for a dialect in that library's shape.

    `message` must not quote the input. If the message is a translation and also the violation's
    detail, give its `language`. The policy's messages in other languages then do not replace the
    detail. `place` leads to the message in the library's own body, by keys and by pairs of an index
    and a length. `name` and `loc` are the library's own, for `{stock_type}` and `{loc}` to send.
    Returns the same violation.
    """
    return with_origin(violation, Origin(library, name, message, place, language, loc))
