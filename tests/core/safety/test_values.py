"""Any value keeps the status and gives a valid body, within the limits."""

import collections
import dataclasses
import datetime
import decimal
import enum
import gc
import itertools
import sys
import uuid
from collections.abc import Mapping
from xml.etree import ElementTree

import pytest

import errcore
from support.shorthand import DIALECTS, FORMATS, body, handle, plugin, strict_json

CUT = "[truncated]"


class Colour(enum.Enum):
    RED = "red"


@dataclasses.dataclass
class Login:
    user: str
    password: str
    note: str = dataclasses.field(default="private", repr=False)


class Hostile(Exception):
    def __str__(self):
        raise ValueError

    __repr__ = __str__


class Endless(Mapping):
    __getitem__ = staticmethod(str)
    __iter__ = staticmethod(itertools.count)
    __len__ = staticmethod(lambda: 1)


def nested(depth, width):
    value = "leaf"
    for _ in range(depth):
        value = [value] * width
    return value


def cycle():
    value = {}
    value["self"] = value
    return value


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (datetime.datetime(2030, 1, 2, 3, 4), "2030-01-02T03:04:00"),
        (datetime.timedelta(minutes=1), 60),
        (decimal.Decimal("1.10"), "1.10"),
        (uuid.UUID(int=0), "00000000-0000-0000-0000-000000000000"),
        (Colour.RED, "red"),
        ({3, 1, 2}, [1, 2, 3]),
        (Login("a", "b"), {"user": "a", "password": "[redacted]"}),
        (collections.namedtuple("Pair", "a token")(1, 2), {"a": 1, "token": "[redacted]"}),
        (b"a\xff", "a\ufffd"),
        ([float("nan"), float("-inf")], ["nan", "-inf"]),
        ([10**30, 10**400, 10**5000], [10**30, str(10**400), CUT]),
        ("a\ud800\x00\n", "a\ufffd\ufffd\n"),
        ({1: 0, None: 0, (1, 2): 0, Colour.RED: 0}, {"1": 0, "null": 0, "1, 2": 0, "red": 0}),
        (cycle(), {"self": "[circular]"}),
        (nested(2, 2), [["leaf", "leaf"], ["leaf", "leaf"]]),
        (itertools.count(), "<count>"),
        (Hostile(), "<Hostile>"),
        (ValueError("private"), "<ValueError>"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_value_becomes_json_data_before_any_renderer_sees_it(value, expected):
    seen = []
    renderer = plugin(render=lambda envelope: seen.append(envelope.extensions["a"]))
    assert body(errcore.Gone(extensions={"a": value}), plugins=[renderer])["a"] == expected
    assert seen == [expected]


def test_debug_shows_a_repr_that_works():
    answer = body(errcore.Gone(context={"a": ValueError("shown"), "b": Hostile()}), debug=True)
    assert (answer["a"], answer["b"]) == ("ValueError('shown')", "<Hostile>")


HUGE = {
    "text": "x" * 5_000_000,
    "quotes": ['"<' * 8000] * 100,
    "deep": nested(5000, 1),
    "shared": nested(60, 2),
    "range": range(10**15),
    "endless": Endless(),
    "long names": {"k" * 250: list(range(20_000))},
    "numbers": [10**290] * 9000,
}


@pytest.mark.parametrize("name", HUGE)
@pytest.mark.parametrize("dialect", ["problem", "loopback", "feathers"])
def test_past_a_limit_the_output_is_cut_with_a_mark(name, dialect):
    pipeline = errcore.Pipeline({"dialect": dialect})
    for accept in FORMATS:
        error = errcore.Gone(extensions={"details": HUGE[name]})
        response = pipeline.handle(error, errcore.RequestInfo(headers={"Accept": accept}))
        assert (response.status, len(response.body) <= 1_000_000) == (410, True)
        assert CUT.encode() in response.body
        if "xml" in dict(response.headers)["Content-Type"]:
            ElementTree.fromstring(response.body)


def test_real_sizes_are_within_the_limits():
    rows = [{"id": number, "name": f"row {number}" * 5} for number in range(2000)]
    extensions = {"rows": rows, "deep": nested(20, 1)}
    assert body(errcore.Gone("x" * 10_000, extensions=extensions)).items() >= extensions.items()


def test_a_plugins_oversized_body_is_not_sent():
    response = handle(errcore.Gone(), plugins=[plugin(render=lambda: b"x" * 2_000_000)])
    assert strict_json(response.body)["status"] == 410


@pytest.mark.parametrize("dialect", DIALECTS)
def test_broken_exceptions_are_answered_and_logged(dialect, caplog):
    first, second, deep = Hostile(), OSError(), OSError()
    first.__cause__, second.__cause__ = second, first
    for _ in range(3000):
        deep, deep.__cause__ = OSError(), deep
    for error in (first, deep, errcore.wrap(first)):
        response = handle(error, dialect=dialect, debug=True)
        assert (response.status, bool(strict_json(response.body))) == (500, True)
    assert "failed with" not in caplog.text
    assert caplog.text.count("500 Internal Server Error on") == 3


def test_headers_are_neutralised_or_dropped(caplog):
    headers = {
        "X-A": "a\r\nb\0 \u2603\xe9",
        "X-B": 7,
        "X-C": "c" * 100_000,
        "Bad Name": "x",
        "Content-Length": "1",
        "transfer-encoding": "chunked",
        "Content-Type": "text/html",
    }
    sent = handle(errcore.Gone(headers=headers)).headers
    assert [pair for pair in sent if pair not in handle(errcore.Gone()).headers] == [
        ("X-A", "a  b  %E2%98%83\xe9"),
        ("X-B", "7"),
        ("X-C", "c" * 7989 + CUT),
    ]
    assert "'Bad Name'" in caplog.text


@pytest.mark.parametrize("messages", [{}, {"de": {}}])
def test_distinct_requests_fill_no_cache_without_bound(messages):
    pipeline = errcore.Pipeline({"messages": messages})

    def storm(numbers):
        for n in numbers:
            request = errcore.RequestInfo(headers={"Accept": f"a/{n}", "Accept-Language": f"x-{n}"})
            pipeline.handle(errcore.Gone(f"key{n}=1"), request)
        gc.collect()
        return sys.getallocatedblocks()

    full = storm(range(1500))
    assert storm(range(1500, 4500)) - full < 1000
