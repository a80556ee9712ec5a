"""What hiding, `debug` and a group let through, to the client and to the log."""

import pytest

import errcore
from errcore import ErrorEnvelope, Violation
from errcore._model.envelope import Notes, set_notes
from errcore._model.returned import ReturnedError
from errcore._model.validation_errors import MalformedBody
from errcore._safety.exceptions import attributes_of, has_own_text, message_of
from support.shorthand import OutOfCredit, body, handle, plugin, raised, throw

ID = {"X-Request-ID": "r-1"}
IBAN = "DE89" + "3704"
OWN_KEYS = {"redact": {"keys": ["iban"]}}


def classified_as(envelope, error=None, **policy):
    plugins = [plugin(classify=lambda: envelope)]
    return handle(error or OSError(), ID, plugins, **policy).envelope


def private(status=502, **more):
    texts = dict.fromkeys(("title", "detail", "type", "code", "instance", "name"), "private")
    return ErrorEnvelope(
        status,
        **texts,
        extensions={"a": "private"},
        violations=[Violation(["private"], "missing")],
        challenge="private",
        exception="Private",
        stack=["private"],
        omitted=2,
        **more,
    )


@pytest.mark.parametrize(
    ("status", "why"),
    [(502, {}), (410, {"expose": False}), (410, {"unhandled": True, "expose": True})],
)
def test_hiding_keeps_the_status_the_headers_and_the_request_id_alone(status, why):
    kept = {"headers": {"X-A": "a"}, "request_id": "own"}
    assert classified_as(private(status, **kept, **why)) == ErrorEnvelope(
        status, expose=False, unhandled="unhandled" in why, **kept
    )


def test_a_hidden_errors_code_is_sent_only_as_a_safe_field():
    assert classified_as(private(), safe_fields=["code"]).code == "private"
    assert classified_as(private(), safe_fields=["other"]).code is None


def test_only_a_hidden_5xx_gets_the_server_error_message():
    policy = {"server_error_message": "Later", "hide_statuses": [499, 500]}
    assert [classified_as(private(s), **policy).detail for s in (499, 500)] == [None, "Later"]


@pytest.mark.parametrize("native", [False, True])
@pytest.mark.parametrize("policy", [{}, {"extends": "drf"}])
def test_only_a_stock_preset_shows_a_5xx_and_only_the_frameworks_own(native, policy):
    envelope = classified_as(set_notes(private(), Notes(is_framework_error=native)), **policy)
    assert (envelope.detail == "private") == (native and bool(policy))


def test_messages_under_a_secrets_name_are_kept_only_in_a_returned_error_that_is_shown():
    errors = {"password": "Too short."}
    error = ReturnedError(status=400, extensions={"errors": errors})
    assert handle(error).envelope.extensions == {"errors": errors}
    hidden = handle(error, hide_statuses=[400], safe_fields=["errors"]).envelope
    assert hidden.extensions == {"errors": {"password": "[redacted]"}}


def test_members_outlast_hiding_by_status_but_not_a_wish_to_be_hidden():
    members = [ErrorEnvelope(410, detail="shown")]
    by_status = classified_as(private(members=members))
    assert (by_status.members, by_status.omitted) == (members, 2)
    assert classified_as(private(members=members, expose=False)).members == []


def test_a_hidden_errors_declared_fields_exempt_no_later_value():
    class Resume(errcore.BadGateway):
        token: str

    adding = plugin(template=lambda envelope: envelope.extensions.update(token="a"))
    assert body(Resume(token="page-2"), plugins=[adding])["token"] == "[redacted]"


def test_a_hidden_error_is_not_worded_by_its_own_summary():
    messages = {"en": {"summaries": {"malformed_body": "private"}}}
    assert body(MalformedBody(), messages=messages)["detail"] == "private"
    assert "detail" not in body(MalformedBody(), messages=messages, hide_statuses=[400])


def test_an_attribute_is_a_safe_field_only_of_a_crash():
    known, crash = (type("Own", (base,), {"trace": "t-1"}) for base in (errcore.Gone, OSError))
    assert "trace" not in body(known(), safe_fields=["trace"])
    assert body(crash(), safe_fields=["trace"])["trace"] == "t-1"


def test_debug_exposes_the_context_below_the_extensions():
    error = errcore.Gone(extensions={"a": 1}, context={"a": 2, "b": 3}, expose=False)
    envelope = handle(error, debug=True).envelope
    assert (envelope.extensions, envelope.expose) == ({"a": 1, "b": 3}, True)


@pytest.mark.parametrize(
    "more", [{"violations": [Violation(["a"], "missing")]}, {"members": [ErrorEnvelope(500)]}]
)
def test_debug_shows_frames_but_no_message_that_may_quote_the_input(more):
    error = raised(throw, ValueError("sub" + "mitted"))
    envelope = classified_as(ErrorEnvelope(500, **more), error, debug=True)
    assert "in throw" in str(envelope.stack)
    assert "submitted" not in str(envelope.to_dict())


def test_debug_does_not_show_why_a_body_is_malformed():
    error = raised(throw, MalformedBody())
    error.__cause__ = ValueError("sub" + "mitted")
    assert b"submitted" not in handle(error, debug=True).body


def test_debug_fills_only_the_missing_detail_of_a_foreign_5xx():
    def detail(status, given=None, error=None):
        envelope = ErrorEnvelope(status, detail=given)
        return classified_as(envelope, error or OSError("message"), debug=True).detail

    assert [detail(500), detail(499), detail(500, "own")] == ["message", None, "own"]
    assert detail(500, error=errcore.BadGateway("message")) is None


def test_debug_output_is_scrubbed_under_the_policys_keys():
    sent = handle(raised(throw, OSError(f"iban={IBAN}")), debug=True, **OWN_KEYS).body
    assert (IBAN.encode() in sent, sent.count(b"iban=[redacted]")) == (False, 2)


@pytest.mark.parametrize(
    ("policy", "shown"), [(OWN_KEYS, "iban=[redacted]"), ({"debug": True}, f"iban={IBAN}")]
)
def test_a_challenge_and_its_attributes_follow_the_scrubbed_detail(policy, shown):
    error = errcore.Unauthorized(f"iban={IBAN}", "B", {"realm": "r"}, headers={"X-A": 7})
    envelope = handle(error, **policy).envelope
    assert envelope.headers == [("X-A", "7"), ("WWW-Authenticate", f'B realm="r", error="{shown}"')]
    assert envelope.challenge == {"realm": "r", "error": shown}


def test_a_challenge_and_its_attributes_follow_a_detail_that_a_hook_replaced():
    def redact(envelope):
        envelope.detail = "public"

    error = errcore.Unauthorized("private", "B")
    envelope = handle(error, plugins=[plugin(redact=redact)]).envelope
    assert envelope.headers == [("WWW-Authenticate", 'B error="public"')]
    assert envelope.challenge == {"error": "public"}


def test_a_challenge_that_a_hook_replaced_is_left_as_it_is():
    def redact(envelope):
        envelope.challenge = {"error": "own"}

    error = errcore.Unauthorized("private", "B")
    assert handle(error, plugins=[plugin(redact=redact)]).envelope.challenge == {"error": "own"}


def test_a_message_cannot_quote_what_is_hidden():
    messages = {"en": {"errors": {"no_credit": {"detail": "You have {balance}"}}}}
    error = OutOfCredit(balance=1, cost=2, expose=False)
    assert "detail" not in body(error, messages=messages, safe_fields=["code"])


def test_a_code_is_percent_encoded_in_its_type():
    sent = body(errcore.Gone(code="a/b:c d<\xe9"), type_base_uri="https://e.example/")
    assert sent["type"] == "https://e.example/a/b:c%20d%3C%C3%A9"


def test_an_own_type_outlasts_the_base_uri():
    envelope = ErrorEnvelope(410, code="c", type="urn:own")
    assert classified_as(envelope, type_base_uri="https://e.example/").type == "urn:own"


@pytest.mark.parametrize(
    ("status", "policy", "expected"),
    [(500, {}, "r-1"), (499, {}, None), (400, {"request_id": "all"}, "r-1")],
)
def test_the_request_id_is_there_for_a_template_hook_and_after_it(status, policy, expected):
    def template(envelope):
        seen.append(envelope.request_id)
        envelope.request_id = None

    seen = []
    sent = body(errcore.HTTPError(status=status), ID, [plugin(template=template)], **policy)
    assert (seen, sent.get("request_id")) == ([expected], expected)


def test_a_member_has_no_context_headers_or_request_id_of_its_own():
    members = [errcore.BadGateway(context={"sql": "a"}, headers={"X-A": "a"}), OSError()]
    envelope = handle(ExceptionGroup("", members)).envelope
    assert [(m.context, m.headers, m.request_id) for m in envelope.members] == [({}, [], None)] * 2
    assert envelope.headers == []


def test_each_header_of_a_group_comes_from_the_first_member_that_has_it():
    headers = [[("X-A", "1"), ("X-A", "2"), ("X-B", "3")], [("X-A", "4"), ("X-C", "5")]]
    group = ExceptionGroup("", [errcore.Gone(headers=each) for each in headers])
    assert handle(group).envelope.headers == [*headers[0], ("X-C", "5")]


def test_a_group_with_a_crash_is_a_crash_and_does_not_log_its_attributes(caplog):
    crash = OSError()
    crash.sql, crash.trace = "select" + " private", "t-" + "1"
    group = ExceptionGroup("", [errcore.InternalServerError(), crash])
    assert handle(group, safe_fields=["trace"]).envelope.unhandled is True
    assert caplog.records[0].context == {"members": [{}, {"trace": "t-1"}]}
    assert crash.sql not in caplog.text


def test_a_group_of_known_errors_is_no_crash_and_has_no_context():
    seen = []
    reporter = plugin(report=lambda envelope: seen.append((envelope.unhandled, envelope.context)))
    handle(ExceptionGroup("", [errcore.Gone(), errcore.Gone()]), plugins=[reporter])
    assert seen == [(False, {})]


@pytest.mark.parametrize(
    ("rest", "status"),
    [
        ([errcore.Gone()] * 2, 410),
        ([errcore.HTTPError(status=409), errcore.HTTPError(status=410)], 500),
        ([type("Own", (errcore.Gone,), {})() for _ in range(50)], 410),
        ([type("Own", (errcore.Gone,), {})() for _ in range(51)], 500),
    ],
)
def test_members_that_are_not_listed_must_be_known_to_agree(rest, status):
    seen = []
    counter = plugin(classify=lambda error: seen.append(error))
    group = ExceptionGroup("", [*(errcore.Gone() for _ in range(50)), *rest])
    sent = body(group, plugins=[counter])
    assert (sent["status"], len(sent["errors"])) == (status, 50)
    assert sent["errors_omitted"] == len(set(rest))
    assert len(seen) <= 101


def test_an_exception_that_a_group_repeats_is_listed_once():
    first, second = errcore.Gone("a"), errcore.Gone("b")
    sent = body(ExceptionGroup("", [first, first, second]))
    assert [member["detail"] for member in sent["errors"]] == ["a", "b"]


def test_an_exceptions_private_attributes_and_broken_text_are_not_read():
    class Broken(Exception):
        def __str__(self):
            raise ValueError

    error = Broken()
    error.shown, error._private = 1, 2
    assert (attributes_of(error), message_of(error)) == ({"shown": 1}, "<unprintable Broken>")
    assert [*map(has_own_text, (error, "a", {"token": "a"}, object()))] == [
        True,
        True,
        False,
        False,
    ]
