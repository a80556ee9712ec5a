import asyncio
import concurrent.futures
import sys
from functools import cache
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import errcore
from support.shorthand import DIALECTS, FORMATS, plugin, raised, strict_json, throw

MARKER = "pr1vate" + "marker"
text = st.text(st.characters(exclude_categories=()), max_size=20) | st.sampled_from(
    ["token=a", "]]>", "errcore0detail", '"errcore0detail"', "{a}", "\ufffe"]
)
scalars = st.one_of(
    *(st.none(), st.booleans(), st.integers(), st.floats(), text, st.binary(max_size=8)),
    *(st.dates(), st.decimals(allow_nan=False), st.uuids(), st.builds(object)),
)
values = st.recursive(
    scalars,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(scalars, inner, max_size=3)
        | st.frozensets(scalars, max_size=3)
    ),
    max_leaves=6,
)
mappings = st.dictionaries(text | st.sampled_from(["details", "errors"]), values, max_size=3)
violations = st.builds(
    errcore.Violation,
    st.lists(text | st.integers(), max_size=3),
    st.sampled_from(["missing", "enum"]),
    text,
)
statuses = st.sampled_from([400, 404, 422, 499, 500, 503]) | st.integers(400, 599)
own_errors = st.builds(errcore.HTTPError, st.none() | text, status=statuses) | st.builds(
    errcore.HTTPError,
    st.none() | text,
    status=statuses,
    code=st.none() | text,
    extensions=mappings,
    context=mappings,
    violations=st.lists(violations, max_size=2),
    headers=st.lists(st.tuples(text | st.just("X-A"), text), max_size=2),
    expose=st.none() | st.booleans(),
)
errors = own_errors | st.builds(
    lambda cls, value: cls(value), st.sampled_from([KeyError, OSError, SyntaxError]), values
)
accepts = st.sampled_from(FORMATS)


@cache
def pipeline(dialect, debug=False, way="direct"):
    made = errcore.Pipeline(
        {"extends" if dialect != "problem" and debug else "dialect": dialect, "debug": debug}
    )
    if way == "pluggy":
        made.plugin_manager.add_hookcall_monitoring(lambda *_: None, lambda *_: None)
    return made


def assert_parseable(response):
    media_type = dict(response.headers)["Content-Type"]
    if "json" in media_type:
        strict_json(response.body)
    elif "xml" in media_type:
        ElementTree.fromstring(response.body)
    response.body.decode()
    for name, value in response.headers:
        assert not set(f"{name}{value}".encode("latin-1")) & set(b"\r\n\0")


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=50)
@given(error=errors, debug=st.booleans())
def test_any_error_gives_a_parseable_body_with_its_status(dialect, error, debug):
    for accept in FORMATS:
        response = pipeline(dialect, debug).handle(
            error, errcore.RequestInfo(headers={"Accept": accept})
        )
        assert response.status == getattr(error, "status", 500)
        assert response.envelope.unhandled is not isinstance(error, errcore.HTTPError)
        assert_parseable(response)


class Opaque:
    def __repr__(self):
        return MARKER


def crash_with(value):
    error = RuntimeError(value)
    error.attribute, error.__cause__ = value, OSError(value)
    error.add_note(str(value))
    return raised(throw, error)


def everywhere(value, **more):
    return errcore.Unauthorized(
        str(value),
        scheme="Bearer",
        code=MARKER,
        instance=MARKER,
        extensions={"details": value, MARKER: 1},
        violations=[errcore.Violation((MARKER,), "invalid", MARKER)],
        **more,
    )


PRIVATE_PLACES = [
    crash_with,
    lambda value: errcore.wrap(crash_with(value)),
    lambda value: errcore.Gone(context={"details": value}),
    lambda value: errcore.Gone(extensions={"details": [{"apiKey": value}, Opaque()]}),
    lambda value: everywhere(value, status=503),
    lambda value: everywhere(value, expose=False),
    lambda value: ExceptionGroup(MARKER, [crash_with(value), everywhere(value, expose=False)]),
    lambda value: raised(errcore.validate, {"items": {"type": "null"}}, [value]),
]
marked = st.recursive(
    st.builds("{}{}{}".format, text, st.just(MARKER), text),
    lambda inner: (
        st.lists(inner, min_size=1, max_size=2)
        | st.dictionaries(text, inner, min_size=1, max_size=2)
    ),
    max_leaves=3,
)


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=15)
@given(value=marked)
def test_a_marker_in_a_private_place_reaches_no_byte(dialect, value):
    for place in PRIVATE_PLACES:
        for accept in FORMATS:
            response = pipeline(dialect).handle(
                place(value), errcore.RequestInfo(headers={"Accept": accept})
            )
            assert MARKER not in f"{response.body} {response.headers} {response.envelope.to_dict()}"


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=60)
@given(error=errors, accept=accepts)
def test_the_fast_paths_give_what_pluggys_own_calls_do(dialect, error, accept):
    request = errcore.RequestInfo(headers={"Accept": accept, "X-Request-ID": "r"})
    fast, plain = (
        pipeline(dialect, way=way).handle(error, request) for way in ("direct", "pluggy")
    )
    assert (fast.status, fast.headers, fast.body) == (plain.status, plain.headers, plain.body)
    assert fast.envelope == plain.envelope


pieces = st.sampled_from(
    [*FORMATS, "*/*", "de", "de-CH", "*", ";q=", "0", "0.5", "1", ",", '"', "-"]
)
header_values = st.lists(pieces | text, max_size=8).map("".join)
LOCALISED = errcore.Pipeline({"messages": {"de": {"statuses": {500: {"title": "Fehler"}}}}})


@given(
    st.fixed_dictionaries(
        dict.fromkeys(["Accept", "Accept-Language", "X-Request-ID", "traceparent"], header_values)
    )
)
def test_any_request_headers_give_an_offered_format_a_known_language_and_a_safe_id(headers):
    response = LOCALISED.handle(errcore.InternalServerError(), errcore.RequestInfo(headers=headers))
    assert_parseable(response)
    assert dict(response.headers)["Content-Language"] in ("de", "en")
    assert response.envelope.request_id.isascii()
    assert response.envelope.request_id.encode() in response.body


def _own_answer(shared, number):
    language = "de" if number % 2 else "en"
    request = errcore.RequestInfo(
        path=f"/{number}", headers={"X-Request-ID": f"r{number}", "Accept-Language": language}
    )
    error = errcore.InternalServerError(f"d{number}", extensions={"n": number}, expose=True)
    answer = strict_json(shared.handle(error, request).body)
    title = "Fehler" if number % 2 else "Internal Server Error"
    expected = {
        "title": title,
        "detail": f"d{number}",
        "n": number,
        "request_id": f"r{number}",
        "instance": f"/{number}",
    }
    plain = strict_json(pipeline("problem").handle(errcore.Gone(f"d{number}")).body)
    return answer.items() >= expected.items() and plain["detail"] == f"d{number}"


def test_threads_and_tasks_never_see_each_others_data():
    stamp = plugin(template=lambda envelope, request: setattr(envelope, "instance", request.path))
    shared = errcore.Pipeline(
        {"messages": LOCALISED.policy.messages, "log": "none"}, plugins=[stamp]
    )

    async def task(number):
        await asyncio.sleep(0)
        return _own_answer(shared, number)

    async def tasks():
        return await asyncio.gather(*map(task, range(300)))

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with concurrent.futures.ThreadPoolExecutor(16) as pool:
            results = list(pool.map(lambda number: _own_answer(shared, number), range(2000)))
    finally:
        sys.setswitchinterval(interval)
    assert all(results)
    assert all(asyncio.run(tasks()))
