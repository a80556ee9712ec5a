"""The HTTP status of a gRPC code, and the code that another service's error came with."""

from __future__ import annotations

import grpc

import errcore
from errcore import adapter

# As code.proto has them. The others are 500.
_STATUSES = {
    **dict.fromkeys(("INVALID_ARGUMENT", "FAILED_PRECONDITION", "OUT_OF_RANGE"), 400),
    **dict.fromkeys(("ALREADY_EXISTS", "ABORTED"), 409),
    "UNAUTHENTICATED": 401,
    "PERMISSION_DENIED": 403,
    "NOT_FOUND": 404,
    "RESOURCE_EXHAUSTED": 429,
    "CANCELLED": 499,
    "UNIMPLEMENTED": 501,
    "UNAVAILABLE": 503,
    "DEADLINE_EXCEEDED": 504,
}
_RECEIVED = "errcore_grpc.received"


def status_of(code: grpc.StatusCode) -> int:
    return _STATUSES.get(code.name, 500)


def note_received_code(error: errcore.HTTPError, code: grpc.StatusCode) -> None:
    """Several codes share a status. `wrap` copies this note if it leaves the status as it is."""
    if code is not grpc.StatusCode.OK:
        vars(error)[_RECEIVED] = (error.status, grpc.StatusCode[code.name])


def code_for(
    error: BaseException, envelope: errcore.ErrorEnvelope, policy: errcore.Policy
) -> grpc.StatusCode:
    """A forwarded error keeps the code that it came with, unless the policy names another."""
    error = adapter.sole_leaf(error)
    if isinstance(error, errcore.HTTPError) and not (error.is_upstream or envelope.unhandled):
        received: tuple[int, grpc.StatusCode] | None = vars(error).get(_RECEIVED)
        is_named = (envelope.code or error.code) in policy.grpc.codes
        if received and received[0] == envelope.status and not is_named:
            return received[1]
    return grpc.StatusCode[adapter.grpc_identity(envelope, policy).code]
