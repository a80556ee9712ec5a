"""The plugin for pydantic 2."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, get_args

from errcore._model.envelope import ErrorEnvelope
from errcore._model.request import RequestInfo
from errcore._model.violations import Violation
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy
from errcore._safety.exceptions import is_library_instance

from .blame import classify_with
from .checkers import Checker
from .findings import Findings
from .submitted_data import ABSENT


@hookimpl(trylast=True)
def classify(error: BaseException, request: RequestInfo, policy: Policy) -> ErrorEnvelope | None:
    if not is_library_instance(error, "pydantic_core"):
        return None
    return classify_with(read, error, policy)


@hookimpl(trylast=True)
def compile_schema(schema: Any) -> Callable[[Any], Any] | None:
    if "pydantic" not in sys.modules:
        return None
    from pydantic import TypeAdapter

    if not isinstance(schema, TypeAdapter) and not _has_model(schema):
        return None
    from . import pydantic_reader

    adapter = schema if isinstance(schema, TypeAdapter) else TypeAdapter(schema)
    return Checker(adapter.validate_python, pydantic_reader.read)


def _has_model(schema: object) -> bool:
    if isinstance(schema, type) and hasattr(schema, "__pydantic_validator__"):
        return True
    return any(map(_has_model, get_args(schema)))


def read(error: BaseException) -> Findings | None:
    if not is_library_instance(error, "pydantic_core"):
        return None
    from . import pydantic_reader

    return pydantic_reader.read(error)


def read_pydantic_errors(errors: Sequence[Any], body: object = ABSENT) -> Iterable[Violation]:
    """Read error dicts whose `loc` starts with a location. `body` makes the paths more exact.

    If the framework itself would send another `loc` or `ctx`, add it to the dict as `stock_loc` or
    `stock_ctx`, for the dialects that speak in the framework's words.
    """
    from . import pydantic_reader

    return pydantic_reader.read_dicts(errors, body)


def are_pydantic_errors(items: list[Any]) -> bool:
    return bool(items) and all(
        isinstance(item, dict)
        and isinstance(item.get("loc"), list)
        and all(isinstance(step, str | int) for step in item["loc"])
        and isinstance(item.get("msg"), str)
        and isinstance(item.get("ctx"), dict | None)
        for item in items
    )
