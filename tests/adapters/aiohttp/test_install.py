import asyncio
import json
import socket

import aiohttp
import aiohttp_cors
import pydantic
import pytest
from aiohttp import web

import errcore
import errcore_aiohttp
from support.servers import eventually
from support.shorthand import OutOfCredit, plugin, throw, tracebacks


def app_with(action, plugins=()):
    async def handler(request):
        result = action(request)
        return await result if asyncio.iscoroutine(result) else result

    app = web.Application()
    app.router.add_route("*", "/", handler)
    errcore_aiohttp.install(app, plugins=plugins)
    return app


def test_sub_applications_are_covered(serve):
    async def gone(request):
        raise errcore.Gone

    app, inner = app_with(dict), web.Application()
    inner.router.add_get("/gone", gone)
    app.add_subapp("/inner", inner)
    client = serve(app)
    assert [client(f"/inner/{path}").json["status"] for path in ("gone", "nowhere")] == [410, 404]


@pytest.mark.parametrize(
    ("action", "status"),
    [
        (lambda _: throw(web.HTTPFound("/there")), 302),
        (lambda _: throw(ExceptionGroup("", [web.HTTPFound("/there")])), 302),
        (lambda _: throw(web.HTTPNotModified()), 304),
        (lambda _: throw(web.HTTPBadRequest(text="{}", content_type="application/json")), 400),
        (lambda _: web.Response(status=404, text="mine"), 404),
    ],
)
def test_redirects_and_finished_responses_are_left_alone(serve, action, status):
    reply = serve(app_with(action))("/")
    assert (reply.status, b"about:blank" in reply.body) == (status, False)


@pytest.mark.parametrize(
    ("action", "status"),
    [
        (lambda _: throw(TimeoutError()), 504),
        (lambda _: None, 500),
        (lambda _: throw(ConnectionResetError("the database's")), 500),
        (lambda request: request["absent"], 500),
        (lambda _: aiohttp.MultipartWriter(boundary="\xe9"), 500),
    ],
)
def test_server_faults_are_logged_once(serve, caplog, action, status):
    answer = serve(app_with(action))("/").json
    assert answer["status"] == status
    assert [record.request_id for record in tracebacks(caplog)] == [answer["request_id"]]


def test_an_exceptions_headers_cookies_and_reason_are_kept(serve):
    def action(request):
        error = web.HTTPUnauthorized(headers={"WWW-Authenticate": "Basic"}, reason="Sign in")
        error.set_cookie("a", "1")
        error.del_cookie("b")
        raise error

    reply = serve(app_with(action))("/")
    assert (reply.json["detail"], reply.headers["WWW-Authenticate"]) == ("Sign in", "Basic")
    assert [cookie[0] for cookie in reply.headers.get_all("Set-Cookie")] == ["a", "b"]
    assert reply.headers.get_all("Content-Type") == ["application/problem+json"]


@pytest.mark.parametrize(
    ("body", "headers"),
    [
        (b"", {}),
        (b"[" * 100_000, {}),
        (b"{}", {"Content-Type": "application/json; charset=nonsense"}),
        (b"\x1f\x8b not gzip at all", {"Content-Encoding": "gzip"}),
    ],
    ids=["empty", "deep", "charset", "gzip"],
)
def test_an_unreadable_body_is_a_400(serve, body, headers):
    assert serve(app_with(lambda request: request.json()))("/", body, headers).json["status"] == 400


def test_a_client_that_leaves_during_upload_is_no_server_fault(serve, caplog):
    reading, statuses = [], []
    hooks = plugin(report=lambda envelope: statuses.append(envelope.status))
    client = serve(app_with(lambda request: reading.append(1) or request.read(), [hooks]))
    with socket.create_connection(("127.0.0.1", client.port)) as link:
        link.sendall(b"POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 99\r\n\r\nstart")
        assert eventually(lambda: reading)
    assert eventually(lambda: statuses == [400])
    assert tracebacks(caplog) == []


def test_nothing_is_written_into_a_websocket(serve, caplog):
    async def action(request):
        await web.WebSocketResponse().prepare(request)
        raise OSError

    async def call(url):
        async with aiohttp.ClientSession() as session, session.ws_connect(url) as link:
            return (await link.receive()).type

    assert asyncio.run(call(serve(app_with(action)).url)) == aiohttp.WSMsgType.CLOSED
    assert len(tracebacks(caplog)) == 1


def test_aiohttp_cors_adds_its_headers_to_errors(serve):
    app = web.Application()
    errcore_aiohttp.install(app)

    async def crash(request):
        raise OSError

    cors = aiohttp_cors.setup(app, defaults={"*": aiohttp_cors.ResourceOptions()})
    cors.add(app.router.add_get("/", crash))
    reply = serve(app)("/", headers={"Origin": "https://a.example"})
    assert (reply.json["status"], reply.headers["Access-Control-Allow-Origin"]) == (
        500,
        "https://a.example",
    )


def test_installing_twice_is_harmless_and_too_late_is_an_error():
    app, late = web.Application(), web.Application()
    assert errcore_aiohttp.install(app) is errcore_aiohttp.install(app)
    assert len(app.middlewares) == 1
    late.freeze()
    with pytest.raises(RuntimeError, match="too late"):
        errcore_aiohttp.install(late)


def test_an_interim_response_does_not_count_as_started(serve):
    async def expect(request):
        await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")

    async def handler(request):
        raise errcore.Gone

    app = web.Application()
    errcore_aiohttp.install(app)
    app.router.add_post("/", handler, expect_handler=expect)
    assert serve(app)("/", {}, {"Expect": "100-continue"}).json["status"] == 410


def test_middleware_may_catch_an_error_as_errcores_or_as_aiohttps(serve):
    @web.middleware
    async def middleware(request, handler):
        try:
            return await handler(request)
        except OutOfCredit as error:
            assert isinstance(error, web.HTTPForbidden)
            error.headers["X-Missing"] = str(error.cost - error.balance)
            raise

    shared = OutOfCredit(balance=1, cost=3)
    app = app_with(lambda _: throw(shared))
    app.middlewares.append(middleware)
    reply = serve(app)("/")
    assert (reply.json["code"], reply.headers["X-Missing"]) == ("no_credit", "2")
    assert shared.headers == []


def test_a_mistake_with_the_request_object_is_not_a_malformed_body(serve):
    assert serve(app_with(lambda request: request.clone(rel_url="http://[")))("/").status == 500


@pytest.mark.parametrize(
    ("loads", "sent", "status"),
    [
        (lambda text: pydantic.TypeAdapter(list[int]).validate_json(text), b'["a"]', 422),
        (lambda text: pydantic.TypeAdapter(list[int]).validate_json(text), b'["a"', 400),
        (lambda text: json.loads(text)[5], b"[]", 500),
        (lambda text: int(json.loads(text)), b'"a"', 500),
        (lambda text: json.loads(json.loads(text)), b'"{"', 500),
        (lambda text: json.loads(text, parse_constant=int), b"NaN", 400),
    ],
)
def test_only_a_body_that_is_no_json_is_blamed_for_what_loads_raises(serve, loads, sent, status):
    async def action(request):
        await request.json(loads=loads)

    app = web.Application()
    app.router.add_post("/", action)
    errcore_aiohttp.install(app)
    assert serve(app)("/", sent).status == status
