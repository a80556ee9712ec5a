"""The plugin that keeps a resolver's own pydantic error from being blamed on the client."""

from __future__ import annotations

import sys

import errcore
from errcore import adapter


@errcore.hookimpl(trylast=True)
def classify(error: BaseException, policy: errcore.Policy) -> errcore.ErrorEnvelope | None:
    """The schema has checked the input, so an unmarked error is about the server's data."""
    is_pydantics = isinstance(error, getattr(sys.modules.get("pydantic"), "ValidationError", ()))
    if is_pydantics and adapter.client_location(error, policy, None) is None:
        return adapter.unhandled(error)
    return None
