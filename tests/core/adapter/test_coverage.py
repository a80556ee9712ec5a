"""What `Coverage` makes of a response, given all that has happened to its request before."""

import functools
import gzip
import json
import weakref

import jsonschema
import pytest

import errcore
from errcore import adapter
from support.shorthand import plugin, raised

TEXT = {"Content-Type": "text/plain"}
HTML = {"Content-Type": "text/html"}
JSON = {"Content-Type": "application/json"}
PROBLEM = {"Content-Type": "application/problem+json"}
XML = {"Content-Type": "application/problem+xml"}
ID = "X-Request-ID"
SECRET = "x7Kq9fLm2ZpR8vTw"
CONFLICT = {"type": "about:blank", "title": "Conflict", "status": 409}
FLAT = {"dialect": "custom", "body": {"message": "{message}"}}


class SecondStep(errcore.Conflict):
    code = "second_step"
    step_token: str


class Visit:
    """One request. Keywords in capitals go to its environ, and the others to the policy."""

    def __init__(self, *plugins, **keys):
        environ = {name: keys.pop(name) for name in [*keys] if name.isupper()}
        self.reports = []
        witness = plugin(report=lambda envelope: self.reports.append(envelope))
        policy = {"handle_returned": "all", "autoload_plugins": False, **keys}
        self.coverage = adapter.Coverage(errcore.Pipeline(policy, plugins=[witness, *plugins]))
        self.request = adapter.WSGIRequest(environ)

    @property
    def reported(self):
        return [envelope.status for envelope in self.reports]

    def raises(self, error):
        return self.coverage.answer_raised(error, self.request)

    def leaves(self, error=None):
        return self.coverage.leaves_to_framework(self.request, error)

    def framework_makes(self, status, body, answer=None):
        self.coverage.note_framework_response(self.request, status, body, answer)

    def returns(self, status, body, headers=TEXT, only_changes=True):
        data = json.dumps(body).encode() if isinstance(body, dict) else body
        return self.coverage.answer_returned(
            self.request, status, headers, data, only_changes=only_changes
        )


@pytest.fixture(autouse=True)
def _reading_never_fails(caplog):
    """A failure there leaves the response alone, which many of these tests expect."""
    yield
    assert not [each for each in caplog.get_records("call") if "Reading a" in each.getMessage()]


def detail(answer):
    return json.loads(answer.body).get("detail")


def header(answer, name):
    return [value for key, value in answer.headers if key.lower() == name.lower()]


def test_a_failure_to_read_a_response_is_logged(caplog):
    assert Visit().returns(409, "no bytes") is None
    assert "Reading a returned error" in caplog.text
    caplog.clear()


def test_held_reports_wait_and_a_declared_error_is_not_taken_for_a_crash():
    adapter.hold_reports((visit := Visit()).request)
    visit.raises(errcore.Gone("First"))
    assert (detail(visit.returns(410, b"Second")), visit.reported) == ("Second", [])
    adapter.release_reports(visit.request)
    assert visit.reported == [410]


def test_a_sub_requests_4xx_does_not_stand_for_its_parents():
    adapter.release_reports((visit := Visit()).request)  # gives the environ an outcome to copy
    visit.coverage.pipeline.handle(errcore.Gone(), adapter.WSGIRequest({**visit.request.environ}))
    visit.returns(410, b"So is the batch")
    assert visit.reported == [410, 410]


def test_the_stand_in_for_a_late_failure_is_answered_under_its_id_and_not_reported():
    visit = Visit()
    adapter.report_late(visit.coverage.pipeline, KeyError(), visit.request)
    answer = visit.raises(adapter.ResponseAborted())
    assert [envelope.request_id for envelope in visit.reports] == header(answer, ID)


@pytest.mark.parametrize("page", [b"", b"<h1>Sorry</h1>"])
def test_a_handlers_page_gives_way_to_the_text_of_the_error_that_it_took(page):
    (visit := Visit()).leaves(errcore.Gone("Purged"))
    visit.leaves()
    assert detail(visit.returns(410, page, HTML)) == "Purged"


@pytest.mark.parametrize(
    ("error", "meanwhile", "status"),
    [
        (errcore.Gone("Purged"), lambda visit: visit.raises(errcore.Conflict()), 410),
        (errcore.Gone("Purged"), lambda visit: visit.framework_makes(302, b""), 410),
        (errcore.Gone("Purged"), lambda visit: None, 404),
        (errcore.BadGateway("Purged", expose=True), lambda visit: None, 502),
    ],
)
def test_a_page_that_is_not_a_4xx_for_that_error_does_not_get_its_text(error, meanwhile, status):
    (visit := Visit()).leaves(error)
    meanwhile(visit)
    answer = visit.returns(status, b"", HTML)
    assert (answer.status, detail(answer)) == (status, None)


def test_hooks_see_only_the_returned_error_for_a_page_without_an_exception():
    seen = []
    Visit(plugin(pre_handler=lambda error: seen.append(error))).returns(410, b"", HTML)
    assert [error.status for error in seen] == [410]


def test_the_errors_headers_replace_the_pages_and_no_cookie_is_repeated():
    own = {"Retry-After": "5", "Set-Cookie": "a=1"}
    (visit := Visit()).leaves(errcore.Conflict(headers=own))
    answer = visit.returns(409, b"", own | {"Retry-After": "9"})
    assert [header(answer, name) for name in own] == [["5"], ["a=1"]]


@pytest.mark.parametrize("taken", ["none", "server"])
def test_the_request_does_not_keep_the_frameworks_error_alive(taken):
    (visit := Visit(handle_returned=taken)).leaves(error := errcore.Gone())
    if taken == "server":
        visit.returns(410, b"Purged")
    error = weakref.ref(error)
    assert error() is None


def test_a_4xx_that_is_left_to_the_framework_is_not_taken_for_a_returned_one():
    assert (visit := Visit(handle_framework=False)).leaves()
    assert (visit.returns(404, b"No such page"), visit.reported) == (None, [])


def test_a_rule_for_a_built_in_class_does_not_take_the_frameworks_error():
    assert Visit(handle_framework=False, exceptions={"KeyError": {"status": 404}}).leaves(
        KeyError()
    )


def test_an_answer_that_the_framework_has_rendered_in_its_own_way_is_known():
    answer = (visit := Visit()).raises(errcore.BadGateway())
    visit.framework_makes(502, b"In other words", answer)
    assert (visit.returns(502, b"In other words"), visit.reported) == (None, [502])


@pytest.mark.parametrize("body", [None, b"private"])
def test_a_5xx_of_the_frameworks_that_was_not_read_vouches_for_no_other(body):
    (visit := Visit(handle_framework=False)).leaves()
    visit.framework_makes(500, None)
    assert (detail(visit.returns(500, body)), visit.reported) == (None, [500])


@pytest.mark.parametrize("rendered", [b"", b"{}", b"[1]"])
def test_an_answer_without_members_is_not_found_in_every_5xx(rendered):
    (visit := Visit(plugin(render=lambda: rendered))).raises(errcore.BadGateway())
    assert visit.returns(502, {"cause": "private"}, JSON).body == rendered
    assert visit.reported == [502, 502]


def test_a_5xx_that_quotes_a_4xx_is_a_failure_of_its_own():
    quoted = (visit := Visit()).raises(errcore.Gone()).body
    assert (visit.returns(500, b"private " + quoted).status, visit.reported) == (500, [410, 500])


def test_a_5xx_in_another_format_is_a_failure_of_its_own():
    text = json.loads((visit := Visit(**FLAT)).raises(errcore.BadGateway()).body)["message"]
    visit.returns(502, f"<problem><message>{text}</message></problem>".encode(), XML)
    assert visit.reported == [502, 502]


def test_an_answer_in_plain_text_is_known_after_compression():
    answer = (visit := Visit(HTTP_ACCEPT="text/plain")).raises(errcore.BadGateway())
    assert (
        visit.returns(502, gzip.compress(answer.body), TEXT | {"Content-Encoding": "gzip"}) is None
    )


def test_a_4xx_that_was_answered_again_or_kept_is_known_to_the_next_layer():
    stamping = plugin(template=lambda envelope: envelope.extensions.update(region="eu"))
    (visit := Visit(stamping)).raises(errcore.Gone("First"))
    again = visit.returns(410, b"In other words")
    assert visit.returns(410, again.body, again.headers, only_changes=False) is None
    kept = visit.returns(409, CONFLICT, PROBLEM, only_changes=False)
    assert json.loads(kept.body) == CONFLICT
    assert visit.returns(409, CONFLICT, PROBLEM, only_changes=False) is None


@pytest.mark.parametrize(
    ("method", "body", "length"),
    [("GET", b"", {}), ("HEAD", b"private", {}), ("HEAD", b"", {"Content-Length": "0"})],
)
def test_only_a_body_that_head_has_left_out_passes_for_an_earlier_answer(method, body, length):
    (visit := Visit(REQUEST_METHOD=method)).raises(errcore.BadGateway())
    visit.returns(502, body, TEXT | length)
    assert visit.reported == [502, 502]


@pytest.mark.parametrize(
    ("keys", "response", "is_answered"),
    [
        ({"handle_returned": "server"}, (404, b"No"), False),
        ({}, (500, b"a,b", {"Content-Type": "text/csv"}), False),
        ({}, (500, None, TEXT | {"Content-Length": "9" * 5000}), True),
        ({}, (404, None, {"Content-Length": "0"}), True),
        ({"REQUEST_METHOD": "HEAD", "handle_returned": "empty"}, (404, b""), True),
        (
            {"REQUEST_METHOD": "HEAD"},
            (404, b"", {"Content-Type": "image/png", "Content-Length": "9"}),
            False,
        ),
        (
            {"REQUEST_METHOD": "HEAD", "HTTP_ACCEPT": "text/html"},
            (404, b"", HTML | {"Content-Length": "9"}),
            False,
        ),
        ({"HTTP_ACCEPT": "text/html", "paths": {"/a": {"dialect": "boom"}}}, (404, b"No"), True),
        ({"handle": False}, (404, b"No"), False),
        ({"handle_404": False}, (404, b"No"), True),
    ],
)
def test_which_responses_are_answered(keys, response, is_answered):
    assert (Visit(**keys).returns(*response) is not None) == is_answered


@pytest.mark.parametrize(
    ("status", "media_type", "length", "is_wanted"),
    [
        (500, "text/plain", 9, True),
        (404, "text/plain", 9, False),
        (500, "text/plain", None, False),
        (500, "image/png", 0, True),
    ],
)
def test_a_body_is_wanted_only_if_it_is_handled_and_readable(status, media_type, length, is_wanted):
    visit, headers = Visit(handle_returned="server"), {"Content-Type": media_type}
    assert visit.coverage.wants_body(visit.request, status, headers, length) == is_wanted


def test_an_error_that_is_left_alone_is_sent_as_its_text():
    assert Visit(handle=False).raises(errcore.Gone("Purged")).body == b"Purged"
    assert (visit := Visit(handle=False)).raises(errcore.Gone()).body == b"Gone"
    assert not visit.coverage.wants_body(visit.request, 500, TEXT, 9)


@pytest.mark.parametrize(
    ("more", "headers", "is_left"),
    [({}, {ID: "theirs"}, True), ({}, {}, False), ({"detail": "private"}, {ID: "theirs"}, False)],
)
def test_another_services_hidden_error_is_left_alone(more, headers, is_left):
    sent = {"type": "about:blank", "title": "Bad Gateway", "status": 502, "request_id": "theirs"}
    assert (Visit().returns(502, sent | more, PROBLEM | headers) is None) == is_left


@pytest.mark.parametrize(
    ("status", "condition", "names", "expected"),
    [
        (412, "HTTP_IF_MATCH", ["Date", "ETag"], None),
        (412, "HTTP_IF_UNMODIFIED_SINCE", ["Date", "Last-Modified"], None),
        (409, "HTTP_IF_MATCH", ["Date", "ETag"], "The file"),
        (412, "HTTP_IF_RANGE", ["Date", "ETag"], "The file"),
        (412, "HTTP_IF_MATCH", ["Date"], "The file"),
        (412, "HTTP_IF_MATCH", ["ETag"], "The file"),
    ],
)
def test_only_the_body_of_a_conditional_412_is_the_resource(status, condition, names, expected):
    answer = Visit(**{condition: "1"}).returns(
        status, b"The file", TEXT | dict.fromkeys(names, "1")
    )
    assert detail(answer) == expected


def test_a_byte_order_mark_is_no_part_of_the_text():
    assert detail(Visit().returns(409, "Taken".encode("utf-8-sig"))) == "Taken"


@pytest.mark.parametrize(
    "sent",
    [{"type": "about:blank", "title": "Oops", "status": 500}, {"errors": [{"message": "a"}]}],
)
def test_a_5xx_is_never_kept_as_it_is(sent):
    answer = Visit(hide_statuses=[]).returns(500, sent | {}, PROBLEM | {ID: "own-1"})
    assert json.loads(answer.body)["request_id"] == "own-1"


def test_a_5xx_cannot_choose_its_id_by_its_body():
    sent = {"message": "private", "request_id": "own-1"}
    assert header(Visit(request_id="all", **FLAT).returns(500, sent, JSON), ID) != ["own-1"]


@pytest.mark.parametrize(
    ("ids", "in_body", "in_header", "expected"),
    [
        ("all", "own-1", {}, "own-1"),
        ("all", "own-1", {ID: "own-2"}, "own-2"),
        ("all", "a b", {}, "the-clients"),
        ("all", 7, {}, "the-clients"),
        (None, "own-1", {}, None),
    ],
)
def test_the_id_of_a_kept_4xx(ids, in_body, in_header, expected):
    visit = Visit(HTTP_X_REQUEST_ID="the-clients", **FLAT, **({"request_id": ids} if ids else {}))
    answer = visit.returns(409, {"message": "No", "request_id": in_body}, JSON | in_header)
    assert [envelope.request_id for envelope in visit.reports] == [expected]
    assert (answer is None) == bool(in_header or not expected)


def written(media_type, error):
    return Visit(HTTP_ACCEPT=media_type).raises(error).body


@pytest.mark.parametrize("headers", [TEXT, XML, PROBLEM])
def test_a_declared_field_is_no_secret_in_any_format(headers, caplog):
    visit = Visit(HTTP_ACCEPT=(media_type := headers["Content-Type"]))
    assert visit.returns(409, written(media_type, SecondStep(step_token=SECRET)), headers) is None
    assert "has redacted" not in caplog.text


@pytest.mark.parametrize(
    ("headers", "placed"),
    [(TEXT, f"password: {SECRET}"), (XML, f"<password>{SECRET}</password>")],
)
def test_xml_or_text_with_a_secret_is_not_kept(headers, placed):
    visit = Visit(HTTP_ACCEPT=(media_type := headers["Content-Type"]))
    sent = written(media_type, errcore.Conflict(extensions={"a": "b"}))
    sent = sent.replace(b"<a>b</a>" if headers is XML else b"a: b", placed.encode())
    assert SECRET.encode() in sent
    assert SECRET.encode() not in visit.returns(409, sent, headers).body


def as_a_410(envelope):
    envelope.status = 410


@pytest.mark.parametrize(
    ("plugins", "keys", "sent", "headers"),
    [
        ([], {"HTTP_ACCEPT": "text/plain"}, b"Taken", TEXT),
        ([], {"HTTP_ACCEPT": "text/html"}, b"409 Conflict\n", HTML),
        ([], {"HTTP_ACCEPT": "application/json"}, b"409 Conflict\n", TEXT),
        ([plugin(template=as_a_410)], {"HTTP_ACCEPT": "text/plain"}, b"409 Conflict\n", TEXT),
        ([plugin(template=as_a_410)], {}, CONFLICT, PROBLEM),
        ([], {"hide_statuses": [409]}, CONFLICT | {"detail": "private"}, PROBLEM),
        ([], {}, CONFLICT | {"status": "error"}, PROBLEM),
    ],
)
def test_a_4xx_is_not_kept_in_another_shape_or_against_the_policy(plugins, keys, sent, headers):
    assert Visit(*plugins, **keys).returns(409, sent, headers) is not None


def test_kept_json_is_not_labelled_as_the_xml_that_the_client_asked_for():
    assert Visit(HTTP_ACCEPT="application/xml").returns(409, CONFLICT, PROBLEM) is None


def test_a_member_that_is_redacted_in_a_kept_body_is_warned_of(caplog):
    fault = {"type": "missing", "loc": ["a"], "msg": "No", "session_token": SECRET}
    answer = Visit(extends="fastapi").returns(409, {"detail": [fault]}, JSON)
    assert SECRET.encode() not in answer.body
    assert "the member 'session_token'" in caplog.text


def test_a_catch_all_is_warned_of_by_its_functions_name_though_the_framework_is_left_alone(caplog):
    coverage = Visit(handle_returned="none", handle_framework=False).coverage
    coverage.warn_of_handler(functools.partial(as_a_410), "Exception")
    assert "as_a_410 is the application's handler for Exception" in caplog.text


def test_an_error_of_the_frameworks_has_no_id_to_check():
    (visit := Visit(handle_framework=False)).leaves()
    visit.framework_makes(404, b"No such page")
    assert adapter.check_request_id(visit.coverage.pipeline, visit.request, 404, {ID: "a"}) is None


def test_an_id_in_place_of_errcores_is_warned_of(caplog):
    (visit := Visit()).raises(KeyError())
    adapter.check_request_id(visit.coverage.pipeline, visit.request, 500, {ID: "another"})
    assert "has left with another X-Request-ID" in caplog.text


@pytest.mark.parametrize(
    ("status", "keys", "expected"),
    [(500, {}, "own-1"), (409, {"request_id": "all"}, "own-1"), (409, {}, None)],
)
def test_the_id_on_a_returned_error_is_used_where_the_policy_wants_one(status, keys, expected):
    answer = Visit(**keys).returns(status, b"Taken", TEXT | {ID: "own-1"})
    assert json.loads(answer.body).get("request_id") == expected


@pytest.mark.parametrize(
    ("status", "sent", "context"),
    [
        (500, {"cause": "disk"}, {"returned": {"cause": "disk"}}),
        (500, b"disk", {"returned": "disk"}),
        (500, b"", {}),
        (409, b"Taken", {}),
    ],
)
def test_only_a_hidden_body_goes_to_the_report(status, sent, context):
    (visit := Visit()).returns(status, sent)
    assert [envelope.context for envelope in visit.reports] == [context]


@pytest.mark.parametrize(
    ("sent", "charset", "expected"),
    [
        (b'"Taken"', "utf-8", "Taken"),
        (b"null", "utf-8", None),
        (b"409 Conflict", "utf-8", None),
        (b"Taken", "no-such-charset", "Taken"),
        ("Café".encode(), "ascii", "Café"),
        ("Café".encode("latin-1"), "latin-1", "Café"),
    ],
)
def test_the_message_of_a_bare_text(sent, charset, expected):
    headers = {"Content-Type": f"application/json; charset={charset}"}
    assert detail(Visit().returns(409, sent, headers)) == expected


@pytest.mark.parametrize(
    ("own", "title"), [({"title": "Room taken"}, "Room taken"), ({}, "Conflict")]
)
def test_a_reshaped_error_keeps_its_type_and_title(own, title):
    sent = {"type": "https://e.example/taken", "status": 409, **own}
    (visit := Visit(**FLAT)).returns(409, sent, PROBLEM)
    assert [(each.type, each.title) for each in visit.reports] == [(sent["type"], title)]


@pytest.mark.parametrize(
    ("keys", "expected"), [(FLAT, "conflict."), ({"extends": "fastapi"}, "conflict."), ({}, None)]
)
def test_a_text_that_spells_out_the_status_stays_for_a_shape_of_the_services_own(keys, expected):
    (visit := Visit(**keys)).returns(409, {"error": "conflict."}, JSON)
    assert [envelope.detail for envelope in visit.reports] == [expected]


@pytest.mark.parametrize(
    ("keys", "is_nested", "code"),
    [
        ({"extends": "fastapi"}, True, None),
        ({"extends": "fastapi"}, False, "taken"),
        ({}, True, "taken"),
    ],
)
def test_a_stock_dialect_leaves_a_code_in_the_mapping_that_has_it(keys, is_nested, code):
    sent = {"code": "taken", "message": "The room is taken"}
    (visit := Visit(**keys, include_code=True)).returns(
        409, {"detail": sent} if is_nested else sent, JSON
    )
    assert [envelope.code for envelope in visit.reports] == [code]


def test_reading_pydantics_faults_adds_nothing_to_a_body_that_is_kept():
    faults = [{"type": "missing", "loc": ["a"], "msg": "Field required", "input": {}}]
    sent = {"message": "No", "non_field_errors": faults, "password": SECRET}
    answer = Visit(**FLAT).returns(409, sent, JSON)
    assert json.loads(answer.body) == sent | {"password": "[redacted]"}


@pytest.mark.parametrize(
    ("name", "value", "kept"),
    [
        ("Retry-After", "9", ["5"]),
        ("Expires", "30", ["30"]),
        ("Expires", "Thu, 01 Jan 1970 00:00:00 GMT", ["Thu, 01 Jan 1970 00:00:00 GMT"]),
        ("Content-Range", "bytes 0-1/2", []),
    ],
)
def test_what_remains_of_an_abandoned_responses_header(name, value, kept):
    answer = Visit().raises(errcore.Conflict(headers={"Retry-After": "5"}))
    merged = adapter.merge_headers([(name, value)], answer)
    assert [value for key, value in merged if key == name] == kept


def test_a_returned_5xx_keeps_its_id_though_a_plugin_drops_its_headers():
    hook = plugin(redact=lambda envelope: envelope.headers.clear())
    assert header(Visit(hook).returns(500, b"private", TEXT | {ID: "own-1"}), ID) == ["own-1"]


def test_a_handlers_own_words_are_preferred_to_those_of_the_error_that_it_took():
    (visit := Visit()).leaves(errcore.Gone("Purged"))
    assert detail(visit.returns(410, b"Own words")) == "Own words"


def test_an_unread_5xx_does_not_pass_for_an_empty_one_of_the_frameworks():
    (visit := Visit(handle_framework=False)).leaves()
    visit.framework_makes(500, b"")
    assert (detail(visit.returns(500, None)), visit.reported) == (None, [500])


@pytest.mark.parametrize(("taken", "status"), [("all", 302), ("none", 500)])
def test_an_adapter_may_ask_about_a_response_that_is_never_answered(taken, status):
    visit = Visit(handle_returned=taken)
    assert (visit.returns(status, b"Text"), visit.reported) == (None, [])


def test_a_returned_error_is_reported_beside_a_crash_unless_it_is_that_crashs_response():
    adapter.hold_reports((visit := Visit()).request)
    visit.raises(KeyError())
    visit.returns(502, b"private")
    adapter.release_reports(visit.request)
    assert visit.reported == [500, 502]


@pytest.mark.parametrize("status", [None, 500])
def test_a_release_reports_each_raised_error_and_ends_the_hold(status):
    adapter.hold_reports((visit := Visit()).request)
    visit.raises(KeyError())
    visit.raises(errcore.Gone())
    adapter.release_reports(visit.request, status)
    visit.raises(errcore.Conflict())
    assert visit.reported == [500, 410, 409]
    assert not any(envelope.context for envelope in visit.reports)


@pytest.mark.parametrize(
    ("sent", "headers"),
    [(b"<p>private</p>", TEXT), (b"<problem><detail>private</detail></problem>", XML)],
)
def test_a_5xx_that_only_looks_like_a_page_is_hidden_from_a_browser_too(sent, headers):
    assert b"private" not in Visit(HTTP_ACCEPT="text/html").returns(500, sent, headers).body


def test_hooks_see_the_title_of_a_returned_errors_status():
    seen = []
    Visit(plugin(pre_handler=lambda error: seen.append(error.title))).returns(409, b"Taken")
    assert seen == ["Conflict"]


def test_an_environ_that_was_made_of_a_scope_keeps_its_own_outcome():
    (visit := Visit()).request.environ["asgi.scope"] = {}
    visit.raises(error := errcore.Gone())
    visit.raises(error)
    assert visit.reported == [410]


@pytest.mark.parametrize("is_left", [False, True])
def test_a_handlers_long_5xx_stays_only_if_its_error_is_left_to_the_framework(is_left):
    (visit := Visit(handle_framework=not is_left)).leaves(errcore.ServiceUnavailable())
    visit.framework_makes(503, body := b"private " * 10_000)
    assert (visit.returns(503, body) is None) == is_left


def test_a_5xx_of_known_length_does_not_pass_for_one_that_was_not_read():
    (visit := Visit(handle_framework=False)).leaves()
    visit.framework_makes(503, None)
    assert visit.returns(503, None, TEXT | {"Content-Length": "7"}) is not None


@pytest.mark.parametrize("is_left", [False, True])
def test_the_frameworks_error_is_let_go_once_it_or_another_is_answered(is_left):
    (visit := Visit(handle_framework=not is_left)).leaves(error := errcore.Gone())
    visit.framework_makes(410, b"") if is_left else visit.raises(errcore.Conflict())
    error = weakref.ref(error)
    assert error() is None


def test_a_returned_error_that_was_held_is_reported_if_no_crash_came():
    adapter.hold_reports((visit := Visit()).request)
    visit.returns(500, b"private")
    adapter.release_reports(visit.request, 500)
    assert visit.reported == [500]


@pytest.mark.parametrize(
    ("keys", "text", "expected"),
    [
        ({}, "409 Conflict\n\nTaken\n\n/a", "Taken"),
        ({}, "409 Conflict\n\n/a", None),
        ({}, "/a", "/a"),
        (FLAT, "Taken\n\nTry again", "Taken\n\nTry again"),
    ],
)
def test_only_paragraphs_lose_the_status_line_and_the_path(keys, text, expected):
    (visit := Visit(PATH_INFO="/a", **keys)).returns(409, text.encode())
    assert [envelope.detail for envelope in visit.reports] == [expected]


def test_jsonschemas_text_is_no_page_and_does_not_displace_the_bodys_own_violations():
    schema = {"properties": {"age": {"type": "integer"}}}
    text = str(raised(jsonschema.validate, {"age": "<p>private"}, schema))
    (visit := Visit()).returns(400, text.encode(), HTML)
    assert [each.path for each in visit.reports[0].violations] == [("age",)]
    (visit := Visit()).returns(400, {"message": text, "errors": {"name": ["is taken"]}}, JSON)
    assert [each.path for each in visit.reports[0].violations] == [("name",)]
    assert "private" not in str(visit.reports[0].detail)
