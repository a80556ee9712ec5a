"""Each limit holds exactly, and what is within it arrives whole."""

import collections
import dataclasses
import enum
import itertools
import logging
from collections.abc import Set

import pytest

import errcore
from errcore import ErrorEnvelope, Violation
from errcore._safety import limits
from errcore._safety.headers import clean_headers, is_token, quoted, with_one_vary
from errcore._safety.secrets import Scrubber
from errcore._safety.values import Cleaner, as_text, clean_params, detached
from support.shorthand import body, handle, plugin

CUT, REDACTED = "[truncated]", "[redacted]"


class Text(str):
    def __str__(self):
        return "not the text"


class Code(enum.Enum):
    REUSED = "token:Zq9"


def nested(depth, leaf, kind=list):
    for _ in range(depth):
        leaf = kind([leaf])
    return leaf


def innermost(value):
    while isinstance(value[0], list | tuple):
        value = value[0]
    return value


@pytest.mark.parametrize(
    ("field", "limit"),
    [
        *(("title", 16_384), ("detail", 16_384), ("instance", 16_384)),
        *(("type", 2_048), ("code", 2_048), ("name", 2_048), ("request_id", 2_048)),
    ],
)
def test_a_field_is_whole_at_its_limit_and_cut_past_it(field, limit):
    def sent(length):
        given = plugin(classify=lambda: ErrorEnvelope(410, **{field: "x" * length}))
        return getattr(handle(OSError(), plugins=[given]).envelope, field)

    assert (sent(limit), sent(limit + 1)) == ("x" * limit, "x" * (limit - len(CUT)) + CUT)


def test_a_cut_leaves_only_the_mark_where_there_is_no_room():
    assert [limits.cut("abcd", 4), limits.cut("abcde", 4)] == ["abcd", CUT]


def test_text_that_scrubbing_lengthens_stays_within_the_limit():
    assert Scrubber().text("pwd=a pwd=b pwd=c pwd=d", 25) == f"pwd={REDACTED}{CUT}"
    assert Scrubber().text("x" * 26, 25) == "x" * 14 + CUT


def test_text_that_scrubbing_shortens_is_marked_only_if_its_end_was_not_read():
    text = "pwd=" + "a" * 3000 + " " + "z" * 2143
    assert len(text) == 3100 + 2048
    assert Scrubber().text(text, 3100) == f"pwd={REDACTED} " + "z" * 2143
    assert Scrubber().text(text + "z", 3100) == f"pwd={REDACTED} " + "z" * 95 + CUT


def test_an_identifier_is_bounded_but_not_scrubbed():
    assert [*map(Cleaner().identifier, ("token:Zq9", Code.REUSED, 7))] == [*["token:Zq9"] * 2, "7"]


def test_a_long_key_is_cut_and_judged_by_its_end():
    keys = ["k" * 256, "l" * 257, "m" * 300 + "_token", ("n" * 300,), b"token"]
    assert Cleaner().members(dict.fromkeys(keys, "a")) == {
        "k" * 256: "a",
        "l" * 245 + CUT: "a",
        "m" * 245 + CUT: REDACTED,
        "n" * 245 + CUT: "a",
        "token": REDACTED,
    }


def test_a_key_is_scrubbed_like_any_text_and_stays_within_the_limit():
    assert Cleaner().members({"pwd=Zq9 \0 a": 1}) == {f"pwd={REDACTED} \ufffd a": 1}
    assert [*map(len, Cleaner(Scrubber()).members({"pwd=a " * 42 + "b": 1}))] == [256]


def test_a_long_key_costs_only_what_is_sent_of_it():
    assert Cleaner(characters=300).members({"k" * 400: 1, "b": 2})["b"] == 2


def test_a_scrubbers_caches_are_bounded():
    caches = [each for each in vars(Scrubber()).values() if hasattr(each, "cache_info")]
    assert {cache.cache_info().maxsize for cache in caches} == {512}


def test_a_types_name_is_cut_like_a_key():
    assert Cleaner().value(type("T" * 300, (), {})()) == "<" + "T" * 244 + CUT


def test_values_share_one_budget():
    assert Cleaner(values=3).value([1, 2, 3, 4]) == [1, 2, CUT]
    assert Cleaner(values=2).members(dict.fromkeys("abcd", 1)) == {"a": 1, "b": 1, CUT: CUT}


def test_texts_and_keys_share_one_budget():
    assert Cleaner(characters=5).value(["ab", "cd", "e", "f", "g"]) == ["ab", "cd", "e", CUT]
    cleaned = Cleaner(characters=5).members(dict.fromkeys(("ab", "cd", "e", "f", "g")))
    assert [*cleaned] == ["ab", "cd", "e", CUT]


@pytest.mark.parametrize(
    ("left", "limit", "length"), [(300, 1000, 300), (0, 1000, 256), (0, 80, 80), (900, 500, 500)]
)
def test_a_text_gets_what_is_left_of_the_budget_but_room_for_a_name(left, limit, length):
    assert len(Cleaner(characters=left).text("x" * 2000, limit)) == length


def test_params_have_a_small_budget_of_their_own():
    assert clean_params({"a": range(1000)})["a"] == [*range(499), CUT]
    assert [*clean_params({"a": "x" * 16_383, "b": 1})] == ["a", CUT]


def test_only_a_number_is_kept_below_the_deepest_level():
    assert Cleaner().value(nested(32, "a")) == nested(32, "a")
    assert Cleaner().value(nested(32, 1.5)) == nested(32, 1.5)
    assert Cleaner().value(nested(33, "a")) == nested(32, CUT)


def test_a_cycle_is_found_at_any_distance():
    outer = []
    outer.append([outer])
    assert Cleaner().value(outer) == [["[circular]"]]


def test_an_integer_becomes_text_past_1000_bits_and_a_mark_past_2000():
    numbers = [2**1000 - 1, 2**1000, 2**2000 - 1, 2**2000]
    assert Cleaner().value(numbers) == [numbers[0], str(numbers[1]), str(numbers[2]), CUT]


def test_a_subclass_becomes_the_plain_value_and_is_scrubbed():
    values = [Text("pwd=Zq9"), type("Int", (int,), {})(1), type("Float", (float,), {})(1.5), True]
    cleaned = Cleaner().value(values)
    assert cleaned == [f"pwd={REDACTED}", 1, 1.5, True]
    assert [*map(type, cleaned)] == [str, int, float, bool]


def test_long_bytes_and_large_sets_are_cut_with_a_mark():
    assert Cleaner().value("\U0001f600".encode() * 20_000) == "\U0001f600" * 16_373 + CUT
    assert Cleaner().value(set(range(10_010)))[-2:] == [9_998, CUT]


def test_a_huge_set_is_read_no_further_than_can_be_sent():
    numbers = itertools.count()

    class Huge(Set):
        __iter__ = staticmethod(lambda: itertools.islice(numbers, 50_000))
        __contains__ = __len__ = None

    assert Cleaner(values=3).value(Huge()) == [0, 1, CUT]
    assert next(numbers) == 10_001


def test_a_tuple_that_its_fields_do_not_fit_shows_only_the_name_of_its_type():
    row = type("Row", (tuple,), {"_fields": ("name",)})
    assert Cleaner().value(row(["Zq9", "Ann"])) == "<Row>"


def test_a_set_that_cannot_be_sorted_is_still_a_list():
    assert Cleaner().value({1, None}) in ([1, None], [None, 1])
    assert Cleaner().value({8, 1, 16}) == [1, 8, 16]


def test_a_class_or_an_object_shows_only_the_name_of_its_type():
    @dataclasses.dataclass
    class Settings:
        host: str = "db-7.internal"

    class Record:
        _fields = ("host",)

        def __iter__(self):
            yield "db-7.internal"

    assert Cleaner().value([Settings, Record()]) == ["<type>", "<Record>"]


def test_a_pair_is_redacted_only_under_a_secrets_name():
    pairs = [(b"cookie", b"a"), (b"\xff", "a"), ("token", "is wrong"), ("token", "a", "b"), (1, 2)]
    assert Cleaner().value(pairs) == [
        ["cookie", REDACTED],
        ["\ufffd", "a"],
        ["token", REDACTED],
        ["token", "a", "b"],
        [1, 2],
    ]
    assert Cleaner().value([collections.deque(["token", "a"])]) == [["token", "a"]]


@pytest.mark.parametrize(
    ("key", "value", "is_kept"),
    [
        ("password", "Too short.", True),
        ("password", ["Too short.", {"a": ["Too common."]}], True),
        ("password", "Zq9xK2mPw7", False),
        ("password", ["Too short.", "Zq9xK2mPw7"], False),
        ("password", {"given": "Zq9xK2mPw7"}, False),
        ("password", [123456], False),
        ("name", ["Too short."], True),
        ("name", "Ann Lee", False),
    ],
)
def test_only_messages_are_kept_under_a_fields_name(key, value, is_kept):
    clean = Cleaner(Scrubber(keys=["name"]))
    given = {"errors": {key: value}}
    assert clean.members(given, with_messages=["errors"]) == {
        "errors": {key: value if is_kept else REDACTED}
    }
    assert clean.members(given) == {"errors": {key: REDACTED}}


def test_messages_are_kept_only_in_the_extensions_that_file_them():
    filed = [["token", "Too short."], ["token", "Zq9xK2mPw7"], {"token": "Too short."}]
    assert Cleaner().members({"errors": filed, "other": filed}, with_messages=["errors"]) == {
        "errors": [["token", "Too short."], ["token", REDACTED], {"token": "Too short."}],
        "other": [["token", REDACTED], ["token", REDACTED], {"token": REDACTED}],
    }


def test_data_is_written_as_a_sentence_would():
    assert as_text({"a": [True, None, 1.5], "b": "C"}) == "a: true, null, 1.5, b: C"


@pytest.mark.parametrize("kind", [list, tuple])
def test_a_copy_shares_no_container_down_to_the_depth_that_is_sent(kind):
    original = nested(32, ["a"], kind)
    assert detached(original) == original
    assert innermost(detached(original)) is not innermost(original)
    assert innermost(detached(nested(5000, ["a"], kind))) == ["a"]


def test_a_copy_keeps_cycles_sets_and_what_lies_past_the_limit():
    shared = [{1}]
    original = {"a": shared, "b": shared, "long": tuple(range(10_005))}
    original["self"] = original
    copy = detached(original)
    assert copy["self"] is copy
    assert copy["a"] is copy["b"]
    assert (copy["a"], copy["long"]) == ([{1}], original["long"])
    assert copy["a"][0] is not shared[0]


def test_a_copy_keeps_a_cycle_through_a_tuple():
    original = ([],)
    original[0].append(original)
    assert type(detached(original)[0][0]) is tuple


def test_copying_stops_where_nothing_more_would_be_sent():
    many = [[[] for _ in range(6_000)] for _ in range(2)]
    assert detached(many)[1][-1] is many[1][-1]
    long = [*range(10_000), []]
    assert detached(long)[-1] is long[-1]


def test_a_copy_of_a_flat_dict_is_its_own():
    original = {"a": 1}
    detached(original).clear()
    assert original == {"a": 1}


def violations_sent(violations, **validation):
    """Go by a plugin, since a classifier of errcore's own stops at `max_violations` itself."""
    given = plugin(
        classify=lambda: ErrorEnvelope(422, detail="-", violations=violations, omitted=1)
    )
    envelope = handle(OSError(), plugins=[given], validation=validation).envelope
    assert len(envelope.violations) + envelope.omitted == len(violations) + 1
    return envelope.violations


def test_violations_past_the_policys_number_are_counted():
    assert len(violations_sent([Violation(["a"], "missing")] * 5, max_violations=3)) == 3


@pytest.mark.parametrize(
    ("detail", "most", "kept"),
    [
        ("x" * 4997, 10, 5),
        ("x" * 4998, 10, 4),
        ("x" * 4997, 120, 6),
        ("\xe9" * 2499, 10, 4),
        ("<" * 832 + "x" * 5, 10, 5),
        ("<" * 833, 10, 4),
        ("<" * 9000, 10, 1),
    ],
    ids=lambda value: str(value)[:4],
)
def test_violations_have_250_bytes_each_as_the_widest_format_writes_them(detail, most, kept):
    violations = [Violation(["a"], "invalid", detail)] * 9
    assert len(violations_sent(violations, max_violations=most)) == kept


def test_violations_end_where_the_responses_budget_does():
    violations = [Violation(["a"], "invalid", "x" * 16_000)] * 40
    assert len(violations_sent(violations, max_violations=10_000)) == 24


def test_a_path_is_bounded_in_depth_and_in_each_step():
    paths = [["a"] * 32, ["a"] * 33, [0, 2**63 - 1, 2**63, -1, True, 1.5, "k" * 257]]
    assert [each.path for each in violations_sent([Violation(p, "missing") for p in paths])] == [
        ("a",) * 32,
        ("a",) * 31 + (CUT,),
        (0, 2**63 - 1, str(2**63), "-1", "true", "1.5", "k" * 245 + CUT),
    ]


@pytest.mark.parametrize(("detail", "kept"), [("a", 50), ("x" * 16_000, 25)], ids=["short", "long"])
def test_members_are_bounded_in_number_and_share_the_responses_budget(detail, kept):
    members = [ErrorEnvelope(410, detail=detail) for _ in range(60)]
    given = plugin(classify=lambda: ErrorEnvelope(410, members=members, omitted=1))
    envelope = handle(OSError(), plugins=[given]).envelope
    assert (len(envelope.members), envelope.omitted) == (kept, 61 - kept)


@pytest.mark.parametrize(("most", "ending"), [(3, CUT), (2, f"{CUT}; 1 more not listed")])
def test_a_summary_is_cut_and_still_counts_what_is_not_listed(most, ending):
    error = errcore.ValidationFailed(violations=[Violation(["a"], "invalid", "x" * 8_250)] * 3)
    detail = body(error, validation={"max_violations": most})["detail"]
    assert (len(detail), detail[-len(ending) :]) == (16_384, ending)


def test_headers_past_the_hundredth_are_dropped_and_that_is_logged_once(caplog):
    pairs = [(f"X-{number}", "a") for number in range(103)]
    assert clean_headers(pairs) == pairs[:100]
    said = "Dropped the response headers after the first 100"
    assert caplog.record_tuples == [("errcore", logging.WARNING, said)]


def test_an_invalid_headers_name_is_logged_scrubbed_short_and_on_one_line(caplog):
    assert clean_headers([("pwd=Zq9\n" + "x" * 200, "a")]) == []
    name = f"pwd={REDACTED}\n" + "x" * 54 + CUT
    assert caplog.messages == [f"Dropped a response header with the invalid name {name!a}"]


@pytest.mark.parametrize(
    ("given", "sent"),
    [
        ((b"X-A", b"\xe9\n"), ("X-A", "\xe9")),
        ((Text("X-A"), Text("pwd=a")), ("X-A", "pwd=a")),
        (("X-A", " a\tb "), ("X-A", "a b")),
        (("X-A", "\n\ud800"), ("X-A", "%3F")),
        (("X-A", "x" * 8000), ("X-A", "x" * 8000)),
        (("X-A", "x" * 8001), ("X-A", "x" * 7989 + CUT)),
        (("X-A", "\u2603" * 1000), ("X-A", ("%E2%98%83" * 1000)[:7989] + CUT)),
        (("WWW-Authenticate", "\xe9"), ("WWW-Authenticate", "%C3%A9")),
    ],
    ids=lambda pair: ascii(pair)[:30],
)
def test_a_header_becomes_plain_text_that_can_be_sent(given, sent):
    [found] = clean_headers([given, ("X-B", None), ("X-Content-Type-Options", "sniff")])
    assert (found, [*map(type, found)]) == (sent, [str, str])


def test_a_quoted_string_cannot_be_closed_from_inside():
    assert quoted('a\\"\xe9') == '"a\\\\\\"%C3%A9"'


def test_only_text_without_separators_is_a_token():
    assert [*map(is_token, ("Bearer", "a b", "", b"a"))] == [True, False, False, False]


@pytest.mark.parametrize(
    ("values", "expected"),
    [([], []), ([" , "], []), (["A, b", "a", "C"], ["A, b, C"]), (["A", "*"], ["*"])],
)
def test_vary_names_each_field_once(values, expected):
    headers = with_one_vary([("X-A", "a"), *(("vary", value) for value in values)])
    assert headers == [("X-A", "a"), *(("Vary", value) for value in expected)]
