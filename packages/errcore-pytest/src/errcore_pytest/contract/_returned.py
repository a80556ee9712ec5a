"""The contract for returned errors, and for requests that the policy leaves alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import pytest

from ._harness import HIDDEN, ID, Client, Harness, Start, problem
from ._service import KEPT, PRIVATE, RETURNED

_BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}
_TAKEN = ',"detail":"Name taken"'
_SHORT = '{"detail":"is too short","pointer":"#/password","location":"body","kind":"invalid"}'
_ANSWERED = {
    **dict.fromkeys(("empty", "phrase", "page"), ""),
    **dict.fromkeys(("text", "untagged", "error"), _TAKEN),
    **dict.fromkeys(("broken", "broken-500", "broken-long"), HIDDEN),
    "latin": ',"detail":"Café"',
    "rich": ',"detail":"Taken","code":"taken","id":7,"token":"[redacted]"',
    "fields": f',"detail":"password is too short","errors":[{_SHORT}]',
    "long": f',"detail":"{("Name taken. " * 60).strip()}"',
    "zipped": ',"detail":"no"',
}


def _assert_left_alone(
    client: Client, names: Iterable[str], scope: str = "any", headers: Mapping[str, str] = ID
) -> None:
    for name in names:
        status, _, body = RETURNED[name]
        reply = client(f"/{scope}/{name}", headers=headers)
        assert (name, reply.status, reply.body) == (name, status, body)


class ReturnedErrorTests(Harness):
    def test_returned_errors_are_answered_and_keep_their_headers(
        self, errcore_start: Start
    ) -> None:
        client = errcore_start(handle_returned="all")
        for name, members in _ANSWERED.items():
            reply, status = client(f"/any/{name}"), RETURNED[name][0]
            assert (name, reply.status, reply.body) == (name, status, problem(status, members))
            assert reply.values("Content-Type") == ["application/problem+json"]
            assert reply.values("Content-Length") == [str(len(reply.body))]
        reply = client("/any/text")
        assert {name: reply.values(name)[0] for name in KEPT} == KEPT
        assert client("/nowhere").body == problem(404)
        assert client("/any/unsized").body == b"a stream"
        assert client("/any/unsized-500").body == problem(500, HIDDEN), "pass body=None if unread"
        _assert_left_alone(client, RETURNED.keys() - _ANSWERED.keys())
        _assert_left_alone(client, ["page"], headers=_BROWSER)

    def test_by_default_none_is_and_under_empty_only_one_without_a_body(
        self, errcore_start: Start
    ) -> None:
        _assert_left_alone(errcore_start(), RETURNED)
        client = errcore_start(handle_returned="empty")
        assert client("/any/empty").body == problem(404)
        _assert_left_alone(client, RETURNED.keys() - {"empty"})

    @pytest.mark.parametrize("name", ["broken", "broken-500", "crash"])
    def test_a_5xx_is_logged_once_under_its_id(self, errcore_start: Start, name: str) -> None:
        client = errcore_start(handle_returned="all")
        request_id = client(f"/any/{name}", headers={}).json["request_id"]
        [text] = client.log()
        assert f"request_id={request_id}" in text and PRIVATE in text

    def test_errcores_own_answer_is_not_answered_again(self, errcore_start: Start) -> None:
        client = errcore_start(handle_returned="all")
        assert client("/any/exposed").json.get("detail") == "Back at noon"
        assert [status for status, *_ in client.reports] == [503]

    def test_a_scope_chooses_which_returned_errors_are_answered(self, errcore_start: Start) -> None:
        client = errcore_start(
            paths={"/v1": {"extends": "boom"}, "/v10/": {"handle_returned": "all"}}
        )
        assert client("/v10/error").body == problem(409, _TAKEN)
        _assert_left_alone(client, ["error"], "v1")

    @pytest.mark.parametrize(
        ("policy", "headers", "mapped"),
        [
            ({"paths": {"/own/": {"handle": False}}}, {}, 500),
            ({"handle_html": False}, _BROWSER, 404),
        ],
        ids=["handle", "handle_html"],
    )
    def test_a_request_that_is_left_alone_gets_the_frameworks_answers(
        self, errcore_start: Start, policy: dict[str, Any], headers: dict[str, str], mapped: int
    ) -> None:
        rules = {"KeyError": {"status": 404}}
        client = errcore_start(handle_returned="all", exceptions=rules, **policy)
        _assert_left_alone(client, RETURNED, "own", headers)
        statuses = {"a/b": 404, "crash": 500, "declared": 403, "busy": 429, "mapped": mapped}
        for name, status in statuses.items():
            reply = client(f"/own/{name}", headers=headers)
            assert (name, reply.status) == (name, status)
            assert "problem" not in "".join(reply.values("Content-Type"))
            assert reply.values("Content-Security-Policy") == []  # which errcore's page has
            assert reply.values("Retry-After") == (["30"] if name == "busy" else [])
        assert client.records == []
        assert client("/other/error").body == problem(409, _TAKEN)
