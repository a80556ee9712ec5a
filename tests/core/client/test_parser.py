"""The shapes of well-known APIs, as the client reads them and as a returned error is answered."""

import asyncio
import functools
import json

import aiohttp
import httpx
import pytest
import requests
from hypothesis import given
from hypothesis import strategies as st

import errcore
import errcore.adapter
import errcore.client
import errcore.wsgi
from support.shorthand import strict_json

M = "It failed"
GOOGLE = {"@type": "BadRequest", "fieldViolations": [{"field": "a[0].b", "description": "No"}]}
# A body, then its message, its code and its violations' pointers.
SHAPES = {
    "message": ({"message": M}, M, None, []),
    "list under error": ({"error": [M]}, M, None, []),
    "fields under error": (
        {"error": {"message": M, "errors": [{"field": "age", "message": "No"}]}},
        M,
        None,
        ["#/age"],
    ),
    "error": ({"error": M, "id": 7}, M, None, []),
    "phrase first": ({"code": 400, "message": "Bad Request", "description": M}, M, None, []),
    "github": (
        {"message": M, "errors": [{"resource": "Issue", "field": "a", "code": "missing_field"}]},
        *(M, None, ["#/a"]),
    ),
    "stripe": (
        {"error": {"type": "card_error", "code": "declined", "message": M, "param": "card[cvc]"}},
        *(M, "declined", ["#/card/cvc"]),
    ),
    "google": (
        {"error": {"code": 400, "message": M, "status": "INVALID_ARGUMENT", "details": [GOOGLE]}},
        *(M, "INVALID_ARGUMENT", ["#/a/0/b"]),
    ),
    "json:api": (
        {"errors": [{"status": "400", "code": "c", "detail": M, "source": {"pointer": "/data/a"}}]},
        *(M, "c", ["#/data/a"]),
    ),
    "json:api, no source": ({"errors": [{"status": "400", "title": M}]}, M, None, []),
    "graphql": ({"errors": [{"message": M, "extensions": {"code": "C"}}]}, M, "C", []),
    "oauth": ({"error": "invalid_grant", "error_description": M}, M, "invalid_grant", []),
    "oauth, bare": ({"error": "invalid_grant"}, "invalid_grant", "invalid_grant", []),
    "spring": (
        {"status": 400, "error": "Bad Request", "message": M, "path": "/a"}
        | {"errors": [{"field": "a", "defaultMessage": "No", "code": "NotNull"}]},
        *(M, None, ["#/a"]),
    ),
    "asp.net": (
        {"type": "https://a.example/1", "title": M, "status": 400, "errors": {"$.a[1]": ["No"]}},
        *(None, None, ["#/a/1"]),
    ),
    "laravel": ({"message": M, "errors": {"a.0.b": ["No"]}}, M, None, ["#/a/0/b"]),
    "rails": ({"errors": {"name": ["can't be blank"]}}, None, None, ["#/name"]),
    "rails, whole": ({"errors": [M]}, M, None, []),
    "invalid-params": (
        {"title": "No", "invalid-params": [{"name": "age", "reason": "must be positive"}]},
        *(None, None, ["#/age"]),
    ),
    "nest": ({"statusCode": 400, "error": "Bad Request", "message": [M]}, M, None, []),
    "twilio": ({"code": 21211, "message": M, "status": 400}, M, "21211", []),
    "aws": ({"__type": "ThrottlingException", "Message": M}, M, "ThrottlingException", []),
    "jsend": ({"status": "error", "message": M}, M, None, []),
    "clashing": ({"status": 4001, "message": M, "type": ["a"], "details": "b"}, M, None, []),
    "matrix": ({"errcode": "M_FORBIDDEN", "error": M}, M, "M_FORBIDDEN", []),
    "wechat": ({"errcode": 40013, "errmsg": M}, M, "40013", []),
    "capitals": ({"ErrorCode": "c", "ERROR_MESSAGE": M}, M, "c", []),
    "dashes": ({"Error": {"error-code": "c", "Error-Message": M}}, M, "c", []),
    "a problem's own code": (
        {"type": "about:blank", "title": "Bad Request", "status": 400, "detail": M}
        | {"errorCode": "c", "invalidFields": [{"fieldName": "a", "Message": "No"}]},
        *(M, "c", ["#/a"]),
    ),
    "litestar": (
        {
            "status_code": 400,
            "detail": M,
            "extra": [{"message": "No", "key": "a", "source": "body"}],
        },
        *(M, None, ["#/a"]),
    ),
    "litestar, with a code": ({"detail": M, "extra": {"code": "c", "id": "7"}}, M, "c", []),
    "no field": ({"non_field_errors": M}, M, None, []),
    "fastapi": ({"detail": {"message": M, "code": "c"}}, M, "c", []),
}
LEFT_ALONE = ("graphql", "a problem's own code")


def leaves(node):
    if isinstance(node, dict | list):
        children = node.values() if isinstance(node, dict) else node
        return [leaf for child in children for leaf in leaves(child)]
    return [node]


@pytest.mark.parametrize("name", SHAPES)
def test_the_client_finds_the_message_the_code_and_the_fields(name):
    sent, detail, code, pointers = SHAPES[name]
    envelope = errcore.client.parse(400, None, json.dumps(sent))
    assert (envelope.detail, envelope.code) == (detail, code)
    assert [violation.pointer for violation in envelope.violations] == pointers
    kept = leaves(envelope.to_dict())
    assert [leaf for leaf in leaves(sent) if leaf not in (*kept, "400")] == []


@pytest.mark.parametrize("name", [name for name in SHAPES if name not in LEFT_ALONE])
def test_a_returned_error_is_read_alike(name):
    sent, detail, code, pointers = SHAPES[name]

    def app(environ, start_response):
        start_response("400 Bad Request", [("Content-Type", "application/json")])
        return [json.dumps(sent).encode()]

    wrapped = errcore.wsgi.ErrcoreMiddleware(app, {"handle_returned": "all"})
    with httpx.Client(transport=httpx.WSGITransport(wrapped)) as client:
        answer = strict_json(client.get("http://service/").content)
    assert (detail or answer["detail"], code) == (answer["detail"], answer.get("code"))
    assert [item["pointer"] for item in answer.get("errors", ()) if "pointer" in item] == pointers
    assert "message" not in answer
    assert [leaf for leaf in leaves(sent) if str(leaf) not in json.dumps(answer)] == []


def test_a_problems_code_may_begin_with_digits():
    sent = {"type": "about:blank", "title": "T", "status": 400, "errorCode": "12_345"}
    assert errcore.client.parse(400, None, json.dumps(sent)).code == "12_345"


def test_what_is_lifted_stays_in_the_clients_extensions():
    sent = SHAPES["laravel"][0]
    assert errcore.client.parse(422, None, json.dumps(sent)).extensions == sent


@pytest.fixture
def url(serve):
    def app(environ, start_response):
        start_response("409 Conflict", [("Content-Type", "application/json")])
        while environ["PATH_INFO"] == "/endless":
            yield b" " * 65_536
        yield json.dumps({"message": M}).encode()

    return serve(app).url


def detail_of(response):
    with pytest.raises(errcore.Conflict) as raised:
        errcore.client.raise_for_error(response)
    return raised.value.detail


async def detail_of_async(response):
    with pytest.raises(errcore.Conflict) as raised:
        await errcore.client.raise_for_error_async(response)
    return raised.value.detail


def test_a_stream_is_read_up_to_the_limit_and_stays_readable(url):
    for stream in (
        lambda url: requests.get(url, stream=True),
        lambda url: httpx.stream("GET", url),
    ):
        with stream(f"{url}/endless") as response:
            assert detail_of(response) is None
        with stream(url) as response:
            assert detail_of(response) == response.json()["message"] == M


def test_asynchronous_streams_and_a_body_that_was_read_before_its_block_ended(url):
    async def run():
        async with aiohttp.ClientSession() as session, httpx.AsyncClient() as client:
            for stream in (session.get, lambda url: client.stream("GET", url)):
                async with stream(f"{url}/endless") as response:
                    assert await detail_of_async(response) is None
                async with stream(url) as response:
                    assert await detail_of_async(response) == M
            async with session.get(url) as response:
                assert await detail_of_async(response) == (await response.json())["message"]
            async with session.get(url) as response:
                await response.read()
            assert await detail_of_async(response) == M

    asyncio.run(run())


@pytest.mark.parametrize(
    ("policy", "sent"),
    [
        *(
            ({"extends": "drf"}, sent)
            for sent in (["No"], [{"a": ["No"]}, {}], {"__all__": ["No"]})
        ),
        ({"extends": "drf"}, {"detail": "bad request"}),
        ({"extends": "fastapi"}, {"detail": [{"type": "a", "loc": ["b", 0], "msg": "No"}]}),
        ({"extends": "fastapi"}, {"detail": {"message": M, "code": "c"}}),
        ({"dialect": "custom", "body": {"error": "{message}"}}, {"error": "bad request"}),
    ],
)
def test_a_returned_body_in_the_policys_own_shape_comes_out_the_same(policy, sent):
    coverage = errcore.adapter.Coverage(errcore.Pipeline(policy | {"handle_returned": "all"}))
    answer = coverage.answer_returned(errcore.RequestInfo(), 400, {}, json.dumps(sent).encode())
    assert strict_json(answer.body) == sent


NAMES = "error errors message detail code status title type loc msg in ctx input source pointer"
NAMES += " field param details extensions statusCode invalid-params json name reason 0 a.b"
WORDS = st.sampled_from(["No", "a_b", "", "400", "/a", "query", "missing", "enum", "²", "\ud800"])
DOCUMENTS = st.recursive(
    WORDS | st.sampled_from([None, True, 400, 7, 1.5]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(NAMES.split()), inner, max_size=5)
    ),
    max_leaves=12,
)


@given(DOCUMENTS, st.sampled_from(["problem", "fastapi", "drf"]))
def test_any_returned_json_is_answered(document, dialect):
    answer = coverage_for(dialect).answer_returned(
        errcore.RequestInfo(),
        400,
        {"Content-Type": "application/json"},
        json.dumps(document).encode(),
    )
    assert answer.status == 400
    assert strict_json(answer.body) is not None


@functools.cache
def coverage_for(dialect):
    policy = {"dialect": dialect, "handle_returned": "all"}
    return errcore.adapter.Coverage(errcore.Pipeline(policy))
