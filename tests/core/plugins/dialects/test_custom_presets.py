"""The presets openai and jsonapi, and the features of `body` that they are written with."""

import json
from datetime import UTC, datetime

import fastapi
import httpx
import jsonschema
import openai
import pydantic
import pytest
from fastapi.responses import StreamingResponse

import errcore
import errcore_starlette
from errcore import adapter
from support.shorthand import OutOfCredit, body, handle

CREDIT = OutOfCredit(balance=1, cost=2)
INVALID = errcore.ValidationFailed(
    violations=[
        errcore.Violation(["data", "a/b", 0], "missing"),
        errcore.Violation(["tags", 1], "invalid", "Is taken.", location="query", code="taken"),
        errcore.Violation(["X-Key"], "missing", location="header"),
        errcore.Violation(["number"], "missing", location="path"),
    ]
)
ERRORS = [CREDIT, INVALID, errcore.Gone(), RuntimeError(), ExceptionGroup("", [CREDIT, INVALID])]


def shaped(error, shape, **keys):
    return body(error, dialect="custom", body=shape, **keys)


class Chat(pydantic.BaseModel):
    model: str
    temperature: float = pydantic.Field(1, le=2)


@pytest.fixture
def ask(serve):
    app = fastapi.FastAPI()
    errcore_starlette.install(app, "openai")
    errors = {"credit": CREDIT, "key": errcore.Unauthorized("Wrong key"), "crash": KeyError("x")}
    errors["busy"] = errcore.TooManyRequests("Slow down", code="rate_limit_exceeded")

    def events():
        yield 'data: {"choices": []}\n\n'
        raise errors["busy"]

    @app.post("/chat/completions")
    def complete(chat: Chat):
        if chat.model in errors:
            raise errors[chat.model]
        return StreamingResponse(events(), media_type="text/event-stream")

    with openai.OpenAI(api_key="test", base_url=serve(app).url, max_retries=0) as client:
        yield lambda **more: list(client.chat.completions.create(messages=[], stream=True, **more))


@pytest.mark.parametrize(
    ("sent", "cls", "facts"),
    [
        (
            {"model": "credit"},
            openai.PermissionDeniedError,
            ("no_credit", None, "permission_error"),
        ),
        ({"model": "key"}, openai.AuthenticationError, (None, None, "authentication_error")),
        (
            {"model": "busy"},
            openai.RateLimitError,
            ("rate_limit_exceeded", None, "rate_limit_error"),
        ),
        ({"model": "crash"}, openai.InternalServerError, (None, None, "server_error")),
        ({"model": "stream"}, openai.APIError, ("rate_limit_exceeded", None, "rate_limit_error")),
        (
            {"model": "any", "temperature": 3},
            openai.BadRequestError,
            ("too_large", "temperature", "invalid_request_error"),
        ),
    ],
)
def test_the_openai_sdk_raises_the_right_class(ask, sent, cls, facts):
    with pytest.raises(openai.APIError) as caught:
        ask(**sent)
    error = caught.value
    assert (type(error), (error.code, error.param, error.type)) == (cls, facts)
    assert error.body.keys() >= {"message", "type", "param", "code"}


def test_json_api_names_the_source_of_each_violation():
    response = handle(INVALID, {"Accept": "application/json"}, extends="jsonapi")
    assert dict(response.headers)["Content-Type"] == "application/vnd.api+json"
    same = {"status": "422", "title": "Unprocessable Content"}
    assert json.loads(response.body)["errors"] == [
        same | {"code": code, "detail": detail} | ({"source": source} if source else {})
        for code, detail, source in [
            ("missing", "data.a/b.0 is required", {"pointer": "/data/a~1b/0"}),
            ("taken", "tags.1: Is taken.", {"parameter": "tags"}),
            ("missing", "X-Key is required", {"header": "X-Key"}),
            ("missing", "number is required", None),
        ]
    ]


def test_json_api_lists_an_error_without_violations_as_itself():
    [error] = body(CREDIT, extends="jsonapi", type_base_uri="https://e.example/")["errors"]
    assert error == {
        "status": "403",
        "code": "no_credit",
        "title": CREDIT.title,
        "detail": CREDIT.detail,
        "links": {"type": "https://e.example/no_credit"},
        "meta": {"balance": 1, "cost": 2},
    }
    assert body(RuntimeError("private"), {"X-Request-ID": "r-1"}, extends="jsonapi") == {
        "errors": [{"id": "r-1", "status": "500", "title": "Internal Server Error"}]
    }
    statuses = [error["status"] for error in body(ERRORS[-1], extends="jsonapi")["errors"]]
    assert statuses == ["403", *["422"] * 4]


@pytest.mark.parametrize("preset", ["openai", "jsonapi"])
def test_the_schema_and_the_client_follow_the_preset(preset):
    schema = adapter.openapi_components(errcore.Pipeline(preset))["schemas"]["ErrcoreError"]
    for error in ERRORS:
        jsonschema.validate(body(error, extends=preset), schema)
    response = handle(CREDIT, extends=preset)
    with pytest.raises(OutOfCredit) as caught:
        errcore.client.raise_for_error(
            httpx.Response(403, headers=response.headers, content=response.body)
        )
    assert (caught.value.cost, caught.value.detail) == (2, CREDIT.detail)


def test_null_a_fallback_and_text():
    shape = {
        "code": {"$or_null": "{code}"},
        "why": {"$first": ["{detail}", "{code}", 0]},
        "status": {"$text": "{status}"},
    }
    assert shaped(errcore.Gone(), shape) == {"code": None, "why": 0, "status": "410"}
    assert shaped(errcore.Gone(code="c"), shape) == {"code": "c", "why": "c", "status": "410"}


def test_the_time_and_the_request():
    shape = {"at": "{timestamp}", "on": "{request.method} {request.path}"}
    pipeline = errcore.Pipeline({"dialect": "custom", "body": shape})
    start = datetime.now(UTC).replace(microsecond=0)
    request = errcore.RequestInfo("PUT", "/a/{status}/\ud800;token=x7Kq9fLm2ZpR8vTw")
    answer = json.loads(pipeline.handle(errcore.Gone(), request).body)
    assert answer["on"] == "PUT /a/{status}/\ufffd;token=[redacted]"
    assert answer["at"].endswith("Z")
    assert start <= datetime.fromisoformat(answer["at"]) <= datetime.now(UTC)
    assert "2030-01-31" in json.dumps(adapter.openapi_components(pipeline))


@pytest.mark.parametrize(
    ("shape", "sent"),
    [
        ({"detail": "{detail}"}, {"detail": "Gone"}),
        ({"errors": {"$each": "violations", "why": "{message}"}}, {"errors": [{"why": "Gone"}]}),
        ({"code": "{code}"}, {"message": "Gone"}),
    ],
)
def test_a_custom_body_is_never_empty(shape, sent):
    assert shaped(errcore.Gone(), shape) == sent


@pytest.mark.parametrize("media_type", ["application/problem+json", "application/vnd.shop+json"])
@pytest.mark.parametrize("accept", ["*/*", "application/json", "text/html"])
def test_default_format_names_the_media_type_of_a_custom_body(media_type, accept):
    keys = {"dialect": "custom", "body": {"a": "{title}"}, "default_format": media_type}
    response = handle(errcore.Gone(), {"Accept": accept}, **keys)
    assert (dict(response.headers)["Content-Type"], response.body) == (media_type, b'{"a":"Gone"}')


@pytest.mark.parametrize(
    ("node", "message"),
    [
        ("{request.host}", "write {request.method} or {request.path}"),
        ("{request}", "write {request.method}"),
        ({"$first": "{code}"}, "a list of values to try"),
        ({"$or_null": "{code}", "b": 1}, "nothing can stand beside it"),
        ({"$or_nul": "{code}"}, r"did you mean '\$or_null'"),
        ({"$by_location": {"body": 1}}, r'inside "\$each"'),
        ({"$each": "errors", "a": {"$by_location": {"bdy": 1}}}, "did you mean 'body'"),
        ("{sentence}", "unknown placeholder"),
    ],
)
def test_a_mistake_fails_at_start_up(node, message):
    with pytest.raises(errcore.PolicyError, match=message):
        errcore.Policy(dialect="custom", body={"a": node})
