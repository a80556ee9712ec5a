import copy
import dataclasses
import http
import json
import pickle
from datetime import UTC, datetime, timedelta, timezone
from typing import ClassVar

import pytest

import errcore
from support.shorthand import OutOfCredit, body, handle, raised

STOCK = [
    cls
    for cls in map(errcore.__dict__.get, errcore.__all__)
    if isinstance(cls, type) and issubclass(cls, errcore.HTTPError)
    if cls not in (errcore.HTTPError, errcore.ValidationFailed)
]


class OwnConstructor(errcore.NotFound):
    def __init__(self, number):
        super().__init__(f"Order {number} does not exist", extensions={"number": number})


def test_every_registered_status_has_a_class():
    assert {cls.status for cls in STOCK} == {status for status in http.HTTPStatus if status >= 400}
    assert all(errcore.for_status(cls.status) is cls for cls in STOCK)


def test_titles_are_those_of_rfc_9110_on_every_python():
    titles = [errcore.for_status(status).title for status in (413, 422, 499, 599)]
    assert titles == ["Content Too Large", "Unprocessable Content", "Client Error", "Server Error"]


@pytest.mark.parametrize("status", [399, 600, 200, "404", 404.0, None, True])
def test_a_bad_status_fails_where_it_is_given(status):
    makers = [errcore.for_status, errcore.ErrorEnvelope]
    if status is not None:
        makers.append(lambda status: errcore.HTTPError(status=status))
        makers.append(lambda status: errcore.wrap(OSError(), status=status))
        makers.append(lambda status: type("Bad", (errcore.HTTPError,), {"status": status}))
    for make in makers:
        with pytest.raises(ValueError, match="from 400 to 599"):
            make(status)


def test_the_status_decides_title_and_side():
    error = errcore.NotFound(status=http.HTTPStatus.BAD_GATEWAY)
    assert (error.title, error.is_server, error.is_client) == ("Bad Gateway", True, False)
    assert errcore.HTTPError().status == 500


def test_a_declared_error_has_its_fields_as_arguments_attributes_and_members():
    error = OutOfCredit(balance=30, cost=50)
    assert (error.balance, str(error)) == (30, "Your balance is 30, but that costs 50.")
    assert body(error, type_base_uri="https://e.example/") == {
        "type": "https://e.example/no_credit",
        "title": "You do not have enough credit.",
        "status": 403,
        "detail": "Your balance is 30, but that costs 50.",
        "code": "no_credit",
        "balance": 30,
        "cost": 50,
    }


def test_fields_are_inherited_and_defaults_are_not_shared():
    class Overdrawn(OutOfCredit):
        code: str = "overdrawn"
        retries: ClassVar[int] = 3
        notes: list[str] = []  # noqa: RUF012

    Overdrawn(balance=1, cost=2).notes.append("x")
    answer = body(Overdrawn(balance=1, cost=2))
    assert (answer["code"], answer["cost"], answer["notes"]) == ("overdrawn", 2, [])
    assert "retries" not in answer


def test_wrong_arguments_are_named():
    with pytest.raises(TypeError, match="cost"):
        OutOfCredit(balance=1)
    with pytest.raises(TypeError, match="'price'; its fields are balance, cost"):
        OutOfCredit(balance=1, cost=2, price=3)
    with pytest.raises(TypeError, match="use extensions="):
        errcore.NotFound(order=7)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"detail": "{typo}"}, "not one of its fields"),
        ({"detail": "{a:.2f}", "__annotations__": {"a": float}}, "not part of a placeholder"),
        ({"__annotations__": {"status": str}}, "choose another name"),
    ],
)
def test_a_bad_declaration_fails_when_the_class_is_made(members, message):
    with pytest.raises(TypeError, match=message):
        type("Bad", (errcore.Conflict,), members)


def test_text_is_never_expanded_and_templates_reach_no_attribute():
    class Echo(errcore.Conflict):
        detail = "{a} {{b}} {c.1} {c.0.k}"
        a: str
        c: list

    class Prying(errcore.Conflict):
        detail = "{a.__class__}"
        a: str

    assert Echo(a="{c}", c=[{"k": 1}, 2]).detail == "{c} {b} 2 1"
    assert Echo("{a}", a="x", c=[]).detail == "{a}"
    assert Prying(a="x").detail is None


@pytest.mark.parametrize(
    "error",
    [
        OutOfCredit(balance=1, cost=2, headers={"X-A": "b"}),
        OwnConstructor(7),
        errcore.for_status(499)("closed"),
        errcore.Unauthorized("no", scheme="Bearer", attributes={"realm": "a"}),
        errcore.TooManyRequests(retry_after=3),
        raised(errcore.validate, {"required": ["a"]}, {}),
    ],
    ids=repr,
)
@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))]
)
def test_errors_survive_pickle_and_copy(error, clone):
    twin = clone(error)
    assert (type(twin), str(twin)) == (type(error), str(error))
    assert (handle(twin).body, handle(twin).headers) == (handle(error).body, handle(error).headers)


@pytest.mark.parametrize(
    ("delay", "header"),
    [
        (30, "30"),
        (0, "0"),
        (1.2, "2"),
        (timedelta(minutes=2), "120"),
        (
            datetime(2030, 1, 1, 1, tzinfo=timezone(timedelta(hours=1))),
            "Tue, 01 Jan 2030 00:00:00 GMT",
        ),
    ],
)
def test_retry_after_becomes_a_header_even_on_a_hidden_error(delay, header):
    assert (
        dict(handle(errcore.ServiceUnavailable(retry_after=delay)).headers)["Retry-After"] == header
    )


def test_retry_after_reads_as_seconds_and_may_be_a_class_default():
    class Slow(errcore.TooManyRequests):
        retry_after = 5

    soon = datetime.now(UTC) + timedelta(hours=1)
    assert 3000 < errcore.TooManyRequests(retry_after=soon).retry_after <= 3600
    assert (Slow().headers["retry-after"], errcore.NotFound().retry_after) == ("5", None)


def test_a_challenge_is_quoted_and_keeps_the_callers_error():
    error = errcore.Unauthorized("text", scheme="B", attributes={"realm": 'a"\\', "error": "mine"})
    assert error.headers["WWW-Authenticate"] == 'B realm="a\\"\\\\", error="mine"'
    assert (error.is_missing, errcore.Unauthorized(scheme="B").is_missing) == (False, True)
    with pytest.raises(ValueError, match="one scheme"):
        errcore.Unauthorized(attributes={"realm": "a"})


def test_wrap_keeps_the_cause_and_leaves_it_unchanged():
    original = OutOfCredit(balance=1, cost=2)
    wrapped = errcore.wrap(original, status=402, detail="declined")
    assert isinstance(wrapped, errcore.PaymentRequired)
    assert (wrapped.__cause__, original.status) == (original, 403)
    assert body(wrapped)["detail"] == f"declined: {original.detail}"
    assert body(wrapped)["cost"] == 2
    assert errcore.wrap(original) is original
    assert "detail" not in body(errcore.wrap(OSError("private")))


def test_an_envelope_round_trips_through_json():
    envelope = errcore.ErrorEnvelope(
        422,
        title="Mine",
        detail="",
        code="c",
        extensions={"a": [1]},
        violations=[
            errcore.Violation(("a", 0), "too_small", location="query", params={"limit": 1})
        ],
        headers=[("A", "1"), ("A", "2")],
        context={"sql": "x"},
        expose=False,
        members=[errcore.ErrorEnvelope(404)],
    )
    twin = errcore.ErrorEnvelope.from_dict(json.loads(json.dumps(envelope.to_dict())))
    assert twin == envelope != errcore.ErrorEnvelope(422)
    assert (twin.violations, twin.headers, twin.expose) == (
        envelope.violations,
        envelope.headers,
        False,
    )
    with pytest.raises(ValueError, match="upgrade errcore"):
        errcore.ErrorEnvelope.from_dict({"version": 2, "status": 404})


def test_a_declared_error_may_be_a_dataclass():
    @dataclasses.dataclass
    class Missing(errcore.NotFound):
        detail = "No order {number}"
        number: int
        tried: list = dataclasses.field(default_factory=list)

    answer = body(Missing(7))
    assert (answer["status"], answer["detail"], answer["tried"]) == (404, "No order 7", [])
    assert str(Missing(7)) == "No order 7"


def test_a_status_in_the_wrong_place_gets_advice(caplog):
    assert errcore.HTTPError(404).status == 500
    for name in ("status_code", "http_status", "code"):
        type("Missing", (errcore.HTTPError,), {name: 404})
    assert ["status=404" in each.replace(" = ", "=") for each in caplog.messages] == [True] * 4
    assert "use status= for the status" in str(raised(errcore.HTTPError, status_code=404))
    caplog.clear()
    errcore.NotFound(503), errcore.HTTPError(7), errcore.HTTPError(404, status=409)
    type("Missing", (errcore.NotFound,), {"status_code": 404})
    assert caplog.messages == []
