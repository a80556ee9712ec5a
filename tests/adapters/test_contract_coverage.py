"""Returned errors, scopes and failed event streams: the same bytes in every adapter."""

import pytest

import errcore
from support import returning
from support.scenarios import CRASH_TEXT
from support.servers import eventually
from support.shorthand import tracebacks

ID = {"X-Request-ID": "r-1"}
BROWSER = {"Accept": "text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8"}
TAKEN = ',"detail":"Name taken"'
SHORT = '{"detail":"is too short","pointer":"#/password","location":"body","kind":"invalid"}'
ANSWERED = {
    "empty": "",
    "phrase": "",
    "text": TAKEN,
    "untagged": TAKEN,
    "latin": ',"detail":"Café"',
    "error": TAKEN,
    "rich": ',"detail":"Taken","code":"taken","id":7,"token":"[redacted]"',
    "fields": f',"detail":"password is too short","errors":[{SHORT}]',
    "page": "",
    "broken": ',"request_id":"r-1"',
    "broken-500": ',"request_id":"r-1"',
    "broken-long": ',"request_id":"r-1"',
    "long": f',"detail":"{("Name taken. " * 60).strip()}"',
    "zipped": ',"detail":"no"',
}
MAPPED = {"KeyError": {"status": 404}}


@pytest.fixture(params=returning.BUILDERS)
def start(request, serve):
    return lambda **policy: serve(returning.BUILDERS[request.param](policy))


def problem(status, members=""):
    title = errcore.for_status(status).title
    return f'{{"type":"about:blank","title":"{title}","status":{status}{members}}}'


def assert_left_alone(client, names, scope="any", headers=()):
    for name in names:
        status, _, body = returning.RETURNED[name]
        reply = client(f"/{scope}/{name}", headers=headers)
        whole = body if isinstance(body, bytes) else b"".join(body)
        assert (name, reply.status, reply.body) == (name, status, whole)


def test_returned_errors_are_answered_and_keep_their_status_and_headers(start):
    client = start(handle_returned="all")
    for name, members in ANSWERED.items():
        reply, status = client(f"/any/{name}", headers=ID), returning.RETURNED[name][0]
        assert (name, reply.status, reply.body.decode()) == (name, status, problem(status, members))
        assert reply.headers.get_all("Content-Type") == ["application/problem+json"]
        assert reply.headers.get_all("Content-Length") == [str(len(reply.body))]
    headers = client("/any/text").headers
    assert {name: headers[name] for name in returning.KEPT} == returning.KEPT
    assert client("/nowhere").body.decode() == problem(404)
    assert_left_alone(client, returning.RETURNED.keys() - ANSWERED.keys())
    assert_left_alone(client, ["page"], headers=BROWSER)


def test_by_default_none_is_and_under_empty_only_one_without_a_body(start):
    assert_left_alone(start(), returning.RETURNED)
    client = start(handle_returned="empty")
    assert client("/any/empty").body.decode() == problem(404)
    assert_left_alone(client, returning.RETURNED.keys() - {"empty"})


@pytest.mark.parametrize("name", ["broken", "broken-500", "crash"])
def test_a_5xx_goes_through_once_and_its_text_is_logged_under_its_id(start, caplog, name):
    request_id = start(handle_returned="all")(f"/any/{name}").json["request_id"]
    [record] = [record for record in caplog.records if record.name == "errcore"]
    assert record.request_id == request_id
    assert CRASH_TEXT in record.exc_text


def test_the_longest_prefix_sets_the_policy(start):
    paths = {"/v1": {"extends": "boom"}, "/v10/": {"handle_returned": "all"}}
    client = start(paths=paths, exceptions=MAPPED)
    assert client("/v1/mapped").body == (
        b'{"statusCode":404,"error":"Not Found","message":"Not Found"}'
    )
    assert client("/v10/mapped").body.decode() == problem(404)
    assert client("/v10/error").body.decode() == problem(409, TAKEN)
    assert_left_alone(client, ["error"], "v1")


@pytest.mark.parametrize(
    ("policy", "headers", "mapped"),
    [({"paths": {"/own/": {"handle": False}}}, {}, 500), ({"handle_html": False}, BROWSER, 404)],
)
def test_a_request_that_is_left_alone_gets_the_frameworks_answers(
    start, caplog, policy, headers, mapped
):
    client = start(handle_returned="all", exceptions=MAPPED, **policy)
    assert_left_alone(client, returning.RETURNED, "own", headers)
    statuses = {"a/b": 404, "crash": 500, "declared": 403, "busy": 429, "mapped": mapped}
    for name, status in statuses.items():
        reply = client(f"/own/{name}", headers=headers)
        assert (name, reply.status) == (name, status)
        assert "problem" not in reply.headers.get("Content-Type", "")
        assert "Content-Security-Policy" not in reply.headers  # which errcore's page has
        assert reply.headers["Retry-After"] == ("30" if name == "busy" else None)
    assert not [record for record in tracebacks(caplog) if record.name == "errcore"]
    assert client("/other/error").body.decode() == problem(409, TAKEN)


def test_handle_404_false_holds_for_a_returned_404_too(request, start):
    client = start(handle_returned="all", handle_404=False)
    assert client("/any/empty").body.decode() == problem(404)
    knows_routes = request.node.callspec.params["start"] not in ("bottle", "quart")
    assert ("problem" not in client("/nowhere").headers["Content-Type"]) == knows_routes


def test_a_stream_of_events_that_fails_gets_an_error_event_and_then_breaks(start, caplog):
    headers = ID | {"Accept": "text/event-stream"}
    reply = start(default_format="xml")("/any/events", headers=headers, may_break=True)
    data = problem(500, ',"request_id":"r-1"')
    assert reply.body.decode() == f"data: 1\n\n: a comment\nevent: error\ndata: {data}\n\n"
    assert not reply.is_whole
    assert eventually(lambda: caplog.text.count(CRASH_TEXT) == 1)


def test_an_event_that_the_failure_has_cut_in_half_is_never_ended(start):
    reply = start()("/any/half-event", may_break=True)
    assert (reply.body, reply.is_whole) == (b"data: 1\n\n: a comment\ndata: half\n", False)


def test_a_variable_in_a_prefix_fits_one_whole_segment(start):
    paths = {"/{tenant}/mapped": {"extends": "boom"}, "/own/mapped": {"extends": "drf"}}
    client = start(paths=paths | {"/{tenant}/": {"extends": "ninja"}}, exceptions=MAPPED)
    assert "statusCode" in client("/any/mapped").json
    assert client("/own/mapped").json.keys() == client("/any/busy").json.keys() == {"detail"}
