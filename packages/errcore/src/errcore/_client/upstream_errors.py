"""Raises the exception that an error response stands for."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from errcore._model.annotations import field_types
from errcore._model.declared_fields import REQUIRED
from errcore._model.envelope import BLANK, ErrorEnvelope, own_title
from errcore._model.errors import (
    HTTPError,
    declaration_of,
    restore,
    sent_code,
    set_upstream,
    subclasses_of,
)
from errcore._model.status_errors import for_status
from errcore._model.statuses import TITLES
from errcore._model.validation_errors import ValidationFailed

from .downloads import read_body, read_body_async
from .field_values import as_declared_type
from .parser import parse


def raise_for_error(response: Any) -> None:
    """Raise an `HTTPError` if a response of requests, httpx or a test client has a 4xx or 5xx.

    The error's class is the declared class with the response's code and status, if this process has
    imported one, and otherwise the status's class. Left uncaught in a view, the error is a hidden
    502. A response that must be read with `await` raises `TypeError`.
    """
    stream = getattr(response, "stream", None)
    is_unread_async = (
        hasattr(stream, "__aiter__") and not hasattr(stream, "__iter__") and not response.is_closed
    )
    if not hasattr(response, "status_code") or is_unread_async:
        raise TypeError(
            f"raise_for_error() cannot read this {type(response).__name__}; it takes a response of "
            "requests, httpx or a test client, and for one that is read with await, use "
            "raise_for_error_async()"
        )
    if response.status_code >= 400:
        body = b""
        with suppress(Exception):  # a body that breaks off must not hide the status
            body = read_body(response)
        raise _error_for(response.status_code, response.headers, body)


async def raise_for_error_async(response: Any) -> None:
    """Like `raise_for_error`, for an aiohttp response or a streamed one of httpx."""
    status = response.status_code if hasattr(response, "status_code") else response.status
    if status >= 400:
        body = b""
        with suppress(Exception):
            body = await read_body_async(response)
        raise _error_for(status, response.headers, body)


def _error_for(status: int, headers: Any, body: bytes) -> HTTPError:
    return error_from(parse(status if status in TITLES else 502, headers, body))


def error_from(envelope: ErrorEnvelope) -> HTTPError:
    """Return the error that another service's envelope stands for, with `is_upstream` set."""
    cls = _class_for(envelope)
    extensions = dict(envelope.extensions)
    types = field_types(cls) if declaration_of(cls).fields else {}
    fields = {
        name: None if value is REQUIRED else value
        for name, value in declaration_of(cls).fields.items()
    }
    sent = _sent_members(envelope)
    for name in fields.keys() & sent.keys():
        fields[name] = as_declared_type(sent[name], types[name])
        extensions.pop(name, None)
    # The class's own constructor may take anything, so it is not called.
    error = restore(cls)
    vars(error).update(
        fields,
        status=envelope.status,
        detail=envelope.detail,
        code=envelope.code or cls.code,
        instance=envelope.instance,
        extensions=extensions,
        context={"upstream_request_id": envelope.request_id} if envelope.request_id else {},
        violations=envelope.violations,
        headers=envelope.headers,
    )
    set_upstream(error, True)
    if own_title(envelope) is not None:
        vars(error)["title"] = envelope.title
    if envelope.type != BLANK:
        vars(error)["type"] = envelope.type
    return error


def _sent_members(envelope: ErrorEnvelope) -> dict[str, Any]:
    """Collect fields from the top level, from `error` (Stripe) and from `meta` (JSON:API)."""
    members, errors = envelope.extensions, envelope.extensions.get("errors")
    first = errors[0] if isinstance(errors, list) and errors else None
    first = envelope.members[0].extensions if envelope.members else first
    for inner in (members.get("error"), first.get("meta") if isinstance(first, dict) else None):
        members = inner | members if isinstance(inner, dict) else members
    return members


def _class_for(envelope: ErrorEnvelope) -> type[HTTPError]:
    """Look among the classes that exist already. Nothing that a response names is imported."""
    found = [
        cls
        for cls in subclasses_of(HTTPError)
        if declaration_of(cls).name is not None
        and _is_identified_by(cls, envelope)
        and (cls.status == envelope.status or issubclass(cls, ValidationFailed))
    ]
    found = [cls for cls in found if not any(base in found for base in cls.__mro__[1:])]
    sent = _sent_members(envelope).keys()
    complete = [cls for cls in found if declaration_of(cls).fields.keys() <= sent]
    return (complete or found or [for_status(envelope.status)])[-1]


def _is_identified_by(cls: type[HTTPError], envelope: ErrorEnvelope) -> bool:
    code = sent_code(cls)
    if envelope.code is not None:
        return code == envelope.code
    if cls.type is None and code and envelope.type.endswith(f"/{code}"):
        return True
    return declaration_of(cls).name == envelope.name or (cls.type or "") == envelope.type
