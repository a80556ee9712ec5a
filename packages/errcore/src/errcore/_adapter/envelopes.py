"""Envelopes for a framework's own failures, so that every framework gives the same bytes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from .._model.envelope import ErrorEnvelope, Notes, set_notes
from .._model.headers import HeadersLike
from .._model.violations import Violation
from .._policy.policy import Policy
from .._safety.exceptions import message_of
from .._stages.classify.errors import from_error
from .._validation.blame import as_error


def http_envelope(
    status: int, description: object = None, headers: HeadersLike | None = None
) -> ErrorEnvelope:
    """Describe a framework's HTTP exception. Pass only a description that the application wrote.

    Text becomes the detail, and a mapping or a list becomes the member `details`.
    """
    envelope = ErrorEnvelope(status, headers=headers)
    if description is None or isinstance(description, str):
        envelope.detail = str.__str__(description) if description else None
    elif isinstance(description, Mapping | list | tuple):
        envelope.extensions["details"] = description
    elif type(description).__str__ is not object.__str__:  # a lazy string, or an exception
        envelope.detail = message_of(description)
    if headers and isinstance(allow := envelope.headers.get("Allow"), str):
        envelope.headers["Allow"] = ", ".join(
            sorted(filter(None, map(str.strip, allow.split(","))))
        )
    return envelope


def malformed_body() -> ErrorEnvelope:
    """Describe a request whose body cannot be parsed. Parsers quote the body, so it has no text."""
    return set_notes(ErrorEnvelope(400), Notes(summary=("malformed_body", {})))


def validation_envelope(
    violations: Iterable[Violation], policy: Policy, location: str | None = None
) -> ErrorEnvelope:
    """Describe invalid input, with the policy's status and cap.

    `location` replaces that of violations which came from `read_violations`.
    """
    return from_error(as_error(violations, location), policy)
