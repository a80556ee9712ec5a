"""Secrets in a body that errcore did not write, and the notes that outlast redaction."""

import json
import logging
import re

import pytest

import errcore
from errcore import adapter
from errcore._model.envelope import notes_of
from errcore._model.returned import ReturnedError
from errcore._model.validation_errors import MalformedBody
from errcore._safety.documents import with_values_of, without_secrets
from errcore._safety.patterns import lazy_pattern
from errcore._safety.secrets import Scrubber
from errcore._safety.values import as_text
from support.shorthand import body, handle, plugin

GONE = "[redacted]"
SAME = object()
LONG = "word " * 5000


@pytest.mark.parametrize(
    ("given", "expected", "names"),
    [
        ("password=hunter2x", f"password={GONE}", [""]),
        (LONG + "password=hunter2x", f"{LONG}password={GONE}", [""]),
        ("pwd=a1 " * 30, f"pwd={GONE} " * 30, [""]),
        (f"{GONE} token=8f3kq9z2", f"{GONE} token={GONE}", [""]),
        (f"password={GONE} \x00", SAME, []),
        ([1, None, {"token": "8f3kq9z2"}], [1, None, {"token": GONE}], ["token"]),
        ({"a": {"token": "8f3kq9z2", "b": 1}}, {"a": {"token": GONE, "b": 1}}, ["token"]),
        ({"a": [{"api_key": "8f3kq9z2"}]}, SAME, []),
        ({"card": "8f3kq9z2"}, {"card": GONE}, ["card"]),
        ({"password": "This field is required."}, SAME, []),
        *(({"password": empty}, SAME, []) for empty in (None, "", GONE, [], {})),
        ({"note": GONE}, SAME, []),
        ({"loc": ["a", "password"], "input": "x"}, {"loc": ["a", "password"], "input": GONE}, [""]),
        ({"loc": ["password"], "input": 1234}, {"loc": ["password"], "input": GONE}, [""]),
        ({"loc": ["password"], "input": GONE, "msg": "short"}, SAME, []),
        ({"loc": ["password"], "input": {"name": "x"}}, SAME, []),
        ({"loc": ["name", 0], "input": "x"}, SAME, []),
        ({"loc": {"password": None}, "input": "x"}, SAME, []),
        ({"code": "token:8f3kq9z2", "type": 7}, SAME, []),
        ({"code": "a token=8f3kq9z2"}, {"code": f"a token={GONE}"}, [""]),
        ({"code": ["token=8f3kq9z2"]}, {"code": [f"token={GONE}"]}, [""]),
        ({"note": "token=8f3kq9z2"}, {"note": f"token={GONE}"}, [""]),
    ],
    ids=lambda value: str(value)[:30] if value is not SAME else "same",
)
def test_only_the_secrets_of_a_document_are_replaced(given, expected, names):
    found = []
    result = without_secrets(given, Scrubber(["card"]), found, ("api_key",))
    assert (result, found) == (given if expected is SAME else expected, names)


@pytest.mark.parametrize(
    ("text", "document", "expected"),
    [
        (' { "a" : "x" ,"b":1.50 }\n', {"a": "y", "b": 1.5}, ' { "a" : "y" ,"b":1.50 }\n'),
        ('[ "x",[1 ,"x",2], "x",3]', ["y", [1, "z", 2], "x", 4], '[ "y",[1 ,"z",2], "x",4]'),
        ('{"a":"x","a":"z"}', {"a": "y"}, '{"a":"y","a":"y"}'),
        ('{"a":{"b":"x"},"c":[]}', {"a": "y", "c": []}, '{"a":"y","c":[]}'),
        ('{"a":["x"]}', {"a": "y"}, '{"a":"y"}'),
        ('{"a":["x","z"]}', {"a": ["y"]}, '{"a":["y"]}'),
        ('{"a":{"b":"x"}}', {"a": {"c": "x"}}, '{"a":{"c": "x"}}'),
    ],
)
def test_new_values_keep_the_texts_layout(text, document, expected):
    assert with_values_of(text, document) == expected
    assert json.loads(expected) == document


def test_a_lazy_pattern_is_compiled_once_with_its_flags():
    pattern = lazy_pattern("a+", re.IGNORECASE)
    assert pattern.match("Aa")[0] == vars(pattern)["match"]("Aa")[0] == "Aa"
    assert lazy_pattern("a").flags == re.compile("a").flags


@pytest.mark.parametrize("is_returned", [True, False])
@pytest.mark.parametrize("hook", ["redact", "template"])
@pytest.mark.parametrize("detail", ["Other words", "Its words"])
def test_a_returned_body_is_not_kept_once_a_redact_hook_has_changed_it(is_returned, hook, detail):
    error = (ReturnedError if is_returned else errcore.HTTPError)("Its words", status=400)

    def edit(envelope):
        envelope.detail = "".join(list(detail))  # equal at most, never the same object

    envelope = handle(error, plugins=[plugin(**{hook: edit})]).envelope
    is_changed = is_returned and hook == "redact" and detail != "Its words"
    assert (envelope.detail, notes_of(envelope).redacted_by_plugin) == (detail, is_changed)


def test_a_member_that_clients_had_is_warned_of_when_it_is_redacted(caplog):
    secrets = {"session_token": "8f3kq9z2", "api_key": "8f3kq9z2"}
    handle(errcore.BadRequest(extensions=secrets))
    handle(ReturnedError(status=400, extensions=secrets), debug=True)
    assert "allow_keys" not in caplog.text
    handle(ReturnedError(status=400, extensions=secrets))
    assert "'session_token'" in caplog.text and "'api_key'" in caplog.text


@pytest.mark.parametrize(
    ("status", "policy"),
    [(503, {}), (409, {"include_code": False}), (409, {"log_levels": {"busy": "info"}})],
)
def test_the_code_is_noted_for_reports_where_the_body_may_lack_it(status, policy):
    envelope = handle(errcore.HTTPError(status=status, code="busy"), **policy).envelope
    assert notes_of(envelope).code == "busy"


def test_a_group_has_the_log_level_that_all_of_its_members_have():
    policy = errcore.Policy(log_levels={"busy": "info", "slow": "warning"})

    def level(*codes):
        group = ExceptionGroup("", [errcore.Conflict(code=code) for code in codes])
        return adapter.log_level(errcore.Pipeline(policy).normalize(group), policy)

    assert (level("busy", "slow"), level("busy", "other")) == (logging.INFO, None)


def test_hiding_drops_the_frameworks_stock_text():
    stock = plugin(classify=lambda: adapter.http_envelope(503, stock_text="Try db-7 later"))
    shape = {"dialect": "custom", "body": {"text": "{detail}"}}
    assert b"db-7" not in handle(OSError(), plugins=[stock], **shape).body


def test_only_errcores_own_dialects_explain_a_malformed_body():
    malformed = plugin(classify=lambda: adapter.malformed_body("It ends early"))
    details = [
        handle(MalformedBody(), plugins=[malformed], dialect=dialect).envelope.detail
        for dialect in ("problem", "boom")
    ]
    assert "It ends early" in details[0] and details[1] is None


def test_nested_values_in_a_sentence_are_written_as_json():
    assert as_text([["é", 1], {"a": range(0)}, "b"]) == '["é", 1], {"a": "range(0, 0)"}, b'
    violation = errcore.Violation("size", "enum", params={"allowed": [[1, 2], "s"]})
    messages = {"en": {"violations": {"enum": {"detail": "is not {choices}"}}}}
    found = body(errcore.ValidationFailed(violations=[violation]), messages=messages)
    assert found["errors"][0]["detail"] == 'is not [1, 2] or "s"'


def test_debug_also_shows_an_object_that_a_template_hook_adds():
    adding = plugin(template=lambda envelope: envelope.extensions.update(rows=iter(())))
    assert " at 0x" in body(errcore.NotFound(), plugins=[adding], debug=True)["rows"]


def test_violations_that_only_equal_the_sealed_ones_are_not_sent():
    class Equal(str):
        __hash__ = str.__hash__

        def __eq__(self, other):
            return True

    def swap(envelope):
        envelope.violations = [errcore.Violation("a", "invalid", Equal("password=hunter2x"))]

    def swap_afterwards(envelope):
        yield
        swap(envelope)

    wrapper = plugin(template=swap_afterwards)
    errcore.hookimpl(wrapper=True)(swap_afterwards)
    error = errcore.ValidationFailed(violations=[errcore.Violation("a", "invalid", "is odd")])
    assert b"hunter2x" not in handle(error, plugins=[plugin(template=swap)]).body
    assert b"hunter2x" not in handle(error, plugins=[wrapper]).body


def test_a_template_hook_may_drop_every_violation_or_add_the_first():
    violation = errcore.Violation("a", "invalid", "password=hunter2x")
    error = errcore.ValidationFailed(violations=[violation])
    dropping = plugin(template=lambda envelope: setattr(envelope, "violations", []))
    adding = plugin(template=lambda envelope: envelope.violations.append(violation))
    assert "errors" not in body(error, plugins=[dropping])
    assert body(errcore.Gone(), plugins=[adding])["errors"][0]["detail"] == f"password={GONE}"


def test_a_translated_title_names_its_language_also_beside_violations():
    error = errcore.ValidationFailed(violations=[errcore.Violation("a", "missing")])
    messages = {"de": {"statuses": {"422": {"title": "Fehlerhaft"}}}}
    answer = handle(error, {"Accept-Language": "de"}, messages=messages)
    assert dict(answer.headers)["Content-Language"] == "de"
