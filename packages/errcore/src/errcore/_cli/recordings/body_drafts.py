"""Works out the `[body]` that writes a set of recorded JSON bodies."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from errcore._client.message_and_code import is_status_phrase
from errcore._client.parser import parse
from errcore._model.envelope import ErrorEnvelope
from errcore._model.statuses import TITLES
from errcore._safety.secrets import BUILT_IN

from .har import Response
from .noise import names_a_request_id
from .recorded_bodies import parse_json
from .shapes import is_field_messages

_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d.*")
_MESSAGE_NAMES = ("message", "detail", "description", "error_description", "msg", "error", "reason")
_FIELD_NAMES = ("field", "name", "param", "path", "property", "key", "attr")
_CODE_NAME = re.compile("code|key|type|kind|name|err|reason|status|class", re.IGNORECASE)
_RARE = 0.1  # a member that fewer bodies have is left to the errors' extensions


class _Sample(NamedTuple):
    value: Any
    response: Response
    envelope: ErrorEnvelope


# The first of these that gives a member's value in every body is its template.
_FACTS: dict[str, Callable[[Response], object]] = {
    "{status}": lambda response: response.status,
    "{request.path}": lambda response: response.path,
    "{request.method}": lambda response: response.method,
}


def template_for(responses: list[Response]) -> Any:
    """Return None if no part of the bodies is an error's message."""
    samples = [
        _Sample(parse_json(each.body or ""), each, parse(each.status, each.headers, each.body))
        for each in responses
    ]
    template = _template("", samples, is_optional=False)
    has_text = any(
        name in str(template) for name in ("{message}", "{detail}", "{fields}", "{sentence}")
    )
    if not (has_text and isinstance(template, dict)):
        return None
    has_more = any(isinstance(e.value, dict) and e.value.keys() - template.keys() for e in samples)
    return template | {"...": "{extensions}"} if has_more else template


def _template(
    name: str, samples: list[_Sample], *, is_optional: bool, in_list: bool = False
) -> Any:
    given = [each for each in samples if each.value is not None]
    if not given:
        return {"$or_null": "{violations}" if "error" in name.lower() else "{instance}"}
    kind = Counter(type(each.value) for each in given).most_common(1)[0][0]
    is_nullable, given = len(given) < len(samples), [e for e in given if type(e.value) is kind]
    is_optional |= is_nullable
    if kind is dict:
        found = _of_objects(given, in_list)
    elif kind is list:
        found = _of_lists(given, is_optional)
    else:
        found = _of_scalars(name, given, is_optional, in_list)
    return {"$or_null": found or "{instance}"} if is_nullable else found


def _of_objects(samples: list[_Sample], in_list: bool) -> Any:
    if all(is_field_messages(each.value, 1) for each in samples if each.value):
        return "{fields}"
    counts, members = Counter(name for each in samples for name in each.value), {}
    for name, count in counts.items():
        if count >= _RARE * len(samples) and re.fullmatch(r"[A-Za-z_@][\w.-]{0,40}", name):
            below = [
                each._replace(value=each.value[name]) for each in samples if name in each.value
            ]
            found = _template(name, below, is_optional=count < len(samples), in_list=in_list)
            if found is not None:
                members[name] = found
    # Of several texts, the one that varies most is the message, and the others name the status.
    texts = [name for name, found in members.items() if found in ("{message}", "{detail}")]
    texts.sort(key=lambda name: -len({str(each.value.get(name)) for each in samples}))
    return members | dict.fromkeys(texts[1:], "{title}") or None


def _of_lists(samples: list[_Sample], is_optional: bool) -> Any:
    items = [each._replace(value=item) for each in samples for item in each.value[:3]]
    if not items:
        return []
    is_always_filled = not is_optional and all(each.value for each in samples)
    listing = {"$each": "errors" if is_always_filled else "violations"}
    if all(isinstance(item.value, str) for item in items):
        return listing | {"$value": {"$first": ["{sentence}", "{message}"]}}
    item = _template("", items, is_optional=False, in_list=True)
    return listing | item if isinstance(item, dict) and "$" not in "".join(item) else None


def _of_scalars(name: str, samples: list[_Sample], is_optional: bool, in_list: bool) -> Any:
    values = [each.value for each in samples]
    for template, fact in _FACTS.items():
        if all(each.value == fact(each.response) for each in samples):
            return None if is_optional else template
    if all(each.value == str(each.response.status) for each in samples):
        return {"$text": "{status}"}
    if not isinstance(values[0], str):
        return None if is_optional else _of_names(name, samples, is_optional)
    if names_a_request_id(name):
        return "{request_id}"
    if all(map(_TIME.fullmatch, values)):
        return "{timestamp}"
    if in_list and name in _FIELD_NAMES:
        return "{path}"
    if 2 * sum(each.value == each.envelope.detail for each in samples) > len(samples) or (
        name.lower() in _MESSAGE_NAMES
        and any(" " in value for value in values)
        and not all(is_status_phrase(each.value, each.response.status) for each in samples)
    ):
        return "{detail}" if is_optional else "{message}"
    if 2 * sum(is_status_phrase(each.value, each.response.status) for each in samples) > len(
        samples
    ):
        has_number = any(value[:3].isdecimal() for value in values)
        return "{status} {title}" if has_number else "{title}"
    if name.lower() == "title":
        return "{title}"
    return _of_names(name, samples, is_optional)


def _of_names(name: str, samples: list[_Sample], is_optional: bool) -> Any:
    """A constant, a name for each status, or else a code."""
    if not all(_may_be_copied(str(each.value)) for each in samples):
        return None
    is_a_code = _CODE_NAME.search(name) is not None
    if is_optional:
        return "{code}" if is_a_code else None
    by_status: dict[str, Counter[Any]] = {}
    for each in samples:
        by_status.setdefault(str(each.response.status), Counter())[each.value] += 1
    if len(values := {each.value for each in samples}) == 1:
        return values.pop()
    if not is_a_code:
        return None
    usual = {status: names.most_common(1)[0][0] for status, names in sorted(by_status.items())}
    for status in (400, 500):
        usual[f"{status // 100}xx"] = usual.get(str(status), _name_of(status, min(values)))
    if not isinstance(samples[0].value, str) or all(len(n) == 1 for n in by_status.values()):
        return {"$by_status": usual}
    return {"$first": ["{code}", {"$by_status": usual}]}


def _name_of(status: int, like: object) -> object:
    if not isinstance(like, str):
        return like
    name = TITLES[status].replace(" ", "_")
    return name.upper() if like.isupper() else name.lower()


def _may_be_copied(text: str) -> bool:
    return re.fullmatch(r"[\w.:/ -]{0,60}", text) is not None and BUILT_IN.text(text) == text
