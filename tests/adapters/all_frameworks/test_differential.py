"""The same application with errcore and without: only an error's body may differ."""

import http.client
import logging
import sys

import pytest

from support import observed, servers
from support.scenarios import CRASH_TEXT

ABOUT_THE_BODY = {"content-type", "content-length", "x-content-type-options", "x-request-id"}
ABOUT_THE_BODY |= {"vary", "date", "connection", "transfer-encoding"}
CRASH_LOGGERS = {"flask": "observed", "aiohttp": "aiohttp.server", "falcon": "falcon"}
CRASH_LOGGERS |= {"falcon_asgi": "falcon", "starlette": "uvicorn.error", "fastapi": "uvicorn.error"}


class Kept(logging.Handler):
    def __init__(self):
        super().__init__(logging.ERROR)
        self.records = []

    def emit(self, record):
        self.records.append(record)


@pytest.fixture
def attach(monkeypatch):
    def attach(name, *handlers):
        monkeypatch.setattr(logging.getLogger(name), "handlers", list(handlers))
        return handlers and handlers[0]

    return attach


def crash_logger(framework):
    return CRASH_LOGGERS.get(framework, "django.request")


def visit(framework, with_errcore, name, debug=False):
    """Return the status, the headers that are not about the body, and what the application saw."""
    observed.seen.clear()
    with servers.running(observed.BUILDERS[framework](with_errcore, debug)) as client:
        try:
            reply = client(f"/{name}", headers={"Accept": "application/json"})
        except http.client.IncompleteRead:
            reply = None
    if reply is None:
        return "cut short", [], list(observed.seen)
    headers = [(n.lower(), v) for n, v in reply.headers.items() if n.lower() not in ABOUT_THE_BODY]
    # A session cookie is signed with the time.
    return reply.status, sorted((n, v.split(".")[0]) for n, v in headers), list(observed.seen)


@pytest.mark.parametrize("name", ["fine", "crash", "native", "errcore"])
def test_the_application_observes_no_difference(framework, name):
    ours, stock = visit(framework, True, name), visit(framework, False, name)
    assert stock[2]
    assert ours == stock


@pytest.mark.parametrize("name", ["crash", "native"])
def test_nor_does_it_in_the_frameworks_debug_mode(framework, name):
    if (framework, name) == ("ninja", "crash"):
        pytest.skip("under DEBUG, stock Ninja answers a crash itself, and so commits it")
    assert visit(framework, True, name, True) == visit(framework, False, name, True)


def test_a_broken_stream_looks_the_same_to_middleware_and_is_never_whole(framework):
    ours, stock = visit(framework, True, "stream"), visit(framework, False, "stream")
    assert (ours[0], ours[2]) == ("cut short", stock[2])


def test_an_exception_that_a_rule_answers_still_rolls_back_but_is_no_crash(framework):
    ours, stock = visit(framework, True, "mapped"), visit(framework, False, "mapped")
    rollbacks = [[fact for fact in side[2] if "rolled back" in fact] for side in (ours, stock)]
    assert (ours[0], rollbacks[0]) == (404, rollbacks[1])
    assert rollbacks[0]
    assert not [fact for fact in ours[2] if "signal" in fact or "committed" in fact]


@pytest.mark.parametrize("propagate", [True, False])
def test_each_handler_gets_the_scrubbed_crash_once(framework, attach, monkeypatch, propagate):
    monkeypatch.setattr(logging.getLogger(crash_logger(framework)), "propagate", propagate)
    on_both = Kept()
    handlers = [attach(name, Kept(), on_both) for name in (crash_logger(framework), "errcore")]
    root = attach("", Kept())
    visit(framework, True, "crash")
    for handler in (*handlers, on_both, root):
        [text] = map(logging.Formatter().format, handler.records)
        assert (CRASH_TEXT in text, "Traceback" in text, "hunter2" in text) == (True, True, False)
    [record] = handlers[0].records
    assert (record.name, "hunter2" in str(record.exc_info[1])) == (crash_logger(framework), False)


def test_the_frameworks_handlers_get_it_when_errcores_logger_is_off(framework, attach, monkeypatch):
    monkeypatch.setattr(logging.getLogger("errcore"), "disabled", True)  # as dictConfig leaves it
    handler = attach(crash_logger(framework), Kept())
    visit(framework, True, "crash")
    assert [record.exc_info[0] for record in handler.records] == [RuntimeError]


@pytest.mark.parametrize("name", ["native", "errcore", "mapped"])
def test_a_client_error_raises_no_alert(framework, attach, name):
    handler = attach(crash_logger(framework), Kept())
    visit(framework, True, name)
    assert handler.records == []


@pytest.mark.parametrize("writers", [(), ("",), ("framework",), ("framework", "errcore")])
def test_a_terminal_shows_a_crash_once(framework, attach, capsys, writers):
    for name in ("", "errcore", "framework"):
        handlers = [logging.StreamHandler(sys.stderr)] if name in writers else []
        attach(crash_logger(framework) if name == "framework" else name, *handlers)
    visit(framework, True, "crash")
    assert capsys.readouterr().err.count(f"RuntimeError: {CRASH_TEXT}") == 1
