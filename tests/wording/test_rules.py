"""Wording that depends on a real schema, which one row of the table cannot show."""

import datetime as dt
import decimal
import enum
import typing as t
import uuid

import marshmallow as ma
import pydantic as p
import pytest
from pydantic_core import PydanticCustomError

import errcore
import errcore.client
from support.shorthand import body, handle, raised, throw

Size = enum.Enum("Size", {"SMALL": "s", "LARGE": "l"})
MINUTE_TO_HOUR = ma.validate.Range(dt.timedelta(minutes=1), dt.timedelta(hours=1))
CARD_OR_IBAN = {"oneOf": [{"required": ["card", "cvc"]}, {"required": ["iban"]}]}


def errors(schema, document, **policy):
    return body(raised(errcore.validate, schema, document), **policy)["errors"]


@pytest.mark.parametrize(
    ("annotation", "value", "detail"),
    [
        (int | t.Literal["all"], "ten", 'must be an integer, or "all"'),
        (p.HttpUrl, "ftp://a.example", "must be a URL with the scheme http or https"),
        (p.UUID4, str(uuid.UUID(int=1, version=1)), "must be a version 4 UUID"),
        (p.AwareDatetime, "2020-01-01T00:00", "must have a time zone"),
        (p.NaiveDatetime, "2020-01-01T00:00Z", "must not have a time zone"),
        (p.PastDate, "2999-01-01", "must be in the past"),
        (p.FutureDatetime, "2020-01-01T00:00", "must be in the future"),
        (t.Literal[Size.SMALL, Size.LARGE], "m", "must be one of: s, l"),
        (
            t.Annotated[decimal.Decimal, p.Field(decimal_places=2)],
            "1.234",
            "must have at most 2 decimal places",
        ),
    ],
)
def test_pydantic(annotation, value, detail):
    found = errors(p.create_model("Model", a=(annotation, ...)), {"a": value})
    assert [(item["pointer"], item["detail"]) for item in found] == [("#/a", detail)]


def test_a_range_of_durations_names_the_bound_that_was_crossed():
    schema = ma.Schema.from_dict({"a": ma.fields.TimeDelta(validate=MINUTE_TO_HOUR)})
    assert errors(schema, {"a": 5})[0]["detail"] == "must be at least 0:01:00"
    assert errors(schema, {"a": 5000})[0]["detail"] == "must be at most 1:00:00"


def test_an_alias_path_is_followed():
    city = (str, p.Field(validation_alias=p.AliasPath("address", "city")))
    model = p.create_model("Model", user=(p.create_model("User", city=city), ...))
    assert errors(model, {"user": {"address": {}}})[0]["pointer"] == "#/user/address/city"


def test_groups_of_required_members_stay_groups():
    assert errors(CARD_OR_IBAN, {})[0]["detail"] == "must have card and cvc, or iban"


def test_a_boolean_schema_gives_a_verdict():
    assert errcore.validate(True, {"a": 1}) == {"a": 1}
    assert errors(False, 1)[0]["detail"] == "is not allowed, whatever its value"


def test_a_custom_errors_code_reaches_the_client():
    taken = p.AfterValidator(lambda v: throw(PydanticCustomError("name_taken", "Name taken.")))
    model = p.create_model("Model", name=(t.Annotated[str, taken], ...))
    response = handle(raised(errcore.validate, model, {"name": "a"}))
    [violation] = errcore.client.parse(response.status, response.headers, response.body).violations
    assert (violation.code, violation.detail) == ("name_taken", "Name taken.")


def test_params_are_sent_when_the_policy_asks():
    assert "params" not in errors({"minimum": 3}, 1)[0]
    assert errors({"minimum": 3}, 1, validation={"send_params": True})[0]["params"] == {"limit": 3}


def test_violations_from_nested_messages():
    messages = {"name": ["Too short."], "items": [{}, {"qty": "Too many."}]}
    found = errcore.violations_from(messages, location="query")
    assert [(v.path, v.detail, v.location) for v in found] == [
        (("name",), "Too short.", "query"),
        (("items", 1, "qty"), "Too many.", "query"),
    ]


def test_a_summary_does_not_run_a_path_into_a_sentence():
    error = errcore.ValidationFailed(
        violations=errcore.violations_from({"url": "A bookmark exists."})
    )
    assert body(error)["detail"] == "url: A bookmark exists."


def test_loopback_calls_a_hidden_504_what_the_library_does():
    assert body(errcore.GatewayTimeout(), extends="loopback")["error"]["message"] == (
        "Gateway Time-out"
    )
