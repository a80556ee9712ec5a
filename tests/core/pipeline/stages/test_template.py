"""Which of a policy's messages words an envelope, and with which values."""

import pytest

import errcore
from errcore import Violation
from errcore._model.envelope import Notes, set_notes
from errcore._model.violations import Origin, with_origin
from errcore._wording.english import RULES
from support.shorthand import body, handle, plugin

GERMAN = {"Accept-Language": "de"}
TWO = [Violation(["a", 0], "missing"), Violation([], "missing")]


def detail(violations, english, **validation):
    error = errcore.ValidationFailed(violations=violations)
    return body(error, messages={"en": english}, validation=validation)["detail"]


@pytest.mark.parametrize(
    ("forms", "expected"),
    [
        ({"singular": "{prefix}x {detail}"}, "a.0.x is required; x is required"),
        ({"singular": "no {path}"}, "no a.0; no body"),
        ({"plural": "{paths_str}: {details}"}, "a.0, body: is required, is required"),
    ],
)
def test_each_form_of_a_violations_message_has_its_values(forms, expected):
    assert detail(TWO, {"violations": {"missing": forms}}) == expected


@pytest.mark.parametrize(
    ("allowed", "expected"),
    [([1, None, "c"], '"1", "null" or "c"'), (["a"], '"a"'), ([], "a own"), ("ab", "a own")],
)
def test_choices_are_listed_as_a_sentence_would(allowed, expected):
    violation = Violation(["a"], "enum", "own", params={"allowed": allowed})
    assert detail([violation], {"violations": {"enum": {"singular": "{choices}"}}}) == expected


def test_a_case_comes_before_the_kinds_message_which_replaces_any_detail():
    english = {"violations": {"type": {"detail": "is odd", "cases": {"string": "is no text"}}}}
    violations = [Violation([n], "type", "own", params={"expected": n}) for n in ("string", "b")]
    assert detail(violations, english) == "string is no text; b is odd"


def test_a_summary_counts_the_violations_that_are_not_listed():
    assert detail(TWO, {"summaries": {"invalid_request": "{count}!"}}, max_violations=1) == "2!"
    english = {"summaries": {"omitted": "{count} more"}}
    assert detail(TWO, english, max_violations=1) == "a.0 is required; 1 more"


def test_a_statuss_messages_fill_in_only_for_an_error_without_its_own():
    class Own(errcore.Gone):
        title = "Own"

    messages = {"en": {"statuses": {410: {"title": "T {status}", "detail": "D {status}"}}}}
    sent = [body(error, messages=messages) for error in (errcore.Gone(), Own("own"))]
    assert [(each["title"], each["detail"]) for each in sent] == [
        ("T 410", "D 410"),
        ("Own", "own"),
    ]


def test_a_codes_messages_come_before_the_statuss_and_the_summary():
    english = {
        "errors": {"c": {"title": "T {a}", "detail": "D {a}"}},
        "statuses": {410: {"title": "status", "detail": "status"}},
    }
    error = errcore.Gone(code="c", extensions={"a": 1}, violations=TWO)
    sent = body(error, messages={"en": english})
    assert (sent["title"], sent["detail"]) == ("T 1", "D 1")


def test_an_errors_own_content_language_is_not_repeated():
    error = errcore.Gone(headers={"Content-Language": "fr"})
    headers = handle(error, GERMAN, messages={"de": {"statuses": {410: {"title": "Weg"}}}}).headers
    assert [value for name, value in headers if name == "Content-Language"] == ["fr"]
    error = errcore.Gone(headers={"X-A": "a"})
    assert ("Content-Language", "en") in handle(error, messages={"de": {}}).headers


def test_a_librarys_translation_is_named_and_not_replaced_by_another_language():
    origin = Origin("drf", "required", "fehlt", language="de")
    violations = [with_origin(Violation(["a"], "missing", "fehlt"), origin)]
    messages = {"en": {"violations": {"missing": {"detail": "is absent"}}}}
    response = handle(errcore.ValidationFailed(violations=violations), GERMAN, messages=messages)
    assert response.envelope.detail == "a fehlt"
    assert ("Content-Language", "de") in response.headers


def test_an_untranslated_violation_is_reworded_and_does_not_decide_the_language():
    violations = [
        with_origin(Violation([kind], kind), Origin("drf", None, None, language=language))
        for kind, language in (("missing", None), ("unknown", "fr"))
    ]
    english = {"violations": {"missing": {"detail": "is absent"}}}
    assert detail(violations[:1], english) == "missing is absent"
    response = handle(errcore.ValidationFailed(violations=violations))
    assert ("Content-Language", "fr") in response.headers


@pytest.mark.parametrize(("code", "expected"), [(None, "was 200"), ("c", "own")])
def test_a_failures_own_summary_comes_after_its_codes_message(code, expected):
    notes = Notes(summary=("undeclared_status", {"status": 200}))
    given = plugin(classify=lambda: set_notes(errcore.ErrorEnvelope(400, code=code), notes))
    english = {
        "summaries": {"undeclared_status": "was {status}"},
        "errors": {"c": {"detail": "own"}},
    }
    assert body(OSError(), plugins=[given], messages={"en": english})["detail"] == expected


def test_errcores_wording_of_a_rule_is_not_taken_for_the_applications_own():
    rule, _ = next(item for item in RULES.items() if "{" not in item[1])
    violation = Violation(["a"], "invalid", params={"rule": rule})
    assert detail([violation], {"violations": {"invalid": {"detail": "is odd"}}}) == "a is odd"


@pytest.mark.parametrize(("chosen", "title"), [("de", "Fort"), ("en", "Gone"), (None, "Parti")])
def test_a_language_that_the_application_chose_overrides_the_header(chosen, title):
    titles = {"de": "Fort", "fr": "Parti"}
    messages = {tag: {"statuses": {"410": {"title": text}}} for tag, text in titles.items()}
    request = errcore.RequestInfo(headers={"Accept-Language": "fr"})
    request.language = chosen
    assert (
        errcore.Pipeline({"messages": messages}).normalize(errcore.Gone(), request).title == title
    )


@pytest.mark.parametrize(("own", "expected"), [(" own-1 ", "own-1"), ("a b", "hooks-1")])
def test_the_errors_own_id_comes_before_a_hooks_and_both_are_checked(own, expected):
    hooks = [plugin(request_id=lambda: " hooks-1 "), plugin(request_id=lambda: "a\r\nX: 1")]
    error = errcore.BadGateway(headers={"X-Request-ID": own})
    assert body(error, plugins=hooks)["request_id"] == expected


def test_the_id_hook_is_asked_for_an_error_that_a_template_hook_has_made_a_5xx():
    hooks = plugin(
        template=lambda envelope: setattr(envelope, "status", 503), request_id=lambda: "own-1"
    )
    sent = body(errcore.Gone(), plugins=[hooks])
    assert (sent["status"], sent["request_id"]) == (503, "own-1")


@pytest.mark.parametrize(
    ("error", "chosen", "expected"),
    [
        (errcore.Conflict("Déjà pris"), "fr", "fr"),
        (type("Taken", (errcore.Conflict,), {"title": "Déjà pris"})(), "fr", "fr"),
        (errcore.Conflict(), "fr", "en"),
        (errcore.Conflict("Taken"), None, "en"),
        (errcore.NotFound("Weg"), "de-CH", "de"),
    ],
)
def test_own_words_are_in_the_chosen_language_which_is_asked_for_once(error, chosen, expected):
    asked = []

    class Request(errcore.RequestInfo):
        @property
        def language(self):
            asked.append(chosen)
            return chosen

    pipeline = errcore.Pipeline({"messages": {"de": {"statuses": {404: {"title": "Fort"}}}}})
    assert dict(pipeline.handle(error, Request()).headers)["Content-Language"] == expected
    assert asked == [chosen]
