"""Ends a call with a status whose trailers a default client accepts."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple, Protocol

import grpc
from google.rpc import status_pb2

import errcore
from errcore import adapter

from ._details import Details

DETAILS_KEY = "grpc-status-details-bin"
# Clients refuse some trailers over 8,192 bytes. The rest is for the headers that gRPC adds.
_BUDGET = 7_000
_PER_ENTRY = 32  # RFC 9113, section 6.5.2
_UNESCAPED = bytes(byte for byte in range(0x20, 0x7F) if byte != ord("%"))
_KEY = re.compile(r"(?!grpc-|content-|.*-bin$)[a-z0-9_.-]+")
_HTTP_ONLY_HEADERS = (
    "vary",
    "retry-after",
    "allow",
    "connection",
    "upgrade",
    "te",
    "host",
    "keep-alive",
)

Trailers = tuple[tuple[str, Any], ...]


class _Context(Protocol):
    """What grpcio's two kinds of context have in common."""

    def set_trailing_metadata(self, trailing_metadata: Trailers, /) -> None: ...
    def set_code(self, code: grpc.StatusCode, /) -> None: ...
    def set_details(self, details: str, /) -> None: ...


class Status(NamedTuple):
    code: grpc.StatusCode
    message: str
    trailers: Trailers

    def set_on(self, context: _Context) -> None:
        context.set_trailing_metadata(self.trailers)
        context.set_code(self.code)
        context.set_details(self.message)


def status_for(
    envelope: errcore.ErrorEnvelope,
    policy: errcore.Policy,
    *,
    service: str,
    trailers: Iterable[tuple[str, Any]],
    translated: errcore.ErrorEnvelope | None,
    code: grpc.StatusCode,
) -> Status:
    """`trailers` are what the application has set."""
    identity = adapter.grpc_identity(envelope, policy)
    details = Details(envelope, policy, identity.reason, identity.domain or service, translated)
    kept = tuple(pair for pair in trailers if pair[0] != DETAILS_KEY)
    cuts = details.cuts()
    while True:
        status = status_pb2.Status(code=code.value[0], message=details.message)
        details.add_to(status)
        own = (*_headers(details, kept, policy), (DETAILS_KEY, status.SerializeToString()))
        fits = _size(details.message, (*kept, *own)) <= _BUDGET
        if fits or not next(cuts, False):
            return Status(code, details.message, (*kept, *own))


def _headers(details: Details, kept: Trailers, policy: errcore.Policy) -> Trailers:
    """The error's own headers go as trailers, where gRPC can carry them."""
    pairs = [(name.lower(), value) for name, value in details.headers]
    if details.request_id is not None:
        pairs.append((policy.request_id_header.lower(), details.request_id))
    taken = (*_HTTP_ONLY_HEADERS, *(key for key, _ in kept))
    return tuple(
        (key, value)
        for key, value in pairs
        if key not in taken and _KEY.fullmatch(key) and value.isascii() and value.isprintable()
    )


def _size(message: str, trailers: Trailers) -> int:
    """The message travels percent-encoded, and a binary value as base64."""
    encoded = message.encode()
    size = len(encoded) + 2 * len(encoded.translate(None, _UNESCAPED))
    for key, value in trailers:
        size += (
            _PER_ENTRY + len(key) + (len(value) * 4 // 3 if key.endswith("-bin") else len(value))
        )
    return size
