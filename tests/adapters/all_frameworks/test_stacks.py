"""Under any stack of middleware, errcore hides what it should, reports once and keeps nothing."""

import gc
import logging
import os
import re
import time

import pytest

from support import servers, stacks
from support.shorthand import plugin

SEEDS = range(int(os.environ.get("ERRCORE_TEST_SEEDS", "48")))
POLICIES = (
    {"handle_returned": "server"},
    {"handle_returned": "all"},
    {"extends": "cautious", "handle_returned": "server"},
)
MARK = re.compile(r"mark\d+x")


@pytest.fixture(autouse=True)
def _log_that_keeps_no_record(monkeypatch):
    with open(os.devnull, "w") as nowhere:
        monkeypatch.setattr(logging, "lastResort", logging.StreamHandler(nowhere))
        yield


def faults_of(subject, seed):
    def report(error, envelope):
        marks = MARK.findall(
            f"{error} {getattr(error, 'text', '')} {vars(error)} {envelope.context}"
        )
        marks = marks or MARK.findall(f"{getattr(error, 'description', '')} {envelope.detail}")
        reports.append(marks[0] if marks else repr(error))

    reports, policy = [], POLICIES[seed // len(stacks.FAILURES) % len(POLICIES)]
    site = stacks.Site(subject, seed, policy, [plugin(report=report)])
    (status, body), story = site.get(), site.story
    has_adapter = subject not in ("wsgi", "asgi", "asgi+bare")
    is_left = {
        mark: kind.startswith("own") and "extends" in policy and has_adapter
        for mark, kind in story.kinds.items()
    }
    kind = story.kinds[story.last]
    is_public = kind in ("exposed", "gone", "own403", "returned404") or is_left[story.last]
    shown = set(MARK.findall(body))
    # Django's own page has no text, and a bare Starlette answers errcore's errors as crashes.
    has_no_text = subject == "asgi+bare" or (subject.startswith("django") and kind == "own403")
    if shown != ({story.last} if is_public else set()) and (shown or not has_no_text):
        yield f"shows {shown} for {story.last}, which is {kind}"
    if stacks.PRIVATE in body:
        yield "shows what middleware has added"
    if status is None and kind != "stream":
        yield f"is broken: {body}"
    # a2wsgi's bridge from ASGI may lose a quick application's exception. It must not hang.
    may_look_whole = site.host == "bridge" and servers.is_asgi(site.app)
    if kind == "stream" and ("AssertionError" in body or (status == 200 and not may_look_whole)):
        yield "takes a broken stream for a whole one"
    for mark in (story.last, *story.of_subrequests):
        is_server = story.kinds[mark] not in ("gone", "own403", "returned404")
        if is_server and not is_left[mark] and mark not in reports:
            yield f"does not report {mark}, which is {story.kinds[mark]}"
    if len(set(reports)) < len(reports) or not set(reports) <= story.kinds.keys():
        yield f"reports {reports} of {story.kinds}"
    if (site.host == "direct" or subject == "aiohttp") and (alive := count_alive(site)):
        stock = stacks.Site(subject, seed, None)
        stock.get()
        if alive > count_alive(stock) and len(stock.story.buffers) == len(story.buffers):
            time.sleep(0.2)  # a worker thread may still be letting go of its arguments
            if (alive := count_alive(site)) > count_alive(stock):
                yield f"keeps {alive} of the views' variables alive"


def count_alive(site):
    return sum(buffer() is not None for buffer in site.story.buffers)


@pytest.mark.parametrize("subject", stacks.SUBJECTS)
def test_a_random_stack_of_middleware(subject, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])
    gc.disable()
    try:
        faults = [(seed, fault) for seed in SEEDS for fault in faults_of(subject, seed)]
    finally:
        gc.enable()
    lines = [f"{seed}: {stacks.Site(subject, seed, None)}: {fault}" for seed, fault in faults]
    assert not faults, "\n".join(lines)
