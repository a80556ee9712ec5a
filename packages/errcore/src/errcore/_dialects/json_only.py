"""The hooks of a dialect that has no format but JSON."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .._formats.json import write_json
from .._hookspecs import hookimpl
from .._model.envelope import ErrorEnvelope
from .._model.request import RequestInfo
from .._policy.policy import Policy

_JSON = "application/json"


def json_hooks(dialect: str, shape: Callable[[ErrorEnvelope, Policy], object]) -> tuple[Any, Any]:
    """Return the `media_types` and `render` hooks for a function that shapes the body."""

    @hookimpl(trylast=True)
    def media_types(policy: Policy) -> list[str] | None:
        return [_JSON] if policy.dialect == dialect else None

    @hookimpl(trylast=True)
    def render(
        envelope: ErrorEnvelope, media_type: str, request: RequestInfo, policy: Policy
    ) -> bytes | None:
        is_own = media_type == _JSON and policy.dialect == dialect
        return write_json(shape(envelope, policy)) if is_own else None

    return media_types, render
