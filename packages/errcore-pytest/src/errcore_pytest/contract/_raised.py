"""The contract for errcore's errors and for crashes."""

from __future__ import annotations

import pytest

from errcore import adapter

from ._harness import HIDDEN, ID, Harness, Start, problem
from ._service import PRIVATE

RULES = {"KeyError": {"status": 404, "code": "no_key", "detail": "No such key"}}
_DECLARED = problem(
    403,
    ',"detail":"Your balance is 30.","code":"contract_no_credit","balance":30',
    "You do not have enough credit.",
)
_COMPARED = ("Retry-After", "WWW-Authenticate", "X-Request-ID", "Content-Language")
_ANSWERS = {
    "/any/declared": (403, _DECLARED, {}),
    "/middleware/declared": (403, _DECLARED, {}),
    "/any/mapped": (404, problem(404, ',"detail":"No such key","code":"no_key"'), {}),
    "/any/busy": (429, problem(429), {"Retry-After": "30"}),
    "/any/one-leaf": (410, problem(410, ',"detail":"left"'), {}),
    "/any/unregistered": (499, problem(499, ',"detail":"closed"'), {}),
    "/any/unauthorized": (
        401,
        problem(401, ',"detail":"wrong"'),
        {"WWW-Authenticate": "Basic, Bearer"},
    ),
    "/any/crash": (500, problem(500, HIDDEN), ID),
    "/any/own-json": (500, problem(500, HIDDEN), ID),
    "/middleware/crash": (500, problem(500, HIDDEN), ID),
}


class RaisedErrorTests(Harness):
    def test_each_error_gets_the_same_bytes_as_in_every_adapter(self, errcore_start: Start) -> None:
        client = errcore_start(exceptions=RULES)
        for path, (status, body, headers) in _ANSWERS.items():
            reply = client(path)
            assert (path, reply.status, reply.body) == (path, status, body)
            assert reply.values("Content-Type") == ["application/problem+json"]
            assert reply.values("Content-Length") == [str(len(body))]
            assert reply.values("X-Content-Type-Options") == ["nosniff"]
            assert reply.values("Vary") == ["Accept"]
            sent = {name: ", ".join(reply.values(name)) for name in _COMPARED if reply.values(name)}
            assert (path, sent) == (path, headers)
        assert len(client.reports) == len(_ANSWERS)
        assert len(client.log()) == sum(status == 500 for status, _, _ in _ANSWERS.values())

    def test_a_success_is_untouched(self, errcore_start: Start) -> None:
        client = errcore_start()
        reply = client("/orders", {"age": 1})
        assert (reply.status, reply.json, client.reports) == (200, {"age": 1}, [])
        assert reply.values("X-Content-Type-Options") == []

    def test_validate_in_a_view_finds_the_applications_pipeline(self, errcore_start: Start) -> None:
        reply = errcore_start()("/orders", {"secret": "x"})
        assert (reply.status, reply.json.get("detail")) == (422, "age is required")

    def test_current_pipeline_is_the_scopes_for_the_request_alone(
        self, errcore_start: Start
    ) -> None:
        client = errcore_start(paths={"/v1/": {"extends": "boom"}})
        assert [client(f"/{scope}/dialect").body for scope in ("v1", "v2")] == [b"boom", b"problem"]
        assert adapter.current_pipeline.get() is None

    def test_repeated_headers_survive_and_odd_ones_are_neutralised(
        self, errcore_start: Start
    ) -> None:
        client = errcore_start()
        reply = client("/any/headers")
        assert reply.json["status"] == 409
        assert reply.values("Set-Cookie") == ["a=1", "b=2; Path=/"]
        assert ", ".join(reply.values("WWW-Authenticate")) == "Basic, Bearer"
        assert reply.values("Vary") == ["Accept, Origin"]
        assert reply.values("X-Odd")[0].endswith(" %E2%98%83  X-Injected: 1")
        assert reply.values("X-Injected") == []
        challenge = client("/any/challenge").values("WWW-Authenticate")
        assert challenge == ['Bearer error="Sesi%C3%B3n caducada"']

    def test_format_and_language_are_negotiated(self, errcore_start: Start) -> None:
        client = errcore_start(messages={"de": {"statuses": {"429": {"title": "Zu viele"}}}})
        reply = client(
            "/middleware/busy", headers={"Accept": "text/plain", "Accept-Language": "de-CH"}
        )
        assert reply.body == b"429 Zu viele\n"
        assert reply.values("Content-Type") == ["text/plain; charset=utf-8"]
        assert reply.values("Content-Language") == ["de"]
        assert reply.values("Vary") == ["Accept, Accept-Language"]

    @pytest.mark.parametrize("path", ["/any/crash", "/middleware/crash", "/any/crash-in-group"])
    def test_a_crash_is_reported_once_under_its_id(self, errcore_start: Start, path: str) -> None:
        client = errcore_start()
        request_id = client(path, headers={"x-A": "b"}).json["request_id"]
        [text] = client.log()
        assert f"request_id={request_id}" in text and text.count(PRIVATE) == 1
        assert client.reports == [(500, "GET", path, "b")]

    def test_the_closest_scope_sets_the_policy(self, errcore_start: Start) -> None:
        paths = {"/{tenant}/mapped": {"extends": "boom"}, "/own/mapped": {"extends": "drf"}}
        client = errcore_start(paths=paths | {"/{tenant}/": {"extends": "ninja"}}, exceptions=RULES)
        assert client("/any/mapped").json["statusCode"] == 404
        assert client("/own/mapped").json["detail"] == "No such key"
        assert client("/any/busy").json.keys() == {"detail"}

    def test_a_failed_stream_is_reported_and_breaks(self, errcore_start: Start) -> None:
        client = errcore_start()
        reply = client("/any/stream")
        assert (reply.body, reply.is_whole) == (b"first", False)
        [text] = client.log()
        assert "request_id=r-1" in text and text.count(PRIVATE) == 1

    def test_a_failed_stream_of_events_gets_an_error_event(self, errcore_start: Start) -> None:
        client = errcore_start(default_format="xml")
        reply = client("/any/events", headers=ID | {"Accept": "text/event-stream, */*;q=0.1"})
        sent = b"data: 1\n\n: a comment\n"
        assert reply.body == b"%sevent: error\ndata: %s\n\n" % (sent, problem(500, HIDDEN))
        assert not reply.is_whole and len(client.log()) == 1
        half = client("/any/half-event")
        assert (half.body, half.is_whole) == (sent + b"data: half\n", False)
