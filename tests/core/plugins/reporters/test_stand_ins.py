"""A log holds no more than a plain traceback would, and harmless text survives."""

import logging

import pydantic
import pytest
import sqlalchemy as sa

import errcore
from support.shorthand import DIALECTS, body, handle, raised, throw

SECRET = "x7Kq" + "9fLm2ZpR8vTw"


def logged(caplog, error, **policy):
    caplog.set_level(logging.DEBUG)
    handle(raised(throw, error), **policy)
    assert caplog.records
    return caplog.text + "".join(repr(getattr(r, "errcore", "")) for r in caplog.records)


def test_a_crashs_attributes_are_not_logged(caplog):
    with sa.create_engine("sqlite://", hide_parameters=True).connect() as link:
        error = raised(link.execute, sa.text("INSERT INTO users VALUES (:a)"), {"a": SECRET})
    text = logged(caplog, error)
    assert "no such table" in text
    assert SECRET not in text


def test_a_context_that_the_application_gave_is_logged(caplog):
    assert "A-17" in logged(caplog, errcore.InternalServerError(context={"order": "A-" + "17"}))


@pytest.mark.parametrize("value", [SECRET, "plain" + "words", SECRET * 9])
def test_a_validation_librarys_input_is_not_logged(caplog, value):
    account = pydantic.create_model("Account", name=(str, ...), password=(str, ...))
    text = logged(caplog, raised(account, password=value), validation={"convert": False})
    assert "Field required" in text
    assert value[:8] not in text
    assert value[-8:] not in text


@pytest.mark.parametrize(
    "template",
    [
        "bad setting password = '{}'",
        "Label: more text, secret={}",
        "DETAIL:  Key (api_key)=({}) already exists.",
        "CREATE ROLE app PASSWORD '{}'",
        "CREATE USER app IDENTIFIED BY '{}'",
        "GET https://maps.example/api?key={}&q=1",
        "GET https://blobs.example/a?sv=1&sig={}",
        "GET https://s3.example/a?X-Amz-Signature={}",
        "cannot clone https://{}@git.example/a.git",
        "POST https://hooks.slack.com/services/T000/B000/{}",
        "sent Token {}",
    ],
)
def test_a_secret_in_a_crashs_message_is_scrubbed(caplog, template):
    assert SECRET not in logged(caplog, RuntimeError(template.format(SECRET)))


@pytest.mark.parametrize(
    "text",
    ["token: dragon for user bob", "with password:dragon again", "Authorization: Dragon to db"],
)
def test_a_word_that_stands_for_a_value_inside_a_sentence_is_scrubbed(text):
    assert "ragon" not in body(errcore.BadRequest(text))["detail"]


def test_a_secret_that_a_detail_template_quotes_is_not_in_the_traceback(caplog):
    class Unreachable(errcore.BadGateway):
        detail = "Nobody knows {iban}."
        iban: str

    iban = "DE89" + "370400440532013000"
    assert iban not in logged(caplog, Unreachable(iban=iban), redact={"keys": ["iban"]})


@pytest.mark.parametrize(
    "text",
    [
        "Invalid token: Token is blacklisted",
        "Weak password: add a digit",
        "Password: must be longer",
        "Contraseña o token: no es válido",
        "Bearer token is missing",
        "Basic authentication is required",
    ],
)
def test_a_sentence_keeps_its_words(text):
    assert body(errcore.BadRequest(text))["detail"] == text


def test_flags_and_counts_are_kept_and_a_numeric_secret_is_not():
    kept = {"requires_password_change": True, "tokens_remaining": 0, "next_page_token": "p2"}
    error = errcore.BadRequest(extensions=kept | {"password": 123456})
    answer = body(error, redact={"allow_keys": ["next_page_token"]})
    assert answer.items() >= (kept | {"password": "[redacted]"}).items()
    assert body(error)["next_page_token"] == "[redacted]"


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_violations_code_is_sent_where_the_dialect_has_a_place(dialect):
    violation = errcore.Violation(["name"], "invalid", "Taken.", code="name_taken")
    sent = handle(errcore.ValidationFailed(violations=[violation]), dialect=dialect).body
    assert (b"name_taken" in sent) == (dialect in ("problem", "loopback"))
