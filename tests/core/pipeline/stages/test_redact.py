"""What is hidden, what is logged, and exception groups."""

import enum
import logging
import pickle
import re
from dataclasses import dataclass

import pytest

import errcore
from errcore import adapter
from errcore._pipeline.stages.redact import warn_of_redacted
from support.shorthand import OutOfCredit, body, handle, plugin, raised, throw, tracebacks

ID = {"X-Request-ID": "r-1"}
HIDDEN = {
    "type": "about:blank",
    "title": "Internal Server Error",
    "status": 500,
    "request_id": "r-1",
}
TRACE = "4bf92f3577b34da6a3ce929d0e0e4736"


def crash():
    try:
        throw(KeyError("the cause"))
    except KeyError as cause:
        error = RuntimeError("the message")
        error.table, error.trace = "orders", "t-1"
        raise error from cause


def test_a_crash_is_hidden_whatever_statuses_are():
    assert body(raised(crash), ID) == body(raised(crash), ID, hide_statuses=[]) == HIDDEN


def test_a_hidden_error_keeps_only_status_stock_title_and_headers():
    error = OutOfCredit(balance=1, cost=2, status=500, instance="/a", headers={"X-A": "b"})
    assert body(error, ID, type_base_uri="https://e.example/") == HIDDEN
    assert ("X-A", "b") in handle(error).headers
    assert body(error, server_error_message="Later")["detail"] == "Later"


def test_expose_overrides_the_policy_both_ways():
    assert body(errcore.BadGateway("shown", expose=True))["detail"] == "shown"
    assert body(errcore.Gone("x", expose=False), server_error_message="Later") == body(
        errcore.Gone()
    )
    assert body(errcore.Gone("x"), hide_statuses=["4xx"]) == body(errcore.Gone())


def test_a_challenge_does_not_carry_a_hidden_or_secret_detail():
    hidden = handle(errcore.Unauthorized("private", scheme="B"), hide_statuses=[401])
    assert dict(hidden.headers)["WWW-Authenticate"] == 'B error="Unauthorized"'
    scrubbed = handle(errcore.Unauthorized("token=abc", scheme="B"))
    assert dict(scrubbed.headers)["WWW-Authenticate"] == 'B error="token=[redacted]"'


def test_safe_fields_come_from_attributes_context_and_extensions():
    assert body(raised(crash), ID, safe_fields=["trace", "absent"]) == HIDDEN | {"trace": "t-1"}
    error = errcore.HTTPError(extensions={"a": 1, "b": 2}, context={"c": 3, "d": 4})
    assert body(error, ID, safe_fields=["a", "c"]) == HIDDEN | {"a": 1, "c": 3}


def test_debug_shows_message_name_attributes_and_the_stack_with_its_causes():
    answer = body(raised(crash), debug=True)
    assert (answer["detail"], answer["exception"], answer["table"]) == (
        "the message",
        "RuntimeError",
        "orders",
    )
    assert {"KeyError: 'the cause'", "RuntimeError: the message"} <= set(answer["stack"])


def test_an_extension_never_overwrites_a_standard_member():
    extensions = dict.fromkeys(("type", "title", "status", "detail", "instance", "code"), 0)
    assert body(errcore.Gone(code="c", extensions=extensions)) == body(errcore.Gone(code="c"))


def test_include_code_false_leaves_the_code_out():
    assert "code" not in body(errcore.Gone(code="c"), include_code=False)


@pytest.mark.parametrize(
    ("headers", "expected"),
    [
        ({"x-request-id": "a-1", "traceparent": f"00-{TRACE}-00f067aa0ba902b7-01"}, "a-1"),
        ({"x-request-id": "<b>", "traceparent": f"00-{TRACE}-00f067aa0ba902b7-01"}, TRACE),
        ({"x-request-id": "a" * 129}, None),
        ({"x-request-id": "a\nb"}, None),
        ({"traceparent": f"00-{'0' * 32}-00f067aa0ba902b7-01"}, None),
        ({"traceparent": f"00-{TRACE}-00f067aa0ba902b7-01-more"}, None),
        ({"traceparent": f"01-{TRACE}-00f067aa0ba902b7-01-more"}, TRACE),
    ],
)
def test_the_request_id_is_given_traced_or_new(headers, expected):
    response = handle(OSError(), headers)
    found = response.envelope.request_id
    assert found == expected or (expected is None and re.fullmatch("(?!0+$)[0-9a-f]{32}", found))
    assert (found == TRACE) == (expected == TRACE)
    assert dict(response.headers)["X-Request-ID"] == found


def test_the_request_id_header_can_be_renamed():
    assert body(OSError(), {"X-Trace": "t"}, request_id_header="X-Trace")["request_id"] == "t"


@pytest.mark.parametrize(
    ("log", "levels"),
    [("server", [logging.ERROR]), ("all", [logging.WARNING, logging.ERROR]), ("none", [])],
)
def test_the_policy_chooses_what_is_logged(caplog, log, levels):
    for error in (errcore.Gone(), raised(crash)):
        handle(error, log=log)
    assert [record.levelno for record in caplog.records] == levels
    assert len(tracebacks(caplog)) == levels.count(logging.ERROR)


def test_the_log_has_what_the_client_may_not_see_but_no_secret_and_no_forged_line(caplog):
    secret = "hunter" + "2"
    context = {"sql": "select 1", "password": secret}
    error = raised(
        throw, errcore.BadGateway(f"pwd={secret}\nERROR forged", code="c", context=context)
    )
    errcore.Pipeline().handle(error, errcore.RequestInfo("GET", f"/\nERROR forged?token={secret}"))
    [record] = caplog.records
    assert (record.status, record.code) == (502, "c")
    assert record.context == {"sql": "select 1", "password": "[redacted]"}
    assert "select 1" in caplog.text
    assert secret not in caplog.text
    assert "\nERROR forged" not in caplog.text


def test_a_group_of_one_is_its_leaf_for_every_hook():
    leaf, seen = errcore.Gone("left"), []
    hooks = plugin(
        pre_handler=lambda error: seen.append(error), report=lambda error: seen.append(error)
    )
    assert body(ExceptionGroup("", [ExceptionGroup("", [leaf])]), plugins=[hooks]) == body(leaf)
    assert seen == [leaf, leaf]


def test_members_that_agree_give_their_status_and_headers():
    members = [
        errcore.TooManyRequests("a", retry_after=1),
        errcore.TooManyRequests("b", expose=False),
    ]
    response = handle(ExceptionGroup("private", members))
    assert (response.status, dict(response.headers)["Retry-After"]) == (429, "1")
    assert body(ExceptionGroup("private", members))["errors"] == [
        body(member) for member in members
    ]


def test_members_that_disagree_give_500_and_each_is_redacted_by_its_own_rules(caplog):
    group = ExceptionGroup("private", [errcore.Gone("shown"), ExceptionGroup("", [raised(crash)])])
    hidden = {name: value for name, value in HIDDEN.items() if name != "request_id"}
    assert body(group, ID) == HIDDEN | {"errors": [body(errcore.Gone("shown")), hidden]}
    assert [record.exc_info[1] for record in tracebacks(caplog)] == [group]


def test_a_member_beyond_the_limit_is_counted_and_still_decides_the_status():
    answer = body(ExceptionGroup("", [*(errcore.Gone() for _ in range(999)), OSError()]))
    assert (answer["status"], len(answer["errors"]), answer["errors_omitted"]) == (500, 50, 950)


def test_a_challenge_follows_a_wrapped_or_edited_error():
    error = errcore.Unauthorized("private", scheme="B")
    assert "WWW-Authenticate" not in dict(handle(errcore.wrap(error, status=500)).headers)
    error.detail = "edited"
    assert dict(handle(error).headers)["WWW-Authenticate"] == 'B error="edited"'


@pytest.mark.parametrize("note", ["ERROR forged", "\n  File x\nERROR forged"])
def test_a_note_cannot_forge_a_log_line(caplog, note):
    error = OSError()
    error.add_note(note)
    handle(error)
    assert "\n    ERROR forged" in caplog.text
    assert "\nERROR forged" not in caplog.text


def test_a_group_logs_its_members_context_and_names_their_language(caplog):
    group = ExceptionGroup("", [errcore.Gone(), errcore.BadGateway(context={"order": 77})])
    messages = {"de": {"statuses": {410: {"title": "Weg"}}}}
    response = handle(group, {"Accept-Language": "de"}, messages=messages)
    assert (dict(response.headers)["Content-Language"], b"order" in response.body) == ("de", False)
    assert '{"order":77}' in caplog.text


def test_a_rule_for_one_of_errcores_errors_keeps_its_headers():
    rules = {"errcore.TooManyRequests": {"status": 429, "code": "slow"}}
    response = handle(errcore.TooManyRequests(retry_after=5), exceptions=rules)
    assert (response.envelope.code, dict(response.headers)["Retry-After"]) == ("slow", "5")


class Duplicate(errcore.Conflict):
    detail = "{person.name} ({person.tax_ref}) exists"
    person: dict


@dataclass
class DuplicateRecord(Duplicate):
    person: dict


def wrapped_twice(error):
    return errcore.wrap(errcore.wrap(error, status=400, detail="saving"), detail="import")


@pytest.mark.parametrize("cls", [Duplicate, DuplicateRecord])
@pytest.mark.parametrize(
    ("wrapping", "prefix"),
    [
        (lambda error: errcore.wrap(error, detail="saving {it}"), "saving {it}: "),
        (lambda error: errcore.wrap(error, status=400), ""),
        (lambda error: errcore.wrap(error, status=409), ""),
        (wrapped_twice, "import: saving: "),
        (lambda error: pickle.loads(pickle.dumps(wrapped_twice(error))), "import: saving: "),
    ],
)
def test_redacted_keys_stay_out_of_a_wrapped_template(cls, wrapping, prefix):
    wrapped = wrapping(cls(person={"name": "Ann", "tax_ref": "AB-7781"}))
    sent = body(wrapped, redact={"keys": ["tax_ref"]})
    assert sent["detail"] == f"{prefix}Ann ([redacted]) exists"
    wrapped.detail = "set by hand"
    assert body(wrapped)["detail"] == "set by hand"


def test_redacted_keys_stay_out_of_a_template_that_a_rule_quotes():
    rules = {f"{__name__}.Duplicate": {"status": 400, "detail": "Refused: {message}"}}
    error = Duplicate(person={"name": "Ann", "tax_ref": "AB-7781"})
    sent = body(error, redact={"keys": ["tax_ref"]}, exceptions=rules)
    assert sent["detail"] == "Refused: Ann ([redacted]) exists"


def test_a_name_that_only_looks_like_a_secrets_is_warned_of_once_and_up_to_a_limit(caplog):
    policy, long = errcore.Policy(redact={"keys": ["pin"]}), "x" * 100 + "_token"
    warn_of_redacted(["size", "pin", "next_token", "next_token", long], policy)
    first, second = caplog.messages
    assert first == (
        "errcore has redacted the member 'next_token' of an error, since it is named like a "
        "secret. If clients need it, add that name to redact.allow_keys."
    )
    assert len(second.split("'")[1]) == 80
    warn_of_redacted([f"page_{number}_token" for number in range(200)], policy)
    assert len(caplog.messages) == 100


@pytest.mark.parametrize(
    ("code", "text"), [(7001, "7001"), (enum.Enum("Code", {"A": "busy"}).A, "busy")]
)
def test_a_hidden_errors_number_or_enum_still_chooses_its_level_and_grpc_code(code, text):
    policy = errcore.Policy(log_levels={text: "info"}, grpc={"codes": {text: "ABORTED"}})
    envelope = errcore.Pipeline(policy).normalize(errcore.BadGateway(code=code))
    assert (envelope.code, adapter.log_level(envelope, policy)) == (None, logging.INFO)
    assert adapter.grpc_identity(envelope, policy).code == "ABORTED"
