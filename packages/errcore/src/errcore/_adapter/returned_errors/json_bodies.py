"""Reads a returned error's JSON into an envelope, so that none of its texts is lost."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from errcore._client.message_and_code import is_status_phrase
from errcore._client.parser import read_document
from errcore._client.stock_bodies import NON_FIELD_KEY, ListBody, pydantic_faults_in
from errcore._model.envelope import ErrorEnvelope
from errcore._model.headers import Headers
from errcore._model.violations import LOCATION_ALIASES, origin_of
from errcore._plugins.dialects.members import normalized_name
from errcore._plugins.dialects.problem import STANDARD
from errcore._policy.policy import Policy, compiled
from errcore._safety.prose import is_message

_WORD = re.compile(r"[^\W_]+")


def envelope_of(
    document: dict[str, Any], status: int, headers: Headers, policy: Policy
) -> ErrorEnvelope:
    found, rest = read_document(document, ErrorEnvelope(status, headers=headers))
    if found.detail and is_status_phrase(found.detail, status):
        found.detail = None
    if found.request_id:
        rest["request_id"] = found.request_id
    if not (found.detail or found.violations):
        found.detail = _only_sentence(rest, status, policy)
    for name, value in _unread_members(document, found, rest):
        rest[_free_name("details" if isinstance(document, ListBody) else name, rest)] = value
    # RFC 9457 reserves these names, so the body's own members of these names go under `details`.
    taken = [*STANDARD, *["errors"] * bool(found.violations), *["code"] * bool(found.code)]
    taken += ["request_id"] * (policy.request_id == "all")
    if clashing := {name: rest.pop(name) for name in taken if name in rest}:
        is_detail = clashing.keys() == {"detail"}
        rest[_free_name("details", rest)] = clashing["detail"] if is_detail else clashing
    found.extensions = rest
    return found


def _free_name(name: str, members: dict[str, Any]) -> str:
    while name in members:
        name = f"other_{name}"
    return name


def _only_sentence(members: dict[str, Any], status: int, policy: Policy) -> str | None:
    """Some dialects send no extensions, so a message under an unknown name is the detail too."""
    sentences = [
        text
        for name, text in members.items()
        if isinstance(text, str) and text.count(" ") > 1 and is_message(text)
        if not compiled(policy).scrubber.secrecy(name) and not is_status_phrase(text, status)
    ]
    return sentences[0] if len(sentences) == 1 else None


def _unread_members(
    document: dict[str, Any], found: ErrorEnvelope, rest: dict[str, Any]
) -> list[tuple[str, Any]]:
    """Return the members with a text that is missing from the envelope. They are kept whole."""
    said = {*texts_in([rest, found.title, found.detail, found.code, found.type, found.instance])}
    places = {*LOCATION_ALIASES, *NON_FIELD_KEY.split("_")}
    for violation in found.violations:
        origin = origin_of(violation)
        said |= {*texts_in([violation.detail, violation.code, origin and origin.message])}
        place = f"{violation.path} {violation.pointer} {violation.kind} {violation.location}"
        places.update(_WORD.findall(place.lower()))
    phrase = normalized_name(ErrorEnvelope(found.status).title)

    def is_kept(text: str) -> bool:
        if text in said or is_status_phrase(text, found.status) or normalized_name(text) == phrase:
            return True
        is_a_place = found.violations and places.issuperset(_WORD.findall(text.lower()))
        return bool(is_a_place) or text in (found.detail or "")

    return [
        (name, value)
        for name, value in document.items()
        if not all(map(is_kept, texts_in(value, skips_faults=bool(found.violations))))
    ]


def texts_in(node: object, *, skips_faults: bool = False) -> Iterator[str]:
    """With `skips_faults`, leave out pydantic's faults, whose other members quote the input."""
    if isinstance(node, str):
        yield node
    elif isinstance(node, dict | list) and not (skips_faults and pydantic_faults_in(node)):
        for item in node.values() if isinstance(node, dict) else node:
            yield from texts_in(item, skips_faults=skips_faults)
