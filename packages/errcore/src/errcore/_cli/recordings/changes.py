"""Groups the differences between two recordings by cause."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from errcore._safety import limits

from .body_changes import Body, body_changes
from .causes import BREAKING, ORDER, Cause, Change
from .har import Recording, Response
from .leaks import debug_page_in, has_traceback
from .noise import (
    URL_HEADERS,
    has_a_noisy_value,
    is_ignored_header,
    names_a_request_id,
    url_without_noise,
    without_noise,
)
from .pairs import pair_responses, renamed_tests
from .recorded_bodies import has_two_request_ids, parse_json
from .remedies import remedy_for

_LIST_HEADERS = (
    *("vary", "allow", "cache-control"),
    *(f"access-control-{name}" for name in ("allow-methods", "allow-headers", "expose-headers")),
)
# The messages that servers send for any crash.
_STOCK_CRASH_MESSAGE = re.compile(
    r"Server got itself in trouble|A server error occurred|Server Error \(500\)"
    r"|The server encountered an internal error|Either the server is overloaded|error$"
)
_DELIBERATE = ("error", "framework", "rule")


@dataclass
class Group:
    """All the changes of one cause. The first is its example."""

    cause: Cause
    before: Response
    after: Response | None
    count: int = 0
    items: Counter[str] = field(default_factory=Counter)
    """The members or the sentences, each with its number of responses."""
    remedies: Counter[str] = field(default_factory=Counter)
    """The remedies, with their counts. A remedy depends on who answered the request."""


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
    not_compared: int = 0
    """Responses only in the first file, whose requests the second run should have made too."""

    @property
    def has_passed(self) -> bool:
        return self.compared > 0 and not (self.breaking or self.not_compared)


def compare(old: Recording, new: Recording) -> Comparison:
    renamed = renamed_tests(old, new)
    responses = [
        each._replace(test=renamed.get(each.test or "", each.test)) for each in old.responses
    ]
    pairs = pair_responses(responses, new.responses)
    paired = {id(before) for before, _ in pairs}
    missing = [response for response in responses if id(response) not in paired]
    outcomes = {renamed.get(test, test): how for test, how in (old.outcomes or {}).items()}
    ids = new.test_ids()
    reasons = [(each, _why_missing(each, outcomes, new, ids)) for each in missing]
    result = compare_pairs(pairs, [(each, reason) for each, reason in reasons if reason])
    result.only_before, result.only_after = len(missing), len(new.responses) - len(pairs)
    return result


def _why_missing(
    response: Response, old_outcomes: dict[str, str], new: Recording, new_ids: Container[str]
) -> str | None:
    """Return None for a test that is gone, is skipped, or passes with fewer requests."""
    if response.test is None or not response.status:
        return None
    if new.outcomes is None:
        is_lost = response.test in new_ids and response.status >= 400
        return "its test ended before the request" if is_lost else None
    outcome = new.outcomes.get(response.test)
    if outcome == "failed":
        is_news = old_outcomes.get(response.test) != "failed" or response.status >= 400
        return "its test failed before the request" if is_news else None
    return "the second run stopped early" if outcome is None and not new.is_whole else None


def compare_pairs(
    pairs: list[tuple[Response, Response]], missing: Iterable[tuple[Response, str]] = ()
) -> Comparison:
    result, groups = Comparison(), dict[Cause, Group]()

    def add(cause: Cause, items: list[str], before: Response, after: Response | None) -> None:
        remedy = cause.remedy if after is None else remedy_for(cause, items, before, after)
        group = groups.setdefault(cause, Group(cause, before, after))
        group.remedies.update(filter(None, [remedy]))
        group.count += 1
        group.items.update(items)

    for before, after in pairs:
        if not (before.status and after.status) and not _is_telling(before, after):
            result.without_a_response += 1
            continue
        changes: dict[Cause, list[str]] = {}
        for cause, item in dict.fromkeys(_changes(before, after)):
            changes.setdefault(cause, []).extend(filter(None, [item]))
        result.compared += 1
        result.errors += before.status >= 400
        result.unchanged += not changes
        result.breaking += any(cause.severity == BREAKING for cause in changes)
        is_an_error = min(before.status, after.status) >= 400
        result.without_a_body += is_an_error and None in (before.body, after.body)
        for cause, items in changes.items():
            add(cause, items, before, after)
    for response, reason in missing:
        result.not_compared += 1
        add(Cause("not_compared", reason), [], response, None)
    result.groups = sorted(groups.values(), key=lambda g: (ORDER[g.cause.kind], -g.count, g.cause))
    return result


def _is_telling(before: Response, after: Response) -> bool:
    """Say whether a missing response is a change. A browser gives up many requests by itself."""
    if before.status:
        return after.raised is not None or before.status >= 400
    return bool(after.status and before.raised)


def _without_a_response(before: Response, after: Response) -> Change:
    if before.status:
        now = f"raises {after.raised} in the test's client" if after.raised else "gets no response"
        return Cause("no_response", f"a request that got a {before.status} now {now}"), None
    if after.status >= 500:
        return Cause("crash_hidden"), "the test's client had raised it"
    return Cause("status", f"500 to {after.status}"), None


def _changes(before: Response, after: Response) -> Iterator[Change]:
    if not (before.status and after.status):
        yield _without_a_response(before, after)
        return
    if has_two_request_ids(after) and not has_two_request_ids(before):
        yield Cause("other_request_id"), None
    if before.status != after.status:
        yield Cause("status", f"{before.status} to {after.status}"), None
    yield from _header_changes(before, after)
    if _is_newly_hidden(before, after):
        has_leaked = _shows_source_code(before.body or "") or _telling_sentences(before)
        yield Cause("crash_hidden"), "its text had leaked" if has_leaked else "no text had leaked"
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

    Only a 500, or a 5xx with a traceback, is taken for a crash. Any other 5xx is an answer that
    clients may read, and so is an error that the service has raised with the status 500.
    """
    if before.status < 500 or before.status != after.status or after.body is None:
        return False
    old, new = Body(before.body or "", before.status), Body(after.body, after.status)
    old_sentences = _telling_sentences(before)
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
    is_a_crash = before.status == 500 and (after.facts and after.facts.answered) not in _DELIBERATE
    return is_hidden and is_a_crash and not (was_hidden or is_same)


def _telling_sentences(response: Response) -> list[str]:
    """Return what a 5xx says beyond its status, and beyond what any server says of a crash."""
    body = Body(response.body or "", response.status)
    sentences = body.informative_sentences(body.message_texts())
    return [each for each in sentences if not _STOCK_CRASH_MESSAGE.match(each)]


def is_deliberate_text(response: Response) -> bool:
    """The text of a 500 is more often a crash's, so it does not count."""
    return response.status > 500 and bool(_telling_sentences(response))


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
