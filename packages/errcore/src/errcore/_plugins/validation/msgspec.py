"""The plugin for msgspec."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any, get_origin

from errcore._model.envelope import ErrorEnvelope
from errcore._model.request import RequestInfo
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy
from errcore._safety.exceptions import is_library_instance

from .blame import NOT_JSON, classify_with
from .findings import Findings


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    if not is_library_instance(error, "msgspec"):
        return None
    return classify_with(read, error, policy)


@hookimpl(trylast=True)
def compile_schema(schema: Any) -> Callable[[Any], Any] | None:
    if "msgspec" not in sys.modules or not (isinstance(schema, type) or get_origin(schema)):
        return None
    from . import msgspec_reader

    return msgspec_reader.MsgspecChecker(schema, strict=True)


def read(error: BaseException) -> Findings | None:
    if not is_library_instance(error, "msgspec"):
        return NOT_JSON if is_library_instance(error, "msgspec", "DecodeError") else None
    from . import msgspec_reader

    return msgspec_reader.read(error)
