import pytest

import errcore
from errcore import ValidationFailed, Violation, adapter
from support.shorthand import OutOfCredit, body, handle

MESSAGES = {
    "de": {
        "errors": {"no_credit": {"title": "Zu wenig", "detail": "Sie haben {balance}."}},
        "statuses": {404: {"title": "Weg"}, 403: {"title": "Nein"}, 500: {"detail": "Später"}},
        "violations": {
            "too_small": {"detail": "muss mindestens {limit} sein"},
            "unknown": {"detail": "ist nicht erlaubt"},
            "invalid": {"detail": "ist ungültig"},
        },
    },
    "de-CH": {"statuses": {404: {"title": "Furt"}}},
    "en": {"violations": {"unknown": {"plural": "{count} unknown: {paths}"}}},
}
GERMAN = {"Accept-Language": "de"}


def failure(*violations, **more):
    return ValidationFailed(violations=violations, **more)


def test_the_summary_groups_kinds_in_order_of_first_appearance():
    error = failure(
        Violation(("x",), "unknown"),
        Violation(("items", 1), "missing"),
        Violation(("y",), "unknown"),
        Violation((), "type", location="query", params={"expected": "object"}),
    )
    answer = body(error, messages=MESSAGES, validation={"joiner": " / "})
    assert answer["detail"] == "2 unknown: x, y / items.1 is required / query must be an object"
    assert [item["pointer"] for item in answer["errors"]] == ["#/x", "#/items/1", "#/y", "#"]


def test_one_violation_takes_the_singular_and_an_own_detail_wins():
    assert (
        body(failure(Violation(("x",), "unknown")), messages=MESSAGES)["detail"]
        == "x is not allowed"
    )
    assert body(failure(Violation(("x",), "unknown"), detail="mine"))["detail"] == "mine"


def test_a_users_key_is_never_expanded():
    error = failure(Violation(("{count}",), "unknown"), Violation(("{",), "unknown"))
    assert body(error, messages=MESSAGES)["detail"] == "2 unknown: {count}, {"


@pytest.mark.parametrize(
    ("header", "title", "language"),
    [
        ("de", "Weg", "de"),
        ("DE-ch", "Furt", "de-CH"),
        ("de-AT", "Weg", "de"),
        ("fr, de;q=0.5", "Weg", "de"),
        ("de;q=0.5, en-GB", "Not Found", "en"),
        ("de-AT, de;q=0", "Not Found", "en"),
        ("fr", "Not Found", "en"),
        ("*", "Not Found", "en"),
        ("", "Not Found", "en"),
    ],
)
def test_accept_language_chooses_the_locale(header, title, language):
    response = handle(errcore.NotFound(), {"Accept-Language": header}, messages=MESSAGES)
    headers = dict(response.headers)
    assert (response.envelope.title, headers["Content-Language"]) == (title, language)
    assert headers["Vary"] == "Accept, Accept-Language"


def test_each_message_falls_back_on_its_own():
    error = OutOfCredit(balance=1, cost=2)
    answer = body(error, {"Accept-Language": "de-CH"}, messages=MESSAGES)
    assert (answer["title"], answer["detail"]) == ("Zu wenig", "Sie haben 1.")
    assert body(error, {"Accept-Language": "fr"}, messages=MESSAGES, default_locale="de") == answer
    assert (
        body(errcore.Forbidden("mine", code="no_credit"), GERMAN, messages=MESSAGES)["detail"]
        == "mine"
    )


def test_a_hidden_error_is_translated_by_its_status_alone():
    error = OutOfCredit(balance=1, cost=2, status=500)
    answer = body(error, GERMAN, messages=MESSAGES, server_error_message="Later")
    assert (answer["title"], answer["detail"]) == ("Internal Server Error", "Später")


def test_violations_are_translated_but_the_applications_own_message_is_kept():
    error = failure(
        Violation(("a",), "too_small", params={"limit": 2}),
        Violation(("b",), "invalid", "is taken"),
        Violation(("c",), "invalid"),
        Violation(("d",), "unknown"),
        Violation(("e",), "unknown"),
    )
    assert body(error, GERMAN, messages=MESSAGES)["detail"] == (
        "a muss mindestens 2 sein; b is taken; c ist ungültig; "
        "d ist nicht erlaubt; e ist nicht erlaubt"
    )


FIELDS = {
    "en": {
        "fields": {
            "items.*.quantity": {"too_small": {"detail": "must be at least {limit} item"}},
            "items.0.quantity": {"too_small": {"detail": "opens the order"}},
            "name": {"invalid": {"detail": "is taken"}},
        },
        "violations": {"too_small": {"detail": "is low", "singular": "low: {path}"}},
    },
    "de": {"violations": {"too_small": {"detail": "ist zu klein"}}},
}


@pytest.mark.parametrize(
    ("path", "kind", "language", "summary"),
    [
        (("items", 3, "quantity"), "too_small", "en", "items.3.quantity must be at least 1 item"),
        (("items", 0, "quantity"), "too_small", "en", "items.0.quantity opens the order"),
        (("items", "quantity"), "too_small", "en", "low: items.quantity"),
        (("items", 3, "quantity"), "too_large", "en", "items.3.quantity has its own words"),
        (("name",), "invalid", "en", "name is taken"),
    ],
)
def test_a_message_for_one_field_wins_over_its_kinds(path, kind, language, summary):
    violation = Violation(path, kind, "has its own words", params={"limit": 1})
    error, headers = ValidationFailed(violations=[violation]), {"Accept-Language": language}
    assert body(error, headers, messages=FIELDS)["detail"] == summary


def test_the_clients_language_wins_over_a_fields_message_in_another():
    violation = Violation(("items", 3, "quantity"), "too_small", params={"limit": 1})
    sent = body(
        ValidationFailed(violations=[violation]), {"Accept-Language": "de"}, messages=FIELDS
    )
    assert sent["errors"][0]["detail"] == "ist zu klein"


@pytest.mark.parametrize(
    ("fields", "advice"),
    [
        ({"items": {"quantity": {"too_small": {"detail": "a"}}}}, "needs quotes"),
        ({"items[0]": {"missing": {"detail": "a"}}}, "items.*.quantity"),
        ({"n": {"mising": {"detail": "a"}}}, "did you mean 'missing'"),
    ],
)
def test_a_bad_message_for_a_field_is_refused(fields, advice):
    with pytest.raises(errcore.PolicyError) as refusal:
        errcore.Policy(messages={"en": {"fields": fields}})
    assert advice in str(refusal.value)


def test_messages_for_fields_need_no_other_section_and_their_summary_is_known_as_one():
    messages = {"en": {"fields": {"size": {"missing": {"detail": "must be chosen"}}}}}
    envelope = handle(failure(Violation(("size",), "missing")), messages=messages).envelope
    assert envelope.violations[0].detail == "must be chosen" and envelope.detail
    assert "detail" not in adapter.members_of(envelope, errcore.Policy(), summary=False)
