"""Pairs the responses of two recordings, and groups their differences by cause."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from .._safety import limits
from .bodies import parse_json
from .body_changes import Body, body_changes
from .causes import BREAKING, ORDER, Cause, Change
from .har import Response
from .leaks import debug_page_in, has_traceback
from .noise import (
    URL_HEADERS,
    has_a_noisy_value,
    is_ignored_header,
    names_a_request_id,
    url_without_noise,
    without_noise,
)

_LIST_HEADERS = (
    *("vary", "allow", "cache-control"),
    *(f"access-control-{name}" for name in ("allow-methods", "allow-headers", "expose-headers")),
)
# The messages that servers send for any crash.
_STOCK_CRASH_MESSAGES = ("Server got itself in trouble", "A server error occurred")


@dataclass
class Group:
    """All the changes of one cause. The first is its example."""

    cause: Cause
    before: Response
    after: Response
    count: int = 0
    items: Counter[str] = field(default_factory=Counter)
    """The members or the sentences, each with its number of responses."""


@dataclass
class Comparison:
    groups: list[Group] = field(default_factory=list)
    compared: int = 0
    errors: int = 0
    unchanged: int = 0
    breaking: int = 0
    without_a_body: int = 0
    without_a_response: int = 0
    only_before: int = 0
    only_after: int = 0


def compare(old: list[Response], new: list[Response]) -> Comparison:
    pairs = pair_responses(old, new)
    result = Comparison(only_before=len(old) - len(pairs), only_after=len(new) - len(pairs))
    groups: dict[Cause, Group] = {}
    for before, after in pairs:
        if not (before.status and after.status):
            result.without_a_response += 1
            continue
        changes = dict.fromkeys(_changes(before, after))
        result.compared += 1
        result.errors += before.status >= 400
        result.unchanged += not changes
        result.breaking += any(cause.severity == BREAKING for cause, _ in changes)
        is_an_error = min(before.status, after.status) >= 400
        result.without_a_body += is_an_error and None in (before.body, after.body)
        for cause in {cause for cause, _ in changes}:
            groups.setdefault(cause, Group(cause, before, after)).count += 1
        for cause, item in changes:
            if item is not None:
                groups[cause].items[item] += 1
    result.groups = sorted(groups.values(), key=lambda g: (ORDER[g.cause.kind], -g.count, g.cause))
    return result


def pair_responses(old: list[Response], new: list[Response]) -> list[tuple[Response, Response]]:
    """Pair each old response with the new one for the same request.

    Within a test, concurrent requests may change order, and a path may hold a generated id.
    """
    has_tests = all(any(response.test for response in each) for each in (old, new))
    keys: list[Callable[[Response], object]] = [lambda r: (r.method, without_noise(r.path))]
    if has_tests:
        keys = [
            lambda r: (r.test, r.method, without_noise(r.path)),
            lambda r: r.test and (r.test, r.method),
        ]
    pairs = []
    for key in keys:
        waiting: dict[object, deque[Response]] = defaultdict(deque)
        for response in new:
            waiting[key(response)].append(response)
        unpaired = []
        for response in old:
            if (found := key(response)) and waiting[found]:
                pairs.append((response, waiting[found].popleft()))
            else:
                unpaired.append(response)
        paired = {id(after) for _, after in pairs}
        old, new = unpaired, [response for response in new if id(response) not in paired]
    return pairs


def _changes(before: Response, after: Response) -> Iterator[Change]:
    if before.status != after.status:
        yield Cause("status", f"{before.status} to {after.status}"), None
    yield from _header_changes(before, after)
    if _is_newly_hidden(before, after):
        yield Cause("crash_hidden"), None
        return
    if before.media_type != after.media_type:
        types = (response.media_type or "none" for response in (before, after))
        yield Cause("media_type", " to ".join(types)), None
    if before.body is not None and after.body is not None and before.body != after.body:
        yield from _compare_bodies(before.body, after.body, before.status, after.status)


@lru_cache(limits.CACHE)
def _compare_bodies(old: str, new: str, old_status: int, new_status: int) -> list[Change]:
    if without_noise(old) == without_noise(new):
        return []
    changes = list(body_changes(Body(old, old_status), Body(new, new_status)))
    return changes or [(Cause("rewritten"), None)]


def _is_newly_hidden(before: Response, after: Response) -> bool:
    """Say whether the old response was a crash that the new one hides.

    A 5xx other than 500 may be an answer that clients read, unless it shows that it is a crash.
    """
    if before.status < 500 or before.status != after.status or after.body is None:
        return False
    old, new = Body(before.body or "", before.status), Body(after.body, after.status)
    old_sentences = [
        s
        for s in old.informative_sentences(old.message_texts())
        if not s.startswith(_STOCK_CRASH_MESSAGES)
    ]
    new_sentences = list(new.informative_sentences(new.message_texts()))
    if _shows_source_code(after.body) or any(map(new.contains, old_sentences)):
        return False
    if _shows_source_code(before.body or ""):
        return True
    was_hidden = _has_a_request_id(before, old) and old.is_json and not old_sentences
    is_same = (
        before.media_type == after.media_type
        and not old_sentences
        and old.leaves.keys() <= new.leaves.keys()
    )
    is_hidden = _has_a_request_id(after, new) or not new_sentences
    return is_hidden and not (was_hidden or is_same) and (before.status == 500 or not old_sentences)


def _shows_source_code(body: str) -> bool:
    return has_traceback(body, parse_json(body)) or debug_page_in(body) is not None


def _has_a_request_id(response: Response, body: Body) -> bool:
    names = [*(name for name, _ in response.headers), *(path[-1] for path in body.leaves if path)]
    return any(map(names_a_request_id, names))


def _header_changes(before: Response, after: Response) -> Iterator[Change]:
    old, new = _comparable_headers(before), _comparable_headers(after)
    for name, values in old.items():
        if name not in new:
            yield Cause("header_lost", name), None
        elif values == new[name]:
            continue
        elif name in ("vary", "set-cookie") and not values - new[name]:
            yield Cause("header_added"), name
        else:
            is_fewer = name == "set-cookie" and not new[name] - values
            yield Cause("header_lost" if is_fewer else "header_changed", name), None
    yield from ((Cause("header_added"), name) for name in new if name not in old)


def _comparable_headers(response: Response) -> dict[str, Counter[str]]:
    """Return the headers to compare. Only a cookie's name counts, and a list's order does not."""
    headers: dict[str, Counter[str]] = {}
    for name, value in response.headers:
        if is_ignored_header(name):
            continue
        parts = [
            ""
            if has_a_noisy_value(name)
            else (url_without_noise if name in URL_HEADERS else without_noise)(value.strip())
        ]
        if name == "set-cookie":
            parts = [line.partition("=")[0] for line in value.splitlines() or [""]]
        elif name in _LIST_HEADERS:
            parts = [p for p in map(str.strip, value.lower().split(",")) if p != "accept-encoding"]
        if parts:
            headers.setdefault(name, Counter()).update(parts)
    return headers
