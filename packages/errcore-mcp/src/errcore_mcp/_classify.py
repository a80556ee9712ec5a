"""The plugin that tells a caller's bad arguments from the server's own validation errors."""

from __future__ import annotations

import errcore
from errcore import adapter

from ._private_arguments import is_pydantic_error
from ._request import Request


@errcore.hookimpl(trylast=True)
def classify(
    error: BaseException, request: errcore.RequestInfo, policy: errcore.Policy
) -> errcore.ErrorEnvelope | None:
    bad = request.bad_arguments if isinstance(request, Request) else None
    if bad is not None and bad.error is error:
        faults = [fault | {"loc": ("body", *fault["loc"])} for fault in bad.faults]
        violations = adapter.read_pydantic_errors(faults, bad.arguments or {})
        return adapter.validation_envelope(violations, policy)
    if is_pydantic_error(error) and adapter.client_location(error, policy, None) is None:
        return adapter.unhandled(error)  # a bad result, or the server's own data
    return None
