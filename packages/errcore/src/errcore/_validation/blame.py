"""Decides whether a library's error is the client's fault, and what it then becomes."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

from .._model.envelope import ErrorEnvelope
from .._model.validation_errors import MalformedBody, ValidationFailed, with_findings
from .._model.violations import Violation
from .._policy.policy import Policy
from .._safety import limits
from .._safety.exceptions import message_of
from .._stages.classify.errors import from_error
from .._tracebacks import raised_in, raising_file
from . import LIBRARIES
from .findings import Findings

_MARK = "_errcore_location"

NOT_JSON = Findings([None], lambda _: Violation((), "format", params={"format": "json"}))
"""What a reader returns for a document that could not be parsed at all."""


def is_from(error: object, module: str, name: str = "ValidationError") -> bool:
    """Say whether the error is of a library's class, which a library not in use cannot be."""
    return isinstance(error, getattr(sys.modules.get(module), name, ()))


def mark(error: BaseException, location: str) -> None:
    with suppress(AttributeError):
        setattr(error, _MARK, getattr(error, _MARK, location))


def client_location(
    error: BaseException, policy: Policy, unmarked: str | None = "body"
) -> str | None:
    """Return where the input behind a library's error was, or None if it is the server's fault.

    `unmarked` is the answer for an error from outside `validating`, where the policy converts it.
    """
    marked: str | None = getattr(error, _MARK, None)
    if marked is None and policy.validation.convert and not policy.validation.require_marking:
        return unmarked
    return marked


def as_error(
    found: Iterable[Violation], location: str | None = None
) -> ValidationFailed | MalformedBody:
    if found is NOT_JSON and location in ("body", None):
        return MalformedBody()
    located = found.at(location) if location and isinstance(found, Findings) else found
    return with_findings(ValidationFailed(), located)


def classify_with(
    read: Callable[[BaseException], Findings | None], error: BaseException, policy: Policy
) -> ErrorEnvelope | None:
    location = client_location(error, policy)
    if location is None or (found := read(error)) is None:
        return None
    return from_error(as_error(found, location), policy)


def raised_on_purpose(cause: BaseException, value: object) -> bool:
    """Tell a validator's own `raise` from an `int(value)` that failed and quotes the value."""
    file, package = raising_file(cause), raised_in(cause).partition(".")[0]
    if file is None or package in LIBRARIES or package in sys.stdlib_module_names:
        return False
    # An installed package may be the application or a parser that it calls, so its words decide.
    return "-packages" not in file or not _quotes(message_of(cause), value)


def _quotes(message: str, value: object) -> bool:
    parts = re.findall(r"\w{3,}", value[: limits.NAME]) if isinstance(value, str) else ()
    return any(part in message for part in parts)
