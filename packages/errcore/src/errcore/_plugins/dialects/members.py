"""What every dialect does with a body's members, in writing and in reading."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any
from urllib.parse import unquote

from errcore._model.envelope import ErrorEnvelope
from errcore._model.request import RequestInfo
from errcore._model.statuses import REGISTERED
from errcore._model.violations import LOCATIONS, Violation
from errcore._plugins.hookspecs import hookimpl
from errcore._policy.policy import Policy
from errcore._safety import limits
from errcore._wording.english import KINDS

from .formats.writers import write_json

_JSON = "application/json"
# Status phrases as the Node libraries send them, where those differ from RFC 9110.
NODE = REGISTERED | {
    413: "Payload Too Large",
    418: "I'm a Teapot",
    422: "Unprocessable Entity",
    509: "Bandwidth Limit Exceeded",
}

BOOM = {status: phrase for status, phrase in NODE.items() if status not in (421, 508)} | {
    408: "Request Time-out",
    413: "Request Entity Too Large",
    414: "Request-URI Too Large",
    416: "Requested Range Not Satisfiable",
    418: "I'm a teapot",
    504: "Gateway Time-out",
}


def without_none(**members: Any) -> dict[str, Any]:
    """Keep the members that are set."""
    return {name: value for name, value in members.items() if value is not None}


def with_extensions(body: dict[str, Any], extensions: Mapping[str, Any]) -> dict[str, Any]:
    """Add extensions after the standard members, none of which they may overwrite."""
    return body | {name: value for name, value in extensions.items() if name not in body}


def group_members(
    envelope: ErrorEnvelope, shape: Callable[[ErrorEnvelope], Any], name: str = "errors"
) -> dict[str, Any]:
    """List an exception group's members, each in the dialect's own shape."""
    if not envelope.members:
        return {}
    listed = {name: [shape(member) for member in envelope.members]}
    return listed | without_none(**{f"{name}_omitted": envelope.omitted or None})


def text_at(body: Mapping[str, Any], name: str) -> str | None:
    """Read a member that must be a string. Any other type counts as absent (RFC 9457, 3.1)."""
    value = body.get(name)
    return value if isinstance(value, str) and value else None


def members_named(body: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in body.items() if name in names}


def members_except(body: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in body.items() if name not in known}


def steps_of(pointer: str) -> list[str]:
    """Split a JSON Pointer, plain or in URI-fragment form."""
    steps = (unquote(pointer) if pointer.startswith("#") else pointer).split("/")[1:]
    return [step.replace("~1", "/").replace("~0", "~") for step in steps]


def read_violation(
    steps: Any,
    detail: Any,
    kind: Any = None,
    location: Any = None,
    code: Any = None,
    params: Any = None,
) -> Violation:
    """Make a violation from members of any type. Steps that are all digits are indexes."""
    return Violation(
        [
            int(step) if isinstance(step, str) and step.isdecimal() and len(step) < 19 else step
            for step in steps
            if isinstance(step, str | int)
        ],
        kind if isinstance(kind, str) and kind in KINDS else "invalid",
        detail if isinstance(detail, str) else None,
        location=location if location in LOCATIONS else "body",
        code=code if isinstance(code, str) and code else None,
        params=params if isinstance(params, dict) else None,
    )


def names_matching(body: Mapping[str, Any], wanted: Iterable[str]) -> list[str]:
    """Return the body's spellings of the wanted names, in the order of `wanted`."""
    spellings: dict[str, list[str]] = {}
    for name in body:
        spellings.setdefault(normalized_name(name), []).append(name)
    return [name for each in wanted for name in spellings.pop(normalized_name(each), ())]


@lru_cache(limits.CACHE)
def normalized_name(name: str) -> str:
    """Give error_code, errorCode and "Error-Code" one spelling. A leading underscore is kept."""
    return name[:1].lower() + re.sub(r"[\W_]", "", name[1:]).lower()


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


def boom_phrase(status: int) -> str:
    return BOOM.get(status, "Unknown")
