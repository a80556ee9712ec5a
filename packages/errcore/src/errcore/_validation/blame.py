"""Decides whether a library's error is the client's fault, and what it then becomes."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from .._model.envelope import ErrorEnvelope
from .._model.tracebacks import calls_in
from .._model.validation_errors import MalformedBody, ValidationFailed
from .._model.violations import Findings, Violation
from .._policy.policy import Policy
from .._safety import limits
from .._safety.exceptions import message_of
from .._stages.classify import from_error
from . import LIBRARIES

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
    return ValidationFailed._found(
        found.at(location) if location and isinstance(found, Findings) else found
    )


def classify_with(
    read: Callable[[BaseException], Findings | None], error: BaseException, policy: Policy
) -> ErrorEnvelope | None:
    location = client_location(error, policy)
    if location is None or (found := read(error)) is None:
        return None
    return from_error(as_error(found, location), policy)


def locals_in(error: BaseException, package: str) -> Iterator[dict[str, Any]]:
    """Yield the variables of the package's frames in the traceback, the outermost first.

    An error raised bare in a view names neither its schema nor its document, and some paths
    cannot be read without them.
    """
    return (c.variables for c in calls_in(error) if c.module.partition(".")[0] == package)


def raised_on_purpose(cause: BaseException, value: object) -> bool:
    """Tell a validator's own `raise` from an `int(value)` that failed and quotes the value."""
    if not (calls := calls_in(cause)):
        return False
    package = calls[-1].module.partition(".")[0]
    if package in LIBRARIES or package in sys.stdlib_module_names:
        return False
    # An installed package may be the application or a parser that it calls, so its words decide.
    if "-packages" in calls[-1].file and _quotes(message_of(cause), value):
        return False
    return calls[-1].is_raise_statement


def _quotes(message: str, value: object) -> bool:
    parts = re.findall(r"\w{3,}", value[: limits.NAME]) if isinstance(value, str) else ()
    return any(part in message for part in parts)
