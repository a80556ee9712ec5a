"""Whatever a plugin leaves in the envelope is sealed, and whatever a failed one did is undone."""

import dataclasses
import json
import types
from collections import UserString
from decimal import Decimal
from http import HTTPStatus

import pytest

import errcore
from errcore import ErrorEnvelope, Violation
from support.shorthand import body, handle, plugin, throw

RAW, SCRUBBED = "token=Zq9xK2mPw7", "token=[redacted]"
ID = {"X-Request-ID": "r-1"}
WITH_PARAMS = {"validation": {"send_params": True}}


def hook_of(name, function, **options):
    marked = errcore.hookimpl(specname=name, **options)(function)
    return type("Sample", (), {"hook": staticmethod(marked)})()


def before_the_others(name, edit, style="wrapper"):
    def around(envelope):
        edit(envelope)
        return (yield)

    return hook_of(name, around, **{style: True})


def after_the_others(name, edit, style="wrapper"):
    def around(envelope):
        result = yield
        edit(envelope)
        return result

    return hook_of(name, around, **{style: True})


def plainly(name, edit):
    return hook_of(name, lambda envelope: edit(envelope))


def setting(name, value):
    return lambda envelope: setattr(envelope, name, value)


def then_failing(edit):
    return lambda envelope: (edit(envelope), throw(ZeroDivisionError()))


def flat_error():
    """With a nested value or a violation, every hook would count as having edited it."""
    return errcore.Gone("left", extensions={"n": 1}, headers={"X-A": "a"})


# For each field: what a plugin puts there, and what must come out.
FIELDS = {
    "status": (HTTPStatus.CONFLICT, 409),
    "title": (RAW, SCRUBBED),
    "detail": (RAW, SCRUBBED),
    "instance": (RAW, SCRUBBED),
    "type": ("urn:\0", "urn:\ufffd"),
    "code": ("a\ud800", "a\ufffd"),
    "name": ("a\x1b", "a\ufffd"),
    "request_id": ("a\0", "a\ufffd"),
    "exception": ("a\0", "a\ufffd"),
    "omitted": ("2", 2),
    "challenge": ({"token": "a"}, {"token": "[redacted]"}),
    "stack": ((RAW, 7), [SCRUBBED, "7"]),
    "extensions": ({"token": 1}, {"token": "[redacted]"}),
    "headers": ({"X-A": "a\r\nb", "Bad Name": "c"}, [("X-A", "a  b")]),
    "violations": (
        (Violation([RAW], "invalid", RAW),),
        [Violation([SCRUBBED], "invalid", SCRUBBED)],
    ),
    "context": ({"sql": "select"}, {}),
}


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize("making", [plainly, after_the_others])
def test_each_field_that_a_hook_sets_is_sealed(field, making):
    given, expected = FIELDS[field]
    envelope = handle(flat_error(), plugins=[making("template", setting(field, given))]).envelope
    found = getattr(envelope, field)
    assert found == expected
    assert isinstance(found, list) or type(found) is type(expected)


@pytest.mark.parametrize("name", ["redact", "template"])
@pytest.mark.parametrize("making", [before_the_others, after_the_others])
@pytest.mark.parametrize("style", ["wrapper", "hookwrapper"])
def test_a_wrappers_edit_is_sealed_on_either_side_of_its_yield(caplog, name, making, style):
    def edit(envelope):
        envelope.detail, envelope.headers = RAW, {"X-A": "a\nb"}

    envelope = handle(errcore.Gone(), plugins=[making(name, edit, style)]).envelope
    assert (envelope.detail, envelope.headers, caplog.text) == (SCRUBBED, [("X-A", "a b")], "")


def test_a_hooks_edit_is_sealed_even_without_the_built_in_template():
    pipeline = errcore.Pipeline(plugins=[plugin(template=setting("detail", RAW))])
    pipeline.plugin_manager.set_blocked("errcore.template")
    assert pipeline.normalize(errcore.Gone()).detail == SCRUBBED


def test_a_template_hook_sees_only_what_is_sealed_and_no_context():
    def edit(envelope):
        envelope.detail, envelope.context = RAW, {"sql": "select"}

    seen = []
    watcher = plugin(template=lambda envelope: seen.append((envelope.detail, {**envelope.context})))
    handle(errcore.Gone(), plugins=[after_the_others("redact", edit), watcher])
    assert seen == [(SCRUBBED, {})]


def test_a_message_quotes_a_hooks_value_only_once_it_is_sealed():
    adding = plugin(template=lambda envelope: envelope.extensions.update(token="Zq9"))
    messages = {"en": {"errors": {"c": {"detail": "Use {token}"}}}}
    sent = body(errcore.Gone(code="c"), plugins=[adding], messages=messages)
    assert sent["detail"] == "Use [redacted]"


@pytest.mark.parametrize("fails", [False, True])
def test_a_later_hook_does_not_make_an_earlier_ones_edit_pass_for_sealed(fails):
    edit = setting("instance", "/a")
    later = plugin(template=then_failing(edit) if fails else edit)
    sent = body(errcore.Gone(), plugins=[later, plugin(template=setting("detail", RAW))])
    assert (sent["detail"], sent.get("instance")) == (SCRUBBED, None if fails else "/a")


def test_what_is_sealed_already_is_not_scrubbed_again():
    """A policy's pattern may match the mark that it leaves, so a second pass would show."""
    error = errcore.Gone("red", instance="red", extensions={"a": "red"})
    error.title, error.violations = "red", [Violation(["a"], "invalid", "red")]
    policy = {"redact": {"patterns": ["red"]}}
    edited = body(error, plugins=[plugin(template=setting("code", "c"))], **policy)
    assert edited == body(error, **policy) | {"code": "c"}
    assert edited["detail"] == "[redacted]"


@pytest.mark.parametrize(
    "edit",
    [
        lambda envelope: setattr(envelope, "headers", [*envelope.headers]),
        lambda envelope: envelope.headers.__setitem__(0, ("X-A", UserString("a"))),
        lambda envelope: envelope.headers.__setitem__(0, (UserString("X-A"), "a")),
    ],
)
def test_headers_that_only_equal_the_sealed_ones_are_not_sent(edit):
    response = handle(flat_error(), plugins=[plugin(template=edit)])
    assert response.envelope.headers["x-a"] == "a"
    assert {type(part) for pair in response.headers for part in pair} == {str}


def test_a_header_or_an_extension_that_a_hook_appends_is_sealed():
    adding = plugin(template=lambda envelope: envelope.headers.append(("X-B", "b\r\nc")))
    assert ("X-B", "b  c") in handle(flat_error(), plugins=[adding]).headers
    adding = plugin(template=lambda envelope: envelope.extensions.update(token="a"))
    assert body(flat_error(), plugins=[adding])["token"] == "[redacted]"


def test_a_value_that_a_hook_moves_under_a_secrets_name_is_redacted():
    def rename(envelope):
        envelope.extensions["token"] = envelope.extensions.pop("n")

    assert body(flat_error(), plugins=[plugin(template=rename)])["token"] == "[redacted]"


@pytest.mark.parametrize("params", [{}, {"limit": 1}])
def test_what_a_hook_adds_to_a_violations_params_is_sealed(params):
    adding = plugin(template=lambda envelope: envelope.violations[0].params.update(token="a"))
    error = errcore.Gone(violations=[Violation(["a"], "invalid", params=params)])
    [sent] = body(error, plugins=[adding], **WITH_PARAMS)["errors"]
    assert sent["params"] == params | {"token": "[redacted]"}
    assert error.violations[0].params == params


def with_a_lazy_detail(envelope):
    [violation] = envelope.violations
    envelope.violations = [dataclasses.replace(violation, detail=UserString(violation.detail))]


@pytest.mark.parametrize(
    "edit",
    [with_a_lazy_detail, lambda envelope: envelope.violations[0].params.update(limit=Decimal(1))],
)
def test_violations_that_only_equal_the_sealed_ones_are_not_sent(edit):
    error = errcore.Gone(violations=[Violation(["a"], "too_small", params={"limit": 1})])
    assert body(error, plugins=[plugin(template=edit)], **WITH_PARAMS) == body(error, **WITH_PARAMS)


def test_a_violations_params_and_code_are_sealed_under_the_policy():
    params = {"token": "a", "iban": "b", "at": Decimal(2), "thing": object()}
    violations = [
        Violation(["a"], "invalid", params=params),
        Violation(["b"], "invalid", code="c\0"),
    ]
    error = errcore.Gone(violations=violations)
    first, second = body(error, redact={"keys": ["iban"]}, debug=True, **WITH_PARAMS)["errors"]
    hidden = dict.fromkeys(("token", "iban"), "[redacted]")
    assert first["params"] == hidden | {"at": "2", "thing": "<object>"}
    assert second["code"] == "c\ufffd"


def test_a_secret_in_a_violations_path_alone_or_its_detail_alone_is_scrubbed():
    def violations(text):
        return [Violation(["a", text], "missing"), Violation(["a"], "invalid", text)]

    error = errcore.Gone(violations=violations(RAW))
    assert handle(error).envelope.violations == violations(SCRUBBED)


@pytest.mark.parametrize("name", ["classify", "template"])
def test_a_member_that_a_plugin_supplies_is_sealed_and_loses_its_context(name):
    member = ErrorEnvelope(410, detail=f"{RAW} iban=1", context={"sql": "select"})
    member.headers = {"X-A": "a\nb"}
    hooks = {
        "classify": lambda: ErrorEnvelope(410, members=[member]),
        "template": setting("members", (member,)),
    }
    plugins = [plugin(**{name: hooks[name]})]
    [sent] = handle(errcore.Gone(), plugins=plugins, redact={"keys": ["iban"]}).envelope.members
    assert (sent.detail, sent.context) == (f"{SCRUBBED} iban=[redacted]", {})
    assert sent.headers == [("X-A", "a b")]


@pytest.mark.parametrize("field", ["extensions", "context"])
@pytest.mark.parametrize("given", [None, [("a", 1)], types.MappingProxyType({"a": 1})])
def test_a_hooks_extensions_and_context_become_dicts(caplog, field, given):
    seen = []
    watcher = plugin(redact=lambda envelope: seen.append(getattr(envelope, field)))
    hook = plugin(redact=setting(field, given))
    assert handle(errcore.Gone(context={"b": 2}), plugins=[watcher, hook]).status == 410
    assert [(type(found), found) for found in seen] == [(dict, dict(given or ()))]
    assert caplog.text == ""


@pytest.mark.parametrize(
    "field", ["title", "detail", "type", "code", "instance", "name", "violations", "members"]
)
def test_a_field_that_a_hook_sets_to_none_is_gone(field):
    removing = after_the_others("template", setting(field, None))
    plugins = [plugin(classify=lambda: full_envelope()), removing]
    envelope = handle(OSError(), plugins=plugins).envelope
    assert getattr(envelope, field) == getattr(ErrorEnvelope(410), field)


def test_a_value_from_before_the_seal_does_not_pass_for_sealed():
    hooks = plugin(redact=setting("code", "c"), template=setting("detail", RAW))
    assert body(errcore.Gone(RAW), plugins=[hooks])["detail"] == SCRUBBED


@pytest.mark.parametrize(
    ("field", "given"),
    [("status", 200), ("status", 410.5), ("context", 7), ("omitted", "many"), ("stack", 7)],
)
def test_a_field_that_cannot_be_converted_fails_the_hook_and_not_the_response(caplog, field, given):
    assert body(flat_error(), plugins=[plugin(template=setting(field, given))]) == body(
        flat_error()
    )
    assert "The template hook of plugin 'Sample' failed" in caplog.text


def test_a_hook_may_return_the_envelope_that_it_edited():
    hook = plugin(template=lambda envelope: setattr(envelope, "detail", RAW) or envelope)
    assert body(errcore.Gone(), plugins=[hook])["detail"] == SCRUBBED


def full_envelope():
    return ErrorEnvelope(
        410,
        **{name: name for name in ("title", "detail", "type", "code", "instance", "name")},
        request_id="r",
        exception="E",
        expose=True,
        omitted=3,
        extensions={"a": {"b": [1]}},
        violations=[Violation(["a"], "enum", params={"allowed": [1]}), Violation(["b"], "missing")],
        headers={"X-A": "a"},
        members=[ErrorEnvelope(410, extensions={"a": [1]})],
        challenge={"a": [1]},
        stack=["line"],
    )


def empty_envelope():
    return ErrorEnvelope(410, challenge={}, stack=[])


def spoil(envelope):
    """Put a secret into every container, in place."""
    lists = [envelope.stack, *(member.extensions["a"] for member in envelope.members)]
    if envelope.extensions:
        lists += [envelope.extensions["a"]["b"], envelope.challenge["a"]]
        lists += [envelope.violations[0].params["allowed"]]
    for each in lists:
        each.append(RAW)
    for each in (envelope.extensions, envelope.context, envelope.challenge):
        each["added"] = RAW
    for violation in envelope.violations:
        violation.params["added"] = RAW
    envelope.headers.append(("X-B", RAW))
    envelope.violations.append(Violation([RAW], "missing"))
    envelope.members.append(ErrorEnvelope(410, detail=RAW))
    envelope.status, envelope.title, envelope.detail = 409, RAW, RAW


@pytest.mark.parametrize("make", [full_envelope, empty_envelope])
@pytest.mark.parametrize("name", ["template", "render", "report"])
@pytest.mark.parametrize("making", [plainly, before_the_others, after_the_others])
def test_nothing_remains_of_what_a_failed_hook_did_in_place(caplog, make, name, making):
    plugins = [plugin(classify=lambda: make()), making(name, then_failing(spoil))]
    found, expected = handle(OSError(), plugins=plugins).envelope, make()
    assert found.to_dict() == expected.to_dict()
    assert f"The {name} hook of plugin" in caplog.text
    assert "failed with ZeroDivisionError" in caplog.text


def test_a_redact_hook_cannot_edit_the_exceptions_context():
    error = errcore.Gone(context={"rows": [1]})
    handle(error, plugins=[plugin(redact=lambda envelope: envelope.context["rows"].clear())])
    assert error.context == {"rows": [1]}


def yielding_twice(name):
    def around():
        yield
        yield

    return hook_of(name, around, wrapper=True)


@pytest.mark.parametrize(
    "broken",
    [
        before_the_others("redact", then_failing(id)),
        after_the_others("redact", then_failing(id)),
        after_the_others("redact", then_failing(id), "hookwrapper"),
        before_the_others("redact", setting("status", 200)),
        yielding_twice("redact"),
    ],
)
def test_after_a_failed_redact_wrapper_the_status_stands_alone(broken):
    assert body(flat_error(), plugins=[broken]) == body(errcore.Gone())


def test_after_a_failed_redact_only_headers_that_follow_from_the_status_are_sent():
    error = errcore.ServiceUnavailable(headers={"Allow": "a\nb", "Retry-After": 5, "X-A": "a"})
    plugins = [plugin(redact=then_failing(id))]
    envelope = handle(error, plugins=plugins, server_error_message=f"Later {RAW}").envelope
    assert envelope.headers == [("Allow", "a b"), ("Retry-After", "5")]
    assert envelope.detail == f"Later {SCRUBBED}"


def test_a_crash_stays_a_crash_with_private_attributes_after_a_failed_redact(caplog):
    error = OSError()
    error.sql = "select" + " private"
    envelope = handle(error, plugins=[plugin(redact=then_failing(id))]).envelope
    assert (envelope.unhandled, envelope.expose) == (True, False)
    assert error.sql not in caplog.text


@pytest.mark.parametrize("name", ["pre_handler", "classify", "render"])
@pytest.mark.parametrize("style", ["wrapper", "hookwrapper"])
def test_a_wrappers_result_of_the_wrong_type_is_not_used(caplog, name, style):
    def around():
        outcome = yield
        return outcome.force_result("wrong") if style == "hookwrapper" else "wrong"

    assert body(flat_error(), plugins=[hook_of(name, around, **{style: True})]) == body(
        flat_error()
    )
    assert f"{name} must return" in caplog.text
    assert "or None, not str" in caplog.text


def test_a_wrapper_may_replace_the_result():
    def around():
        return json.dumps(len((yield))).encode()

    plugins = [hook_of("render", around, wrapper=True)]
    assert body(errcore.Gone(), plugins=plugins) == len(handle(errcore.Gone()).body)


def test_a_classifiers_envelope_is_checked_like_an_edited_one():
    envelope = ErrorEnvelope(410, detail="private")
    envelope.status = 200
    assert body(OSError(), ID, [plugin(classify=lambda: envelope)]) == body(OSError(), ID)


def test_a_hook_gets_the_arguments_that_it_names_with_defaults_too():
    def redact(request, other="own", envelope=None, policy=None):
        envelope.detail = f"{request.method} {policy.dialect} {other}"

    assert body(errcore.Gone("private"), plugins=[plugin(redact=redact)])["detail"] == (
        "GET problem own"
    )


def test_a_guard_also_stands_in_pluggys_own_calls():
    plugins = [plugin(template=setting("detail", RAW)), after_the_others("template", id)]
    assert body(errcore.Gone(), plugins=plugins)["detail"] == SCRUBBED


def test_a_hooks_failure_is_logged_under_the_policys_keys(caplog):
    iban = "DE89" + "3704"
    broken = plugin(template=lambda: throw(ValueError(f"iban={iban}")))
    handle(errcore.Gone(), plugins=[broken], redact={"keys": ["iban"]})
    assert "ValueError: iban=[redacted]" in caplog.text
    assert iban not in caplog.text


@pytest.mark.parametrize(
    ("broken", "said"),
    [
        (plugin(template=lambda: 7), "must edit the envelope in place and return None, not int"),
        (yielding_twice("template"), ": a wrapper must yield exactly once\n"),
    ],
)
def test_the_log_says_which_rule_a_hook_broke(caplog, broken, said):
    handle(errcore.Gone(), plugins=[broken])
    assert said in caplog.text


def test_a_reporters_result_and_a_wrappers_none_are_no_failures(caplog):
    plugins = [plugin(report=lambda: 7), hook_of("pre_handler", lambda: (yield), wrapper=True)]
    assert (handle(errcore.Gone(), plugins=plugins).status, caplog.text) == (410, "")
