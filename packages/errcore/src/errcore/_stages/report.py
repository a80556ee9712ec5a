"""Tells the `report` hooks of a failure. errcore's own are in `_reporters`."""

from __future__ import annotations

from typing import Any

from .._model.envelope import ErrorEnvelope, copy_of
from .._model.request import RequestInfo
from .._policy.policy import Policy
from .._reporters.records import log_failure
from . import Hooks


def run(
    hooks: Hooks,
    error: BaseException,
    envelope: ErrorEnvelope,
    context: dict[str, Any],
    request: RequestInfo,
    policy: Policy,
) -> None:
    if context:
        envelope = copy_of(envelope)
        envelope.context = context
    try:
        for hook in hooks:
            hook(error, envelope, request, policy)
    except Exception as failure:
        log_failure("Reporting an error", failure, policy)
