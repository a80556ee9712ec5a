"""A returned 4xx is sent as it is where it has the policy's shape, and otherwise loses no text."""

import functools
import gzip
import json

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from werkzeug.exceptions import Forbidden

import errcore
from errcore import adapter
from support.shorthand import DIALECTS, FORMATS, OutOfCredit, plugin

JSON = {"Content-Type": "application/json"}
SECRET = "x7Kq9fLm2ZpR8vTw"
STRIPE = {
    "type": {"$by_status": {402: "card_error", "4xx": "invalid_request_error", "5xx": "api_error"}},
    "code": "{code}",
    "message": "{message}",
    "param": "{violations.0.path}",
    "...": "{extensions}",
}
BODIES = {
    "nested": {"error": {"message": "{message}", "type": "{type}", "code": "{code}"}},
    "stripe": {"error": STRIPE},
    "flat": {"failure_text": "{message}"},
    "each": {"errors": {"$each": "violations", "message": "{message}", "code": "{code}"}},
    "texts": {"errors": {"$each": "errors", "$value": "{message}"}, "at": "{timestamp}"},
    "sparse": {"detail": "{detail}", "fields": "{fields}", "ok": {"$or_null": "{code}"}},
    "code alone": {"code": "{code}"},
}
POLICIES = {name: {"dialect": "custom", "body": shape} for name, shape in BODIES.items()}
POLICIES |= {name: {"extends": name} for name in ("fastapi", "drf", "ninja", "openai", "jsonapi")}
POLICIES |= {name: {"extends": name} for name in DIALECTS[1:]}
POLICIES |= {
    "problem": {},
    "with ids": {"request_id": "all", "type_base_uri": "https://e.example/"},
}


class ResetNeeded(errcore.Conflict):
    code = "reset_needed"
    reset_token: str


def coverage_of(policy, *plugins):
    keys = {"handle_returned": "all", "autoload_plugins": False, **policy}
    return adapter.Coverage(errcore.Pipeline(keys, plugins=plugins))


@functools.cache
def shared(name):
    return coverage_of(POLICIES[name])


def returned(coverage, sent, status=400, headers=JSON, request=None):
    """Return the answer, or None if the response goes out untouched."""
    data = sent if isinstance(sent, bytes) else json.dumps(sent, indent=1).encode()
    request = request or errcore.RequestInfo()
    return coverage.answer_returned(request, status, headers, data, only_changes=True)


@pytest.mark.parametrize(
    ("name", "sent"),
    [
        ("nested", {"error": {"message": "Slow down", "type": "throttled", "code": "429"}}),
        ("stripe", {"error": {"type": "card_error", "message": "Declined", "decline_code": "x"}}),
        ("flat", {"failure_text": "Job 7 was purged", "job": 7}),
        ("each", {"errors": [{"message": "The account is locked.", "code": "locked"}]}),
        ("openai", {"error": {"message": "No", "type": "t", "param": None, "code": None}}),
        ("boom", {"statusCode": 400, "error": "Bad Request", "message": "No", "data": [1.0]}),
        ("drf", {"password": "Too short."}),
        ("fastapi", {"detail": [{"type": "a", "loc": ["b"], "msg": "No", "input": 1}]}),
    ],
)
def test_a_body_in_the_policys_shape_is_untouched_and_reported(name, sent):
    seen = []
    witness = plugin(
        classify=lambda error: seen.append("classify"),
        report=lambda envelope: seen.append(envelope.status),
    )
    assert returned(coverage_of(POLICIES[name], witness), sent) is None
    assert seen == ["classify", 400]


WORDS = st.sampled_from(["No such order", "is too short", 'Ünï <b>"x"', "Not Found", "a\nb", "7"])
NAMES = st.sampled_from(["id", "message", "error", "password", "items", "data", "name", "meta"])
VALUES = st.recursive(
    WORDS | st.sampled_from([None, True, 7, 1.5, SECRET]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(NAMES, inner, max_size=2),
    max_leaves=4,
)
VIOLATIONS = st.builds(
    errcore.Violation,
    st.lists(NAMES | st.integers(0, 2), max_size=2),
    st.sampled_from(["missing", "invalid", "too_short"]),
    location=st.sampled_from(["body", "query", "header", "path"]),
    code=st.sampled_from([None, "taken"]),
)
PLAIN = st.builds(
    errcore.HTTPError,
    st.none() | WORDS,
    status=st.sampled_from([400, 401, 402, 404, 409, 422, 429, 499]),
    code=st.sampled_from([None, "gone", "token:reused", "429"]),
    extensions=st.dictionaries(NAMES, VALUES, max_size=2),
    violations=st.lists(VIOLATIONS, max_size=2),
)
DECLARED = st.sampled_from([OutOfCredit(balance=1, cost=2), ResetNeeded(reset_token=SECRET)])
ERRORS = PLAIN | DECLARED | PLAIN.map(lambda error: ExceptionGroup("", [error, error]))


@pytest.mark.parametrize("name", POLICIES)
@settings(max_examples=60)
@given(ERRORS, st.sampled_from(FORMATS))
@example(errcore.BadRequest(extensions={"error": None}), "application/xml")
def test_whatever_a_policy_renders_comes_back_unchanged(name, error, accept):
    coverage, request = shared(name), errcore.RequestInfo(headers={"Accept": accept})
    first = coverage.pipeline.handle(error, request)
    again = returned(coverage, first.body, first.status, first.headers, request)
    assert again is None or again.body == first.body


KEYS = "error errors message Message detail details code status title type instance request_id"
KEYS += " non_field_errors field name reason pointer source param statusCode status_code className"
KEYS += " description link extra invalid-params data failedValidations password msg __all__ other"
DOCUMENTS = st.recursive(
    st.sampled_from(["Sentence number {}.", "word{}", "a_code_{}", "/path{}", 400, 7, None]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(KEYS.split()), inner, min_size=1, max_size=5)
    ),
    max_leaves=10,
)


def numbered(node, texts, under=""):
    """Make each text unique, and list it unless it looks like a password."""
    if isinstance(node, dict):
        return {key: numbered(item, texts, f"{under} {key}") for key, item in node.items()}
    if isinstance(node, list):
        return [numbered(item, texts, under) for item in node]
    if not isinstance(node, str) or "password" in under:
        return node and "Too short."
    texts.append(text := node.format(f"{len(texts)}x"))
    return text


@settings(max_examples=600)
@given(DOCUMENTS, st.sampled_from([400, 403]), st.sampled_from(["problem", "with ids"]))
def test_every_text_of_another_body_is_in_its_answer(document, status, name):
    sent = json.dumps(numbered(document, texts := [])).encode()
    answer = returned(shared(name), sent, status)
    said = (sent if answer is None else answer.body).decode()
    assert [text for text in texts if text.removeprefix("/") not in said] == []


@pytest.mark.parametrize(
    ("sent", "detail"),
    [
        ({"non_field_errors": "The badge was refused."}, "The badge was refused."),
        ({"__all__": "The badge was refused."}, "The badge was refused."),
        ({"why": "The badge was refused.", "id": "7"}, "The badge was refused."),
        (b"Expected <id> here", "Expected <id> here"),
    ],
)
@pytest.mark.parametrize(("name", "member"), [("problem", "detail"), ("flat", "failure_text")])
def test_a_lone_message_becomes_the_detail(sent, detail, name, member):
    answer = returned(shared(name), sent, 403, {"Content-Type": "text/html"})
    assert json.loads(answer.body)[member] == detail


def test_a_message_about_a_secrets_field_stays_and_a_passphrase_is_no_message():
    answer = returned(shared("problem"), {"password": "Too short."})
    assert json.loads(answer.body)["password"] == "Too short."
    answer = returned(shared("flat"), {"passphrase": "correct horse battery"})
    assert b"horse" not in answer.body


def test_only_a_secrets_value_is_replaced():
    sent = f'\n{{ "failure_text" : "caf\\u00e9",\t"a": [1.50, {{"api_key": "{SECRET}"}}, 1e3] }}\n'
    headers = JSON | {"Content-Encoding": "gzip", "ETag": '"1"', "Cache-Control": "max-age=5"}
    answer = returned(shared("flat"), gzip.compress(sent.encode()), 409, headers)
    assert answer.body.decode() == sent.replace(SECRET, "[redacted]")
    assert dict(answer.headers) == JSON | {"Cache-Control": "max-age=5"}
    fault = {"type": "a", "loc": ["body", "password"], "msg": "No", "input": "hunter2"}
    answer = returned(shared("fastapi"), {"detail": [fault]})
    assert json.loads(answer.body) == {"detail": [fault | {"input": "[redacted]"}]}


def test_a_fitting_body_gets_the_policys_media_type_and_request_id():
    sent = b'{"status": 409, "title": "Taken", "type": "about:blank"}'
    answer = returned(shared("with ids"), sent, 409)
    assert answer.body == sent
    headers = {"Content-Type": "application/problem+json"}
    assert dict(answer.headers) == headers | {"X-Request-ID": answer.envelope.request_id}


def test_hiding_and_a_redact_hook_still_apply():
    def mask(envelope):
        envelope.detail = envelope.detail.replace("ann@example.com", "someone")

    coverage = coverage_of(POLICIES["flat"] | {"hide_statuses": [403]}, plugin(redact=mask))
    assert returned(coverage, {"failure_text": "No such order here"}) is None
    sent = {"failure_text": "Ask ann@example.com for it"}
    assert returned(coverage, sent).body == b'{"failure_text":"Ask someone for it"}'
    assert returned(coverage, sent, 403).body == b'{"failure_text":"Forbidden"}'


@pytest.mark.parametrize("name", ["problem", "fastapi"])
def test_each_redacted_name_gets_one_warning_with_the_remedy(name, caplog):
    sent = {"detail": "Go on", "meta": {"session_token": SECRET}, "api_key": SECRET, "pin": "1"}
    coverage = coverage_of(POLICIES[name] | {"redact": {"keys": ["pin"]}})
    for _ in range(3):
        assert SECRET.encode() not in returned(coverage, sent, 401).body
    assert sorted(record.args[0] for record in caplog.records) == ["api_key", "session_token"]
    assert "redact.allow_keys" in caplog.text and SECRET not in caplog.text
    caplog.clear()
    allowed = coverage_of(POLICIES[name] | {"redact": {"allow_keys": ["session_token", "api_key"]}})
    answer = returned(allowed, sent, 401)
    assert (answer is None or answer.body.count(SECRET.encode()) == 2) and not caplog.records


RPC = {"jsonrpc": "2.0", "id": None, "error": {"code": -32600, "message": "Bad Request: no id"}}
LOCATED = {"message": "Syntax Error", "locations": [{"line": 1, "column": 2}]}


@pytest.mark.parametrize("name", ["problem", "openai", "each"])
@pytest.mark.parametrize("status", [400, 500])
@pytest.mark.parametrize(
    ("sent", "media_type"),
    [
        (RPC, "application/json"),
        ([RPC, RPC], "application/json"),
        ({"id": 1, "result": None, "error": "No"}, "application/json"),
        ({"errors": [LOCATED | {"line": 1}]}, "application/json"),
        ({"errors": [LOCATED]}, "application/json"),
        ({"data": None, "errors": [{"message": "No"}]}, "application/json"),
        ({"errors": [{"message": "No", "extensions": {"code": "C"}}]}, "application/json"),
        ({"errors": [{"message": "No"}]}, "application/graphql-response+json; charset=utf-8"),
    ],
)
def test_json_rpc_and_graphql_are_left_alone(name, status, sent, media_type):
    assert returned(shared(name), sent, status, {"Content-Type": media_type}) is None


@pytest.mark.parametrize(
    "sent",
    [
        [],
        {"data": "private", "errors": []},
        {"data": "private", "errors": 1},
        {"data": "private", "errors": ["no message"]},
        {"data": "private", "errors": [{"extensions": {}}]},
        {"data": "private", "errors": [{"message": "No", "path": "/srv"}]},
        {"trace": "private", "errors": [LOCATED]},
    ],
)
def test_a_5xx_that_is_nearly_json_rpc_or_graphql_is_hidden(sent):
    assert json.loads(returned(shared("problem"), sent, 500).body)["title"].startswith("Internal")


def test_what_only_may_be_graphql_is_kept_as_a_4xx_and_hidden_as_a_5xx():
    sent, coverage = {"errors": [{"message": "Must provide query string."}]}, shared("problem")
    assert returned(coverage, sent) is None
    assert b"query" not in returned(coverage, sent, 500).body
    assert returned(coverage, sent, 500, request=errcore.RequestInfo("POST", "/graphql")) is None


@pytest.mark.parametrize(
    ("page", "detail"),
    [
        (
            "<h1>Forbidden</h1>\n<p>It opens<br>at <b>nine</b> &amp; ten</p>",
            "It opens at nine & ten",
        ),
        ("<p>Menu</p><h1>No login</h1><!-- <p>private</p> --><p>Retry.</p>", "No login: Retry."),
        (Forbidden().get_body(), None),
        ("<h1>403</h1><p>private</p><p>You have <code>DEBUG = True</code></p>", None),
    ],
)
def test_a_page_gives_the_message_below_its_heading(page, detail):
    answer = returned(shared("problem"), page.encode(), 403, {"Content-Type": "text/html"})
    assert json.loads(answer.body).get("detail") == detail
