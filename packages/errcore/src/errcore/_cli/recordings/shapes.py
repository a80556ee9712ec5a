"""Sorts a recording's errors by their shape, and finds those that leak. It needs no policy."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from errcore._model.statuses import TITLES
from errcore._pipeline.pipeline import Pipeline
from errcore._wording.negotiation import format_of

from .audit import LEAK, Auditor, Finding
from .har import Response
from .recorded_bodies import NOT_JSON, parse_json

_MERGED_WITH = 50  # a body is compared with this many shapes, so that time stays linear
_FIELD_MESSAGES = "FIELD: [text]"


class Outline(NamedTuple):
    """A body without its values: a word for one that is no JSON object, or else its members."""

    media_type: str
    word: str = ""
    members: frozenset[tuple[str, str]] = frozenset()


@dataclass
class Shape:
    outline: Outline
    """The outline of most of the shape's errors. The others have more members, or fewer."""
    responses: list[Response] = field(default_factory=list)

    @property
    def is_json(self) -> bool:
        return format_of(self.outline.media_type) == "json" and self.outline.word not in _NO_JSON

    @property
    def is_a_page_or_text(self) -> bool:
        return self.outline.word in (_PAGE, _TEXT)

    @property
    def description(self) -> str:
        members = (
            f"{name}: {kind}" if kind else name for name, kind in sorted(self.outline.members)
        )
        return self.outline.word or "{" + ", ".join(members) + "}"


_NO_JSON = _EMPTY, _PAGE, _MARKUP, _TEXT = "no body", "a page", "markup", "plain text"


@dataclass
class Survey:
    responses: int
    shapes: list[Shape]
    """The commonest first."""
    leaks: list[Finding]
    leaking: set[int]
    """The ids of the responses that leak."""
    without_a_body: int

    @property
    def errors(self) -> list[Response]:
        return [response for shape in self.shapes for response in shape.responses]


def survey(responses: list[Response]) -> Survey:
    errors = [response for response in responses if response.status in TITLES]
    readable = [each for each in errors if each.body is not None and each.method != "HEAD"]
    auditor, pipeline = Auditor(), Pipeline({"autoload_plugins": False})
    by_outline, leaks, leaking = (
        defaultdict[Outline, list[Response]](list),
        dict[str, Finding](),
        set[int](),
    )
    for response in readable:
        document = parse_json(response.body or "")
        by_outline[_outline_of(response, document)].append(response)
        for cause in dict.fromkeys(auditor.leaks(pipeline, response.body or "", document)):
            leaks.setdefault(cause, Finding(LEAK, cause, response)).count += 1
            leaking.add(id(response))
    shapes: list[Shape] = []
    for outline in sorted(by_outline, key=lambda each: -len(by_outline[each])):
        shape = next(
            (each for each in shapes[:_MERGED_WITH] if _is_alike(each.outline, outline)), None
        )
        if shape is None:
            shapes.append(shape := Shape(outline))
        shape.responses += by_outline[outline]
    shapes.sort(key=lambda shape: -len(shape.responses))
    found = sorted(leaks.values(), key=lambda each: -each.count)
    return Survey(len(responses), shapes, found, leaking, len(errors) - len(readable))


def _outline_of(response: Response, document: Any) -> Outline:
    body, media_type = (response.body or "").strip(), response.media_type
    if not body:
        return Outline("", _EMPTY)
    if document is NOT_JSON:
        is_marked_up = body.startswith("<")
        word = (
            _PAGE if is_marked_up and "html" in media_type else _MARKUP if is_marked_up else _TEXT
        )
        return Outline(media_type, word)
    if not isinstance(document, dict) or is_field_messages(document):
        return Outline(media_type, _kind_of(document) or "a string")
    members = {(name, _kind_of(value)) for name, value in document.items() if value is not None}
    return Outline(media_type, members=frozenset(members))


def _kind_of(value: Any) -> str:
    """Name a container. All scalars are one kind, which has no name."""
    if isinstance(value, dict):
        return "{" + (_FIELD_MESSAGES if is_field_messages(value) else "...") + "}"
    return "[...]" if isinstance(value, list) else ""


def is_field_messages(value: dict[str, Any], depth: int = 0) -> bool:
    """Say whether `value` maps a request's fields to messages, as REST framework's errors do."""

    def holds_messages(item: Any) -> bool:
        if isinstance(item, list):
            return bool(item) and all(
                isinstance(e, str) or e == {} or holds_messages(e) for e in item
            )
        return isinstance(item, dict) and is_field_messages(item, depth + 1)

    is_a_container = depth == 0 and value.keys() <= {"errors", "error", "messages", "detail"}
    return bool(value) and not is_a_container and all(map(holds_messages, value.values()))


def _is_alike(common: Outline, other: Outline) -> bool:
    """Two outlines are alike if `other` has most of `common`'s members, or one holds the other."""
    if common.media_type != other.media_type or common.word or other.word:
        return False
    shared = common.members & other.members
    names = [{name for name, _ in each.members} for each in (common, other)]
    is_nested = shared in (common.members, other.members)
    has_clash = len(names[0] & names[1]) > len(shared)
    return (
        bool(shared) and not has_clash and (is_nested or 3 * len(shared) >= 2 * len(common.members))
    )
