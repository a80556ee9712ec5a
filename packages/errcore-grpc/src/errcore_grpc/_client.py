"""Reads another service's status back into an errcore error. Nothing in it is trusted."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import grpc
from google.protobuf import struct_pb2
from google.rpc import error_details_pb2 as standard
from google.rpc import status_pb2

import errcore
from errcore import adapter

from ._codes import note_received_code, status_of
from ._details import EXACT, reason_for
from ._fields import path_of
from ._status import DETAILS_KEY


def to_error(
    rpc_error: grpc.RpcError, *, domain: str | Iterable[str] | None = None
) -> errcore.HTTPError:
    """Return the error that another service sent, with `is_upstream` set.

    The error's class is the declared class with that code, if this process has imported one, and
    otherwise the status's class. Details that cannot be read are ignored. Anything but a
    `grpc.RpcError` raises `TypeError`.

    `domain` names the domain, or the domains, whose reasons your classes stand for. Without
    `domain`, your classes stand for any error that errcore sent or that has no domain, and for
    errors in the domain of the policy whose request is being served.
    """
    if not isinstance(rpc_error, grpc.RpcError):
        raise TypeError(f"to_error() takes a grpc.RpcError, not {type(rpc_error).__name__}")
    call: Any = rpc_error
    envelope, details = errcore.ErrorEnvelope(500), {}
    with suppress(Exception):
        envelope.status = status_of(call.code())
    with suppress(Exception):
        envelope.detail = str(call.details() or "") or None
    with suppress(Exception):
        trailers = call.trailing_metadata()
        envelope.headers.extend((key, text) for key, text in trailers if isinstance(text, str))
    with suppress(Exception):
        details = _details_of(call)
    for cls, read in _READERS:
        with suppress(Exception):
            if (data := details.get(cls.DESCRIPTOR.full_name)) is not None:
                read(cls.FromString(data), envelope)
    exact = None
    with suppress(Exception):
        struct = struct_pb2.Struct.FromString(details[struct_pb2.Struct.DESCRIPTOR.full_name])
        exact = _restore_exact(envelope, json.loads(struct.fields[EXACT].string_value))
    if _is_own_domain(_domain_in(details), domain, is_from_errcore=exact is not None):
        error = adapter.error_from(exact or _match_declared_class(envelope))
    else:
        error = _undeclared_error(exact or envelope)
    with suppress(Exception):
        note_received_code(error, call.code())
    error.__cause__ = rpc_error
    return error


def _details_of(call: Any) -> dict[str, bytes]:
    """Map each detail type's name to the first detail of that type."""
    data = next(value for key, value in call.trailing_metadata() if key == DETAILS_KEY)
    details = reversed(status_pb2.Status.FromString(data).details)
    return {detail.type_url.rpartition("/")[2]: detail.value for detail in details}


def _domain_in(details: dict[str, bytes]) -> str:
    with suppress(Exception):
        info = standard.ErrorInfo.FromString(details[standard.ErrorInfo.DESCRIPTOR.full_name])
        return str(info.domain)
    return ""


def _is_own_domain(sent: str, given: str | Iterable[str] | None, *, is_from_errcore: bool) -> bool:
    """AIP-193 identifies an error by its reason together with its domain."""
    if given is not None:
        return sent in ([given] if isinstance(given, str) else given)
    if is_from_errcore or not sent:
        return True
    serving = adapter.current_pipeline.get()
    policy = serving.policy if serving else _policy()
    return sent == adapter.grpc_identity(errcore.ErrorEnvelope(400), policy).domain


def _undeclared_error(envelope: errcore.ErrorEnvelope) -> errcore.HTTPError:
    """Return an error of the status's own class, whichever class has the same code or type."""
    names = {"code": envelope.code, "type": envelope.type}
    envelope.code, envelope.name, envelope.type = None, None, "about:blank"
    error = adapter.error_from(envelope)
    vars(error).update({key: name for key, name in names.items() if name != getattr(envelope, key)})
    return error


def _error_info(info: standard.ErrorInfo, envelope: errcore.ErrorEnvelope) -> None:
    envelope.code = info.reason.lower() or None
    envelope.extensions = dict(sorted(info.metadata.items()))


def _bad_request(request: standard.BadRequest, envelope: errcore.ErrorEnvelope) -> None:
    envelope.violations = [
        errcore.Violation(
            path_of(item.field),
            "invalid",
            item.description or None,
            code=item.reason.lower() or None,
        )
        for item in request.field_violations
    ]


def _retry_info(info: standard.RetryInfo, envelope: errcore.ErrorEnvelope) -> None:
    delay = info.retry_delay
    envelope.headers["Retry-After"] = str(max(0, delay.seconds + (delay.nanos > 0)))


def _request_info(info: standard.RequestInfo, envelope: errcore.ErrorEnvelope) -> None:
    envelope.request_id = info.request_id or None


def _help(links: standard.Help, envelope: errcore.ErrorEnvelope) -> None:
    envelope.type = links.links[0].url or envelope.type


_READERS: tuple[tuple[Any, Callable[[Any, errcore.ErrorEnvelope], None]], ...] = (
    (standard.ErrorInfo, _error_info),
    (standard.BadRequest, _bad_request),
    (standard.RetryInfo, _retry_info),
    (standard.RequestInfo, _request_info),
    (standard.Help, _help),
)


def _restore_exact(read: errcore.ErrorEnvelope, exact: dict[str, Any]) -> errcore.ErrorEnvelope:
    """Undo what the standard details have changed, for an error that errcore sent."""
    texts = {name: _text(exact.get(name)) for name in ("code", "instance", "name", "title")}
    typed = {name: json.loads(read.extensions[name]) for name in exact.get("json", ())}
    return errcore.ErrorEnvelope(
        exact["status"],
        detail=None if "detail" in exact else read.detail,
        type=read.type,
        code=texts["code"],
        instance=texts["instance"],
        name=texts["name"],
        title=texts["title"],
        extensions=read.extensions | typed | dict(exact.get("members", {})),
        violations=[
            errcore.Violation(
                item.path, kind, item.detail, location=location, code=_text(code), params=params
            )
            for item, (kind, location, code, params) in zip(
                read.violations, exact.get("violations", ()), strict=True
            )
        ],
        headers=read.headers,
        request_id=read.request_id,
    )


def _text(value: object) -> str | None:
    return value if isinstance(value, str) else None


def _match_declared_class(envelope: errcore.ErrorEnvelope) -> errcore.ErrorEnvelope:
    """A service without errcore sends only a reason, and each field as a string."""
    reason = (envelope.code or "").upper()
    for cls in _subclasses(errcore.HTTPError):
        if not isinstance(cls.status, int):  # a property, which only an instance can answer
            continue
        is_same_side = (cls.status < 500) == (envelope.status < 500)
        if isinstance(cls.code, str) and is_same_side and reason_for(cls.code, _policy()) == reason:
            envelope.code, envelope.status = cls.code, cls.status
            _decode_json_fields(envelope.extensions, cls)
            break
    return envelope


def _decode_json_fields(metadata: dict[str, Any], cls: type[errcore.HTTPError]) -> None:
    """A field that may be a string stays one. The core converts numbers, dates and the like."""
    try:
        hints = get_type_hints(cls)
    except Exception:  # an annotation names something local, so only the text can tell
        hints = dict.fromkeys(metadata, object)
    for name in metadata.keys() & hints.keys():
        hint, text = hints[name], metadata[name]
        options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        if str not in options and (text == "null" or text.startswith(("[", "{"))):
            with suppress(ValueError, RecursionError):
                metadata[name] = json.loads(text)


@cache
def _policy() -> errcore.Policy:
    return errcore.Policy()


def _subclasses(cls: type[errcore.HTTPError]) -> Iterator[type[errcore.HTTPError]]:
    for subclass in cls.__subclasses__():
        yield subclass
        yield from _subclasses(subclass)
