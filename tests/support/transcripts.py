"""Asks an application for every failure, and notes all that a client and an operator then see."""

import contextlib
import gzip
import logging
import re
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor

import errcore

from . import apps, returning, scenarios, servers

POLICY = {
    "exceptions": {"KeyError": {"status": 404, "code": "no_key", "detail": "No such key"}},
    "handle_returned": "all",
    "request_id": "all",
    "log": "all",
    "plugins": [f"{__name__}:Witness"],
}
SUBJECTS = {f"raising-{name}": build for name, build in apps.BUILDERS.items()}
SUBJECTS |= {f"returning-{name}": build for name, build in returning.BUILDERS.items()}
_BODIES = (None, b'{"age": ', b'{"age": "\xff"}', b"[" * 20_000, b" " * 31_000, b'{"secret": "x"}')
_NAMES = (*scenarios.ERRORS, "own-json")
_RAISING = [
    *((f"/{place}/{name}", None) for place in ("fail", "middleware") for name in _NAMES),
    *((path, None) for path in ("/nowhere", "/native/stock", "/native/mine", "/stream")),
    *(("/orders", body) for body in _BODIES),
]
_RETURNING = [(f"/any/{name}", None) for name in (*_NAMES, *returning.RETURNED, "events", "a/b")]
_COMPARED = (
    *("Content-Type", "Content-Length", "Retry-After", "WWW-Authenticate", "Set-Cookie"),
    *("X-Request-ID", "Cache-Control"),
)
_seen = defaultdict(list)


class Witness:
    """Its hook is as strict as Django's ORM about where it runs."""

    @errcore.hookimpl
    def report(self, error, envelope, request):
        if type(request).__module__.startswith("errcore_django"):
            from django.db import connection

            connection.cursor().execute("SELECT 1")
        facts = (type(error).__name__, envelope.status, envelope.code, envelope.unhandled)
        _seen[request.header("X-Request-ID")].append(("report", envelope.request_id, *facts))


class _Records(logging.Handler):
    def emit(self, record):
        if "allow_keys" in record.getMessage():  # once for a name, and about no one request
            return
        # Only the application's frames, since a circumstance may add those of middleware.
        frames = re.findall(r'scenarios.py", line \d+, in (?!async)(\w+)', record.exc_text or "")
        message = re.sub(r" on (GET|HEAD) ", " on ", record.getMessage())
        entry = ("record", record.levelname, message, frames)
        _seen[getattr(record, "request_id", None)].append(entry)


@contextlib.contextmanager
def watching():
    _seen.clear()
    logging.getLogger("errcore").addHandler(handler := _Records())
    try:
        yield
    finally:
        logging.getLogger("errcore").removeHandler(handler)


def failures(subject):
    return _RAISING if subject.startswith("raising") else _RETURNING


def _ask(client, number, path, sent, method, headers):
    """Odd requests ask for another format, so an answer that is left over from another shows."""
    request_id = f"r-{number:04}"
    accept = "application/xml" if number % 2 else "application/json"
    headers = {"X-Request-ID": request_id, "Accept": accept, **headers}
    reply = client(path, sent, headers, method, may_break=True)
    found = {name: reply.headers.get_all(name) for name in _COMPARED}
    body = reply.body
    if reply.headers["Content-Encoding"] == "gzip" and body:
        body = gzip.decompress(body) if reply.is_whole else None
        found["Content-Length"] = [str(len(body))] if body else None
    return request_id, {"status": reply.status, "whole": reply.is_whole, "body": body, **found}


def transcript(subject, app, *, rounds=1, at_once=1, method=None, headers=()):
    """Return, for each failure and round, the answer and the reports without the request's id."""
    asked = [
        (path, sent, turn)
        for path, sent in failures(subject)
        if method is None or sent is None
        for turn in range(rounds)
    ]

    def ask(index):
        path, sent, turn = asked[index]
        return _ask(client, 2 * index + turn % 2, path, sent, method, dict(headers))

    with (
        watching(),
        servers.running(app, threaded=at_once > 1) as client,
        ThreadPoolExecutor(at_once) as pool,
    ):
        replies = list(pool.map(ask, range(len(asked))))
    found = {}
    for (path, sent, turn), (request_id, reply) in zip(asked, replies, strict=True):
        reply["reports"] = _seen.pop(request_id, [])
        texts = {name: repr(value).replace(request_id, "ID") for name, value in reply.items()}
        found[f"{path} {(sent or b'')[:12]}", turn] = texts
    found["reports of no request", 0] = {"reports": repr(dict(_seen))}
    return found
