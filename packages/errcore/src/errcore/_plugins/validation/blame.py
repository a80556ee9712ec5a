"""Decides whether a library's error is the client's fault, and what it then becomes."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from typing import NoReturn

from errcore._model.envelope import ErrorEnvelope
from errcore._model.validation_errors import MalformedBody, ValidationFailed, with_findings
from errcore._model.violations import Violation
from errcore._pipeline.stages.classify.own_errors import from_error
from errcore._policy.policy import Policy
from errcore._tracebacks.calls import calls_in, raised_in

from .findings import Findings

NOT_JSON = Findings([None], lambda _: Violation((), "format", params={"format": "json"}))
"""What a reader returns for a document that could not be parsed at all."""


def reraise_with_location(error: BaseException, location: str) -> NoReturn:
    """Raise the error again, so that its traceback records this call and its `location`.

    `client_location` reads the location from the traceback. An attribute on the error would outlast
    the request if the application reuses the exception.
    """
    raise error


def client_location(
    error: BaseException, policy: Policy, unmarked: str | None = "body"
) -> str | None:
    """Return where the input behind a library's error was, or None if it is the server's fault.

    For an error raised outside `validating`, return `unmarked` if the policy converts such errors.
    """
    marks = [
        call
        for call in calls_in(error, [__name__])
        if call.function == reraise_with_location.__name__
    ]
    marked: str | None = marks[-1].variables.get("location") if marks else None
    if marked is None and policy.validation.convert and not policy.validation.require_marking:
        return unmarked
    return marked


def as_http_error(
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
    return from_error(as_http_error(found, location), policy)


def is_malformed_json(error: BaseException, document: str | bytes) -> bool:
    """Say whether an error from parsing this document means that it is not valid JSON.

    A parser may call the application's own functions. An error in those functions says nothing
    about the JSON.
    """
    if not isinstance(error, ValueError | RecursionError):
        return False
    if isinstance(error, json.JSONDecodeError) and error.doc == document:
        return True
    try:
        json.loads(document, parse_constant=int)  # which refuses NaN, as a strict parser does
    except (ValueError, RecursionError):
        return True
    # The document parsed here, but the first parser ran deeper in the stack and may have hit the
    # recursion limit.
    return isinstance(error, RecursionError) and raised_in(error) == "json.decoder"
