"""The plugin for jsonschema, and for openapi-core, which wraps its errors."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from typing import Any

from errcore._model.envelope import ErrorEnvelope
from errcore._model.request import RequestInfo
from errcore._pipeline.stages.classify.own_errors import from_error
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy
from errcore._safety.exceptions import is_library_instance

from .blame import as_http_error, classify_with
from .findings import Findings

_OPENAPI_CORE = "openapi_core.validation.request.exceptions"
_ABOUT_THE_REQUEST = ("ParameterValidationError", "RequestBodyValidationError")


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    if policy.validation.convert and any(
        is_library_instance(error, _OPENAPI_CORE, name) for name in _ABOUT_THE_REQUEST
    ):
        from .jsonschema_reader import read_openapi_core

        return from_error(as_http_error(read_openapi_core(error)), policy)
    if not is_library_instance(error, "jsonschema"):
        return None
    return classify_with(read, error, policy)


@hookimpl(trylast=True)
def compile_schema(schema: Any) -> Callable[[Any], Any] | None:
    is_a_schema = isinstance(schema, Mapping | bool)
    if not is_a_schema and not ("jsonschema" in sys.modules and hasattr(schema, "iter_errors")):
        return None
    from .jsonschema_reader import checker_for, validator_for

    return checker_for(validator_for(schema) if is_a_schema else schema)


def read(error: BaseException) -> Findings | None:
    if not is_library_instance(error, "jsonschema"):
        return None
    from . import jsonschema_reader

    return jsonschema_reader.read(error)
