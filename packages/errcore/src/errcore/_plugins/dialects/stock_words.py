"""What the dialects of FastAPI, Ninja, Falcon and REST framework have in common."""

from __future__ import annotations

import json
from collections.abc import Mapping
from http.client import responses
from typing import Any

from errcore._model.envelope import MALFORMED, ErrorEnvelope, notes_of, own_title
from errcore._model.violations import Violation, origin_of
from errcore._policy.policy import Policy, compiled
from errcore._wording.english import cases_of, stock_detail
from errcore._wording.templates import fill

from .members import without_none


def phrase(envelope: ErrorEnvelope) -> str:
    return own_title(envelope) or responses.get(envelope.status) or envelope.title


def own_members(envelope: ErrorEnvelope) -> dict[str, Any]:
    """Return what an error has beyond the stock body. The framework's own exception has no code."""
    code = None if notes_of(envelope).is_framework_error else envelope.code
    extensions = {name: value for name, value in envelope.extensions.items() if name != "details"}
    return without_none(code=code, exception=envelope.exception, stack=envelope.stack) | extensions


def is_malformed(envelope: ErrorEnvelope) -> bool:
    summary = notes_of(envelope).summary
    return summary is not None and summary[0] == MALFORMED


def json_error_behind(error: BaseException | None) -> json.JSONDecodeError | None:
    """Find the JSON parser's error among the causes. Its message never quotes the document."""
    for _ in range(5):
        if error is None or isinstance(error, json.JSONDecodeError):
            return error
        error = error.__cause__ or error.__context__
    return None


def library_message(library: str, violation: Violation, policy: Policy) -> str | None:
    """Return the library's message, if that library found the fault and nobody reworded it."""
    origin = origin_of(violation)
    has_library_message = origin is not None and origin.library == library and origin.message
    return (
        compiled(policy).scrubber.text(str(origin and origin.message))
        if has_library_message
        else None
    )


def framework_wording(violation: Violation, wording: Mapping[str, str]) -> str | None:
    """Word another library's fault by its kind and case. The application's own words stay."""
    if violation.detail != stock_detail(violation.kind, violation.params):
        return None
    if "rule" in violation.params:  # the wording for the kind would say less than the rule's
        return None
    keys = [*(f"{violation.kind}.{case}" for case in cases_of(violation.params)), violation.kind]
    return next((fill(wording[key], violation.params) for key in keys if key in wording), None)
