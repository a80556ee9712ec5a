"""The plugin for marshmallow 3 and 4."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

from errcore._model.envelope import ErrorEnvelope
from errcore._model.request import RequestInfo
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy
from errcore._safety.exceptions import is_library_instance

from .blame import classify_with
from .checkers import Checker
from .findings import Findings


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    if not is_library_instance(error, "marshmallow"):
        return None
    return classify_with(read, error, policy)


@hookimpl(trylast=True)
def compile_schema(schema: Any) -> Callable[[Any], Any] | None:
    base = getattr(sys.modules.get("marshmallow"), "Schema", ())
    if isinstance(schema, type) and issubclass(schema, base):
        schema = schema()
    if not isinstance(schema, base):
        return None
    from . import marshmallow_reader

    return Checker(schema.load, lambda error, document: marshmallow_reader.read(error, schema))


def read(error: BaseException) -> Findings | None:
    if not is_library_instance(error, "marshmallow"):
        return None
    from . import marshmallow_reader

    return marshmallow_reader.read(error)
