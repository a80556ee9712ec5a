import pytest

import errcore
from errcore import ValidationFailed, Violation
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
