import asyncio
import dataclasses
import datetime
import decimal
import enum
import json
import sys

import aiohttp
import httpx
import pytest
import requests

import errcore
import errcore.client
from errcore.client import parse
from support import apps
from support.shorthand import DIALECTS, PATIENCE, OutOfCredit, body, handle, raised

INVALID = errcore.ValidationFailed(violations=[errcore.Violation(("items", 1, "qty"), "missing")])
SHAPES = [
    *((dialect, "application/json") for dialect in DIALECTS),
    ("problem", "text/xml"),
    ("loopback", "text/xml"),
]


class Plan(enum.Enum):
    FREE = 1


@dataclasses.dataclass
class Price:
    amount: decimal.Decimal


class Lapsed(errcore.PaymentRequired):
    code = "lapsed"
    since: datetime.date
    plan: Plan
    prices: list[Price]
    seats: "int | None" = None


def parsed(error, accept="application/json", **policy):
    response = handle(error, {"Accept": accept}, **policy)
    return parse(response.status, response.headers, response.body)


def received(error, accept="application/json", **policy):
    response = handle(error, {"Accept": accept}, **policy)
    reply = httpx.Response(response.status, headers=response.headers, content=response.body)
    return raised(errcore.client.raise_for_error, reply)


@pytest.mark.parametrize(("dialect", "accept"), SHAPES)
def test_every_dialect_is_read_back(dialect, accept):
    envelope = parsed(errcore.Gone("left"), accept, dialect=dialect)
    assert (envelope.status, envelope.title, envelope.detail, envelope.extensions) == (
        410,
        "Gone",
        "left",
        {},
    )
    assert isinstance(
        received(OutOfCredit(balance=1, cost=2), accept, dialect=dialect), OutOfCredit
    )
    paths = [violation.path for violation in parsed(INVALID, accept, dialect=dialect).violations]
    assert paths == ([] if dialect in ("boom", "hapi") else [("items", 1, "qty")])


def test_problem_details_round_trip_whole():
    error = errcore.Gone(
        "left",
        code="c",
        instance="/a",
        extensions={"a": [1]},
        violations=[errcore.Violation(("a/~ b",), "enum", location="query")],
    )
    envelope = parsed(error)
    envelope.headers.clear()
    assert envelope == handle(error).envelope
    assert [member.status for member in parsed(ExceptionGroup("", [error, OSError()])).members] == [
        410,
        500,
    ]


@pytest.mark.parametrize("accept", ["application/json", "application/xml"])
def test_fields_come_back_as_their_declared_types(accept):
    fields = {
        "since": datetime.date(2030, 1, 2),
        "plan": Plan.FREE,
        "prices": [Price(decimal.Decimal("1.10"))],
        "seats": 3,
    }
    error = received(Lapsed(**fields), accept)
    assert (type(error), {name: getattr(error, name) for name in fields}) == (Lapsed, fields)


@pytest.mark.parametrize(
    ("sent", "detail", "places"),
    [
        ({"detail": "mine"}, "mine", []),
        (
            {"detail": [{"loc": ["query", "a"], "msg": "Field required", "type": "missing"}]},
            None,
            [("query", ("a",))],
        ),
        (
            {"title": ["This field is required."], "b": [{}, {"c": ["no"]}]},
            None,
            [("body", ("title",)), ("body", ("b", 1, "c"))],
        ),
        ([{}, {"non_field_errors": ["no"]}], None, [("body", (1,))]),
        ({"title": "400 Bad Request", "description": "mine"}, "mine", []),
    ],
)
def test_the_stock_bodies_of_fastapi_rest_framework_and_falcon_are_read(sent, detail, places):
    envelope = parse(400, {"Content-Type": "application/json"}, json.dumps(sent))
    assert (envelope.title, envelope.detail) == ("Bad Request", detail)
    assert [(violation.location, violation.path) for violation in envelope.violations] == places


@pytest.mark.parametrize(
    "sent",
    [
        None,
        b"",
        b"<html><body><h1>502</h1></body></html>",
        b'{"title": "cut',
        b"\xff\xfe\x00",
        b"null",
        b"[1]",
        b'{"status": 200, "title": 1, "detail": {}, "type": []}',
        b'{"a":' * 100_000,
        b'{"a":' * 200 + b"1" + b"}" * 200,
        b"<problem>" + b"<a>" * 100_000,
        b'<!DOCTYPE p [<!ENTITY e "x">]><problem><detail>&e;</detail></problem>',
    ],
    ids=range(12),
)
def test_anything_else_gives_the_status_alone(sent):
    assert parse(502, None, sent) == errcore.ErrorEnvelope(502)


def test_an_unknown_code_gives_the_statuss_class_and_imports_nothing():
    before = set(sys.modules)
    reply = httpx.Response(
        409, json={"code": "wave.Error", "type": "wave:Error", "name": "wave.Error"}
    )
    error = raised(errcore.client.raise_for_error, reply)
    assert (type(error), error.code) == (errcore.Conflict, "wave.Error")
    assert "wave" not in set(sys.modules) - before
    assert type(received(errcore.Gone(code=OutOfCredit.code))) is errcore.Gone


def _with_aiohttp(url):
    async def call():
        async with aiohttp.ClientSession() as session, session.get(url) as response:
            await errcore.client.raise_for_error_async(response)

    asyncio.run(call())


@pytest.mark.parametrize(
    "call",
    [
        lambda url: errcore.client.raise_for_error(requests.get(url, timeout=PATIENCE)),
        lambda url: errcore.client.raise_for_error(httpx.get(url)),
        _with_aiohttp,
    ],
    ids=["requests", "httpx", "aiohttp"],
)
def test_real_responses_raise_the_declared_class(serve, call):
    url = serve(apps.flask_app({})).url
    error = raised(call, f"{url}/fail/declared")
    assert (type(error), error.balance, error.cost, error.is_upstream) == (
        OutOfCredit,
        30,
        50,
        True,
    )
    assert raised(call, f"{url}/fail/busy").retry_after == 30
    assert call(f"{url}/checked/good") is None


def test_an_uncaught_upstream_error_is_a_hidden_502_and_wrap_forwards_it(caplog):
    upstream = received(
        errcore.Unauthorized(
            "theirs", scheme="Basic", headers={"Set-Cookie": "a=1", "Retry-After": "3"}
        )
    )
    response = handle(
        upstream, hide_statuses=[], exceptions={"errcore.Unauthorized": {"status": 401}}
    )
    assert (response.status, b"theirs" in response.body) == (502, False)
    assert (
        not {"WWW-Authenticate", "www-authenticate", "set-cookie"} & dict(response.headers).keys()
    )
    assert '"upstream_status":401' in caplog.text
    assert handle(errcore.wrap(upstream)).status == 502
    forwarded = handle(errcore.wrap(upstream, status=401))
    assert (forwarded.status, forwarded.envelope.detail, forwarded.envelope.headers) == (
        401,
        "theirs",
        [("retry-after", "3")],
    )
    declared = OutOfCredit(balance=1, cost=2)
    assert body(errcore.wrap(received(declared), status=403)) == body(declared)


def test_a_class_is_found_by_its_type_uri_and_under_any_validation_status():
    class BadBasket(errcore.ValidationFailed):
        code = "bad_basket"

    assert type(received(BadBasket(), validation={"status": 400})) is BadBasket
    assert type(received(BadBasket(), include_code=False, type_base_uri="/errors/")) is BadBasket
