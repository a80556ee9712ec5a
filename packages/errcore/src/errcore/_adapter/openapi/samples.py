"""Example responses, made by the real pipeline with debug off and a fixed request id."""

from __future__ import annotations

import builtins
import json
from contextlib import suppress
from typing import Any

from errcore._model.envelope import ErrorResponse
from errcore._model.errors import HTTPError, restore
from errcore._model.request import RequestInfo
from errcore._pipeline.pipeline import Pipeline, flow_of
from errcore._policy.policy import compiled, variant

_REQUEST_ID = "4bf92f3577b34da6a3ce929d0e0e4736"
_TIME = "2030-01-31T12:00:00.000Z"


def sample_response(
    pipeline: Pipeline, error: BaseException, **policy_overrides: Any
) -> ErrorResponse:
    if "timestamp" in compiled(pipeline.policy).body_placeholders:
        policy_overrides["body"] = _at_a_fixed_time(compiled(pipeline.policy).settings["body"])
    policy = variant(pipeline.policy, debug=False, **policy_overrides)
    headers = {"Accept": "application/json", policy.request_id_header: _REQUEST_ID}
    return flow_of(pipeline).preview(error, RequestInfo(headers=headers), policy)


def _at_a_fixed_time(node: Any) -> Any:
    if isinstance(node, dict):
        return {name: _at_a_fixed_time(item) for name, item in node.items()}
    if isinstance(node, tuple):
        return tuple(map(_at_a_fixed_time, node))
    return node.replace("{timestamp}", _TIME) if isinstance(node, str) else node


def media_type_of(response: ErrorResponse) -> str:
    return dict(response.headers)["Content-Type"].partition(";")[0]


def body_of(response: ErrorResponse) -> Any:
    """Return the parsed body, or its text if the policy sends no JSON."""
    try:
        return json.loads(response.body)
    except ValueError:
        return response.body.decode(errors="replace")


def error_with_fields(cls: type[HTTPError], fields: dict[str, Any]) -> HTTPError:
    """Make an error from its fields alone, whatever constructor its class has."""
    error = restore(cls)
    HTTPError.__init__(error, **fields)
    return error


def example_exception(cls: type[BaseException], message: str) -> BaseException:
    """Make a foreign exception. If its constructor refuses a lone message, skip the constructor."""
    if issubclass(cls, BaseExceptionGroup):
        return cls(message, [ValueError(message), TypeError(message)])
    with suppress(Exception):
        return cls(message)
    return cls.__new__(cls, message)


def exception_for_rule(name: str, message: str = "example") -> BaseException:
    """Make an exception that a rule of this name matches, whether or not its class is installed."""
    module, _, short_name = name.rpartition(".")
    cls = (
        type(short_name, (Exception,), {"__module__": module})
        if module
        else getattr(builtins, name)
    )
    return example_exception(cls, message)
