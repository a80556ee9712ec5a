"""The contract for the framework's own failures: routes, bodies, validation and its exceptions."""

from __future__ import annotations

import pytest

from ._harness import HIDDEN, Harness, Start, problem
from ._service import PRIVATE


class OwnErrorTests(Harness):
    def test_an_unknown_route_is_a_bare_404(self, errcore_start: Start) -> None:
        client = errcore_start()
        assert client("/nowhere").body == problem(404)
        head = client("/nowhere", method="HEAD")
        assert (head.status, head.values("Content-Type")) == (404, ["application/problem+json"])
        assert [status for status, *_ in client.reports] == [404, 404] and not client.records

    def test_a_wrong_method_lists_the_allowed_ones(self, errcore_start: Start) -> None:
        reply = errcore_start()("/orders")
        assert reply.body == problem(405)
        assert set(", ".join(reply.values("Allow")).split(", ")) - {"OPTIONS"} == {"POST"}

    @pytest.mark.parametrize("body", [b'{"age": ', b'[1,\n "private', b'{"private": "\xff"}'])
    def test_a_malformed_body_is_a_400_that_says_why(
        self, errcore_start: Start, body: bytes
    ) -> None:
        client = errcore_start()
        reply = client("/orders", body)
        assert (reply.status, reply.json.get("detail", "")[:17]) == (400, "The request body ")
        assert b"private" not in reply.body and not client.records

    def test_the_frameworks_exception_keeps_only_its_own_text(self, errcore_start: Start) -> None:
        client = errcore_start()
        assert client("/any/own-stock").body == problem(403)
        assert client("/any/own-403").body == problem(403, ',"detail":"mine"')
        assert [status for status, *_ in client.reports] == [403, 403]
        if self.own_error(503, None, {}) is not None:
            assert client("/any/own-503").body == problem(503, HIDDEN)

    def test_the_frameworks_exception_keeps_its_headers(self, errcore_start: Start) -> None:
        if self.own_error(429, None, {"Retry-After": "7"}) is None:
            pytest.skip("the framework has no exception with headers")
        reply = errcore_start()("/any/own-429")
        assert (reply.json["status"], reply.values("Retry-After")) == (429, ["7"])

    def test_a_redirect_that_is_raised_is_no_error(self, errcore_start: Start) -> None:
        if self.own_error(302, None, {"Location": "/elsewhere"}) is None:
            pytest.skip("the framework has no exception for a redirect")
        client = errcore_start()
        reply = client("/any/own-302")
        assert (reply.status, reply.values("Location"), client.reports) == (302, ["/elsewhere"], [])

    def test_handle_404_false_leaves_only_unknown_routes(self, errcore_start: Start) -> None:
        client = errcore_start(handle_404=False, handle_returned="all")
        unknown = client("/nowhere")
        is_left = unknown.status == 404 and "problem" not in "".join(unknown.values("Content-Type"))
        assert is_left, "leave it to the framework, and give your request `is_unrouted`"
        assert client("/any/empty").body == problem(404)
        assert client("/orders").body == problem(405)

    @pytest.mark.parametrize("handle_returned", ["none", "all"])
    def test_handle_framework_false_leaves_the_frameworks_errors(
        self, errcore_start: Start, handle_returned: str
    ) -> None:
        stock = errcore_start(handle=False)
        paths = ["/nowhere", "/orders", "/any/own-403"]
        paths += [] if self.own_error(503, None, {}) is None else ["/any/own-503"]
        expected = [(path, *stock(path)[::2]) for path in paths]
        client = errcore_start(handle_framework=False, handle_returned=handle_returned)
        assert [(path, *client(path)[::2]) for path in paths] == expected
        assert client.reports == []
        assert client("/any/crash").body == problem(500, HIDDEN)

    def test_a_bare_validation_error_is_blamed_on_the_right_side(
        self, errcore_start: Start
    ) -> None:
        pytest.importorskip("pydantic")
        client = errcore_start()
        bare, marked = client("/any/pydantic"), client("/any/marked-pydantic")
        assert bare.status in ([500] if self.validates_requests else [422, 500])
        assert (marked.status, marked.json["errors"][0]["location"]) == (422, "query")
        assert PRIVATE.encode() not in bare.body + marked.body
        assert errcore_start(validation={"require_marking": True})("/any/pydantic").status == 500

    def test_the_frameworks_validation_gives_violations(self, errcore_start: Start) -> None:
        if not self.validates_requests:
            pytest.skip("the framework does not validate requests")
        client = errcore_start()
        for url, body, place in (
            ("/typed?limit=1", {"age": "private"}, ("body", "#/age")),
            ("/typed?limit=private", {"age": 1}, ("query", "#/limit")),
        ):
            reply = client(url, body)
            found = [(each["location"], each["pointer"]) for each in reply.json.get("errors", ())]
            assert (reply.status, found, b"private" in reply.body) == (422, [place], False)
        assert not client.records
