"""What a policy makes of an error on gRPC. It needs no gRPC library, so the catalogue can tell."""

from __future__ import annotations

import re
from typing import NamedTuple

from errcore._model.envelope import ErrorEnvelope, notes_of
from errcore._model.grpc_codes import CODES, as_reason, code_for_status
from errcore._model.statuses import TITLES

from .policy import Policy

_HOST = re.compile(r"//(?:[^/@]*@)?([^/:]+)")


class GRPCIdentity(NamedTuple):
    code: str
    """The name of the status code, such as "NOT_FOUND"."""
    reason: str
    domain: str | None
    """None stands for the service's full name."""


def grpc_identity(envelope: ErrorEnvelope, policy: Policy) -> GRPCIdentity:
    """Return the code, and ErrorInfo's reason and domain, for a finished envelope."""
    # A hidden error keeps its code in the notes.
    own = envelope.code or notes_of(envelope).code or ""
    if envelope.unhandled:
        code = "UNKNOWN"
    elif (code := policy.grpc.codes.get(own) or as_reason(own)) not in CODES:
        code = code_for_status(envelope.status)
    host = _HOST.search(policy.type_base_uri or "")
    reason = as_reason(envelope.code or TITLES[envelope.status])
    return GRPCIdentity(code, reason, policy.grpc.domain or (host[1] if host else None))
