"""Pairs each response in one recording with the same request's response in another."""

from __future__ import annotations

import re
from collections import defaultdict, deque
from collections.abc import Callable

from .har import Recording, Response
from .noise import without_noise

_TOKEN = re.compile(r"[A-Za-z0-9_+/=-]{6,}|\d{4,}")


def renamed_tests(old: Recording, new: Recording) -> dict[str, str]:
    """Return the new id of each test whose parameters hold a value that is drawn for each run.

    Tests are matched if they differ only in such values, and the two runs have equally many of
    them.
    """
    gone, come = defaultdict[str, list[str]](list), defaultdict[str, list[str]](list)
    old_ids, new_ids = old.test_ids(), new.test_ids()
    for ids, others, alike in ((old_ids, new_ids, gone), (new_ids, old_ids, come)):
        for test in (test for test in ids if test not in others):
            name, _, parameters = test.partition("[")
            alike[f"{name}[{_TOKEN.sub(_unless_random, without_noise(parameters))}"].append(test)
    matching = (key for key in gone if len(gone[key]) == len(come.get(key, ())))
    return {a: b for key in matching for a, b in zip(gone[key], come[key], strict=True)}


def _unless_random(match: re.Match[str]) -> str:
    token = match[0]
    is_random = (
        any(map(str.isdigit, token)) or len(re.findall("[a-z][A-Z]|[A-Z]{2}[a-z]", token)) > 1
    )
    return "<id>" if is_random else token


def pair_responses(old: list[Response], new: list[Response]) -> list[tuple[Response, Response]]:
    """Within a test, concurrent requests may change order, and a path may hold a generated id.

    Two runs may be against different hosts, so a host only settles which of several is meant.
    """
    has_tests = all(any(response.test for response in each) for each in (old, new))
    keys: list[Callable[[Response], object]] = [
        lambda r: (r.host, r.method, without_noise(r.path)),
        lambda r: (r.method, without_noise(r.path)),
    ]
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
