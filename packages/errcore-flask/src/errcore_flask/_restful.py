"""Reads the validation failures of Flask-RESTX and Flask-RESTful.

Their messages quote the submitted values, so errcore reads the model or the parser's arguments
instead.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from werkzeug.exceptions import HTTPException

import errcore
from errcore import adapter

from ._private import failed_arguments, failed_model

_TYPES: dict[object, str] = {int: "integer", float: "number", list: "array", dict: "object"}
_LOCATIONS = {"args": "query", "headers": "header", "cookies": "cookie", "view_args": "path"}


def from_restful(error: HTTPException, policy: errcore.Policy) -> errcore.ErrorEnvelope | None:
    if model := failed_model(error):
        try:
            errcore.validate(*model)
        except errcore.ValidationFailed as failure:
            return adapter.validation_envelope(failure.violations, policy)
    data = getattr(error, "data", {})
    messages = data.get("errors", data.get("message"))
    if not isinstance(messages, Mapping) or not (arguments := failed_arguments(error)):
        return None
    violations = [_violation(a, str(messages[a.name])) for a in arguments if a.name in messages]
    return adapter.validation_envelope(violations, policy)


def _violation(argument: Any, message: str) -> errcore.Violation:
    places = [argument.location] if isinstance(argument.location, str) else argument.location
    location = _LOCATIONS.get(places[0], "body") if len(places) == 1 else "body"
    # The application wrote `help`, so it is safe, unless {error_msg} puts the value into it.
    detail = argument.help if argument.help and "{" not in argument.help else None
    kind = "invalid"
    params: dict[str, Any] | None = None
    if "Missing required parameter" in message:
        kind = "missing"
    elif "is not a valid choice" in message:
        kind, params = "enum", {"allowed": list(argument.choices)}
    elif argument.type in _TYPES:
        kind, params = "type", {"expected": _TYPES[argument.type]}
    elif name := getattr(argument.type, "__schema__", {}).get("format"):
        kind, params = "format", {"format": name}
    return errcore.Violation([argument.name], kind, detail, location=location, params=params)
