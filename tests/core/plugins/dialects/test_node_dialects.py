"""The Node libraries' documented features, beyond the recorded responses."""

import asyncio
from xml.etree import ElementTree

import aiohttp
import pytest
from aiohttp import web

import errcore
from support import apps
from support.shorthand import DIALECTS, OutOfCredit, body, handle, plugin, raised, throw


def crash():
    error = RuntimeError("on fire")
    error.id = 7
    return raised(throw, error)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_alone_keeps_errcores_hiding_and_gives_the_id_in_a_header(dialect):
    response = handle(errcore.BadGateway("private"), {"X-Request-ID": "r"}, dialect=dialect)
    assert b"private" not in response.body
    assert ("X-Request-ID", "r") in response.headers


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_lists_a_groups_members(dialect):
    answer = handle(
        ExceptionGroup("", [errcore.Gone("first"), OSError("private")]), dialect=dialect
    )
    assert (b"first" in answer.body, b"private" in answer.body) == (True, False)


def test_boom_edits_after_making_and_the_phrase_of_a_declared_error():
    error = OutOfCredit(balance=1, cost=2)
    error.status, error.detail = 421, "edited"
    error.headers["X-A"], error.extensions["more"] = "b", True
    assert ("X-A", "b") in handle(error, extends="boom").headers
    assert body(error, extends="boom") == {
        "statusCode": 421,
        "error": "Unknown",
        "message": "edited",
        "code": "no_credit",
        "balance": 1,
        "cost": 2,
        "more": True,
    }


def test_boom_debug_shows_a_500_and_an_error_as_data_is_the_cause():
    cause = OSError()
    error = errcore.InternalServerError("shown", context=cause)
    assert error.__cause__ is cause
    assert body(error, extends="boom", debug=True) == {
        "statusCode": 500,
        "error": "Internal Server Error",
        "message": "shown",
    }


def test_hapi_words_real_violations_as_joi_does():
    schema = {
        "properties": {
            "age": {"minimum": 0},
            "name": {"minLength": 2},
            "to": {"anyOf": [{"required": ["a"]}, {"required": ["b"]}]},
        }
    }
    error = raised(errcore.validate, schema, {"age": -1, "name": "a", "to": {}})
    assert body(error, extends="hapi")["error"]["message"] == (
        "age must be greater than or equal to 0 or name length must be at least 2 characters long "
        "or to.a or to.b is required"
    )


def test_hapi_logs_a_server_error_unless_told_not_to(caplog):
    handle(crash(), extends="hapi", log="none")
    assert caplog.records == []
    handle(crash(), extends="hapi")
    assert "on fire" in caplog.text


@pytest.mark.parametrize(
    ("schema", "value", "message"),
    [
        ({"type": "integer"}, "a", "must be a valid integer number"),
        ({"type": "object"}, "a", "must be a object"),
        ({"minimum": 2}, 1, "must be a number greater than or equal to 2"),
        ({"exclusiveMaximum": 1}, 1, "must be < 1 (exclusiveMaximum)"),
        ({"minItems": 1}, [], "cannot be a empty array"),
        ({"minItems": 2}, [], "must be an array with at least 2 items"),
        ({"minLength": 2}, "", "must NOT have fewer than 2 characters (minLength)"),
        ({"enum": ["a", "b", "c"]}, 1, 'must be one of the following values: "a", "b" or "c"'),
        ({"format": "email"}, "a", 'must match format "email" (format)'),
        ({"format": "uuid"}, "a", "must be a valid GUID (UUID v4)"),
    ],
)
def test_fastify_words_violations_as_the_library_does(schema, value, message):
    error = raised(errcore.validate, schema, value, location="path")
    assert body(error, extends="fastify")["failedValidations"] == {"params": {"$root": message}}


def test_fastify_leaves_out_its_stock_codes_and_reveals_a_crash_under_debug():
    assert "code" not in body(errcore.Gone(code="HTTP_ERROR_GONE"), extends="fastify")
    answer = body(crash(), extends="fastify", debug=True)
    assert (answer["message"], answer["id"]) == ("[RuntimeError] on fire", 7)
    assert answer["stack"][-1] == "RuntimeError: on fire"


def test_fastify_response_checks_and_malformed_bodies(serve):
    client = serve(apps.flask_app({"extends": "fastify", "responses": {"validate": True}}))
    assert client("/checked/bad").json == {
        "statusCode": 500,
        "error": "Internal Server Error",
        "message": "The response returned from the endpoint violates its specification "
        "for the HTTP status 200.",
        "failedValidations": {"response": {"age": "must be a valid integer number"}},
    }
    assert (
        client("/checked/undeclared").json["message"]
        == "This endpoint cannot respond with HTTP status 201."
    )
    assert client("/orders", b"{").json["message"] == "The body payload is not a valid JSON"


def test_loopback_debug_adds_name_message_attributes_and_the_stack_as_one_string():
    answer = body(crash(), extends="loopback", debug=True)["error"]
    assert answer.pop("stack").endswith("\nRuntimeError: on fire")
    assert answer == {"statusCode": 500, "name": "RuntimeError", "message": "on fire", "id": 7}


@pytest.mark.parametrize(
    ("accept", "expected"),
    [("json", "application/json"), ("xml", "text/xml"), ("html", "text/html")],
)
def test_loopback_takes_bare_accept_values(accept, expected):
    response = handle(errcore.Gone(), {"Accept": accept}, extends="loopback", default_format="html")
    assert dict(response.headers)["Content-Type"].startswith(expected)


def test_loopback_puts_violations_and_members_in_details():
    invalid = raised(errcore.validate, {"required": ["a", "b"]}, {})
    first = {"path": "/a", "code": "missing", "message": "is required", "location": "body"}
    assert body(invalid, extends="loopback")["error"]["details"][0] == first
    tree = ElementTree.fromstring(handle(invalid, {"Accept": "xml"}, extends="loopback").body)
    assert [path.text for path in tree.findall("details/path")] == ["/a", "/b"]
    group = ExceptionGroup("", [OutOfCredit("text", balance=1, cost=2), crash()])
    assert body(group, extends="loopback")["error"]["details"] == [
        {"statusCode": 403, "name": OutOfCredit.title, "message": "text", "code": "no_credit"},
        {"statusCode": 500, "message": "Internal Server Error"},
    ]


def test_feathers_names_a_declared_error_and_wraps_an_existing_one():
    class XMLImport2Failed(errcore.Conflict):
        line: int

    assert body(XMLImport2Failed("text", line=1), extends="feathers") == {
        "name": "XMLImport2Failed",
        "message": "text",
        "code": 409,
        "className": "xml-import2-failed",
        "data": {"line": 1},
    }
    wrapped = body(errcore.wrap(crash(), status=400), extends="feathers")
    assert wrapped == {
        "name": "BadRequest",
        "message": "on fire",
        "code": 400,
        "className": "bad-request",
    }


def test_feathers_error_hook_and_body_over_a_websocket(serve):
    hook = plugin(pre_handler=lambda error: errcore.NotFound("No such record"))
    pipeline = errcore.Pipeline({"extends": "feathers"}, plugins=[hook])

    async def handler(request):
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_bytes(pipeline.handle(KeyError(await socket.receive_str())).body)
        await socket.close()
        return socket

    async def call(url):
        async with aiohttp.ClientSession() as session, session.ws_connect(url) as socket:
            await socket.send_str("7")
            return await socket.receive_bytes()

    app = web.Application()
    app.router.add_get("/", handler)
    assert asyncio.run(call(serve(app).url)) == (
        b'{"name":"NotFound","message":"No such record","code":404,"className":"not-found"}'
    )
