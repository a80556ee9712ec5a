"""What the client was not told of is a reported crash, and a record says what was sent."""

import asyncio
import logging
import sqlite3

import connexion
import falcon.asgi
import fastapi
import flask
import openai
import pytest
from aiohttp import web
from connexion.middleware import MiddlewarePosition
from starlette.responses import JSONResponse, RedirectResponse, StreamingResponse
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

import errcore
import errcore.asgi
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette
from support import apps, circumstances, returning, scenarios
from support.scenarios import CRASH_TEXT, fail
from support.servers import eventually
from support.shorthand import PATIENCE, plugin, raised, throw

DATABASES = {"extends": "databases"}
SECRET = "password=" + "hunter2"


def records(caplog):
    return [
        record
        for record in caplog.records
        if record.name == "errcore" and hasattr(record, "status")
    ]


def insert_twice():
    link = sqlite3.connect(":memory:")
    link.executescript("CREATE TABLE t (name UNIQUE); INSERT INTO t VALUES (1), (1)")


def assert_one_crash(caplog, path, cause):
    assert eventually(lambda: records(caplog))
    [record] = records(caplog)
    assert (record.levelname, record.status) == ("ERROR", 500)
    assert f" {path} " in record.getMessage()
    assert cause in record.exc_text


@pytest.mark.parametrize("with_middleware", [False, True])
@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        (insert_twice, "IntegrityError"),
        (lambda: throw(errcore.Conflict()), "Conflict"),
        (lambda: throw(fastapi.HTTPException(409)), "HTTPException"),
    ],
)
@pytest.mark.parametrize("path", ["/exit", "/background", "/stream"])
def test_a_4xx_after_fastapis_response(serve, caplog, path, failure, cause, with_middleware):
    app, reported = fastapi.FastAPI(), []
    witness = plugin(report=lambda envelope: reported.append(envelope.unhandled))
    errcore_starlette.install(app, DATABASES, plugins=[witness])
    if with_middleware:
        app.middleware("http")(lambda request, call_next: call_next(request))

    def transaction():
        yield
        failure()

    def chunks():
        yield b"first"
        failure()

    @app.get("/background")
    def background(tasks: fastapi.BackgroundTasks):
        tasks.add_task(failure)

    app.get("/exit", dependencies=[fastapi.Depends(transaction)])(lambda: "done")
    app.get("/stream")(lambda: StreamingResponse(chunks()))
    if (reply := serve(app)(path, may_break=True)).status == 409:
        pytest.skip("this FastAPI leaves a dependency before it responds")
    assert (reply.status, reply.is_whole) == (200, path != "/stream")
    assert_one_crash(caplog, path, cause)
    assert eventually(lambda: reported)
    assert (reported, records(caplog)[0].context) == ([True], {"unsent_status": 409})


@pytest.mark.parametrize("levels", [{}, {"4xx": "debug", "5xx": "debug"}])
@pytest.mark.parametrize("name", ["declared", "mapped", "unavailable"])
def test_any_error_in_a_stream_of_any_framework(start, caplog, monkeypatch, name, levels):
    monkeypatch.setitem(scenarios.ERRORS, "crash", scenarios.ERRORS[name])
    client = start(exceptions={"KeyError": {"status": 404}}, log_levels=levels)
    assert not client("/stream", may_break=True).is_whole
    assert_one_crash(caplog, "/stream", type(scenarios.ERRORS[name]()).__name__)


def test_the_servers_logger_gets_a_late_error_as_it_would_without_errcore(serve, monkeypatch):
    kept = []
    handler = logging.Handler()
    handler.emit = kept.append
    monkeypatch.setattr(logging.getLogger("uvicorn.error"), "handlers", [handler])
    monkeypatch.setitem(scenarios.ERRORS, "crash", errcore.Gone)
    serve(apps.starlette_app({}))("/stream", may_break=True)
    assert eventually(lambda: any(getattr(record, "status", None) == 500 for record in kept))


def test_one_exception_that_is_answered_and_then_raised_by_a_task_is_a_crash_too(serve, caplog):
    app, shared = fastapi.FastAPI(), errcore.Gone()
    errcore_starlette.install(app)

    @app.middleware("http")
    async def with_a_task(request, call_next):
        response = await call_next(request)
        response.background = fastapi.BackgroundTasks()
        response.background.add_task(throw, shared)
        return response

    app.get("/")(lambda: throw(shared))
    assert serve(app)("/").status == 410
    assert_one_crash(caplog, "/", "Gone")


@pytest.mark.parametrize("is_in_an_event", [False, True])
@pytest.mark.parametrize("name", returning.BUILDERS)
def test_the_openai_sdk_raises_for_a_stream_that_fails(serve, monkeypatch, name, is_in_an_event):
    def events(*more):
        yield b'data: {"id": "whole", "choices": []}\n\n'
        yield b'data: {"id": "half", "choices": []}\n' * is_in_an_event or b": nothing\n"
        fail("crash")

    monkeypatch.setattr(returning, "_events", events)
    url, ids = serve(returning.BUILDERS[name]({})).url, []
    with (
        openai.OpenAI(api_key="none", base_url=url, max_retries=0) as client,
        pytest.raises(Exception, match=r"(?i)connection"),
    ):
        stream = client.get(
            "/any/events", cast_to=object, stream=True, stream_cls=openai.Stream[object]
        )
        for event in stream:
            ids.append(event.get("id"))
    assert [found for found in ids if found] == ["whole"]


def fastapi_with(handler, policy, is_mounted):
    app = fastapi.FastAPI()
    inner = fastapi.FastAPI() if is_mounted else app
    inner.add_exception_handler(Exception, lambda request, error: handler(JSONResponse))
    inner.get("/crash" if is_mounted else "/inner/crash")(lambda: fail("crash"))
    if is_mounted:
        app.mount("/inner", inner)
    errcore_starlette.install(app, policy)
    return app


def flask_with(handler, policy):
    app = flask.Flask(__name__)
    app.register_error_handler(500, lambda error: handler(lambda *parts: parts))
    app.get("/inner/crash")(lambda: fail("crash"))
    errcore_flask.install(app, policy)
    return app


@pytest.fixture(params=["fastapi", "mounted", "flask"])
def with_catch_all(request, serve):
    def start(handler, **policy):
        if request.param == "flask":
            return serve(flask_with(handler, policy))
        return serve(fastapi_with(handler, policy, request.param == "mounted"))

    return start


@pytest.mark.parametrize("returned", ["none", "all"])
def test_a_catch_all_that_raises_gives_a_hidden_500(with_catch_all, caplog, returned):
    client = with_catch_all(lambda make: throw(OSError(SECRET)), handle_returned=returned)
    reply = client("/inner/crash")
    assert (reply.status, reply.json.keys()) == (500, {"type", "title", "status", "request_id"})
    crash, failure = records(caplog)
    assert {crash.request_id, failure.request_id} == {reply.json["request_id"]}
    assert (CRASH_TEXT in crash.exc_text, "OSError: password=" in failure.exc_text) == (True, True)
    assert "hunter2" not in caplog.text


@pytest.mark.parametrize("returned", ["none", "all"])
@pytest.mark.parametrize("status", [500, 503, 400])
def test_the_record_agrees_with_what_a_catch_all_sent(with_catch_all, caplog, status, returned):
    calls = []
    handler = lambda make: calls.append(1) or make({"error": "later"}, status)  # noqa: E731
    reply = with_catch_all(handler, handle_returned=returned)("/inner/crash")
    [record] = records(caplog)
    assert (reply.status, record.status, record.levelname) == (status, status, "ERROR")
    assert record.request_id == reply.headers["X-Request-ID"]
    assert (record.request_id is None, reply.json == {"error": "later"}) == (
        returned == "none",
    ) * 2
    assert (CRASH_TEXT in record.exc_text, calls) == (True, [1])


def test_a_catch_all_that_redirects_leaves_a_crash_that_says_so(serve, caplog):
    client = serve(fastapi_with(lambda make: RedirectResponse("/sorry"), {}, False))
    assert client("/inner/crash", headers={"X-Request-ID": "r-1"}).status == 307
    [record] = records(caplog)
    assert (record.status, record.request_id, record.context) == (500, "r-1", {"sent_status": 307})


@pytest.mark.parametrize("returned", ["none", "all"])
def test_the_parents_middleware_sees_the_crash_that_a_mounted_catch_all_answered(serve, returned):
    seen = []

    def transaction(app):
        async def call(scope, receive, send):
            try:
                await app(scope, receive, send)
            except RuntimeError:
                seen.append("rolled back")
                raise

        return call

    app = fastapi_with(lambda make: make({}, 503), {"handle_returned": returned}, True)
    app.add_middleware(transaction)
    assert serve(app)("/inner/crash").status == 503
    assert eventually(lambda: seen == ["rolled back"])


def test_the_asgi_middleware_records_the_status_that_the_framework_sent(serve, caplog):
    app = fastapi.FastAPI()
    app.add_exception_handler(Exception, lambda request, error: JSONResponse({}, 503))
    app.get("/")(lambda: fail("crash"))
    assert serve(errcore.asgi.ErrcoreMiddleware(app))("/").status == 503
    assert eventually(lambda: [(r.status, r.request_id) for r in records(caplog)] == [(503, None)])


def fastapi_socket():
    app = fastapi.FastAPI()

    @app.websocket("/{name}")
    async def view(websocket: fastapi.WebSocket, name: str):
        await websocket.accept()
        if name == "closed":
            await websocket.close()
        fail(name) if name in scenarios.ERRORS else throw(fastapi.HTTPException(403))

    errcore_starlette.install(app)
    return app


def falcon_socket():
    class Resource:
        async def on_websocket(self, req, ws, name):
            await ws.accept()
            if name == "closed":
                await ws.close()
            fail(name) if name in scenarios.ERRORS else throw(falcon.HTTPForbidden())

    app = falcon.asgi.App()
    app.add_route("/{name}", Resource())
    errcore_falcon.install(app)
    return app


def aiohttp_socket():
    async def view(request):
        await (socket := web.WebSocketResponse()).prepare(request)
        if (name := request.match_info["name"]) == "closed":
            await socket.close()
        fail(name) if name in scenarios.ERRORS else throw(web.HTTPForbidden())

    app = web.Application()
    app.router.add_get("/{name}", view)
    errcore_aiohttp.install(app)
    return app


def bare_socket():
    async def app(scope, receive, send):
        await receive()
        await send({"type": "websocket.accept"})
        if (name := scope["path"][1:]) == "closed":
            await send({"type": "websocket.close"})
        fail(name if name in scenarios.ERRORS else "declared")

    return errcore.asgi.ErrcoreMiddleware(app)


@pytest.mark.parametrize("build", [fastapi_socket, falcon_socket, aiohttp_socket, bare_socket])
@pytest.mark.parametrize(
    ("name", "code", "statuses"),
    [
        ("declared", 3403, []),
        ("native", 3403, []),
        ("unavailable", 3503, [503]),
        ("crash", 1011, [500]),
        ("closed", 1000, [500]),
    ],
)
def test_an_error_in_an_open_websocket_closes_it(serve, caplog, build, name, code, statuses):
    url = f"ws://127.0.0.1:{serve(build()).port}/{name}"
    with connect(url, proxy=None) as socket, pytest.raises(ConnectionClosed) as closed:
        socket.recv(timeout=PATIENCE)
    is_dropped = (build, name) == (aiohttp_socket, "crash")  # as without errcore
    assert getattr(closed.value.rcvd, "code", None) == (None if is_dropped else code)
    assert eventually(lambda: [record.status for record in records(caplog)] == statuses)
    assert [r for r in caplog.records if r.exc_info and r.name != "errcore"] == []


def test_a_client_that_leaves_a_stream_is_no_crash(caplog):
    async def leave(message):
        if message["type"] == "http.response.body":
            raise OSError

    scope = {"type": "http", "method": "GET", "path": "/stream", "headers": []}
    scope |= {"asgi": {"spec_version": "2.4"}, "query_string": b""}
    asyncio.run(apps.starlette_app({})(scope, asyncio.Event().wait, leave))
    assert records(caplog) == []


def connexion_app():
    app = connexion.FlaskApp(__name__)
    app.add_url_rule("/fail/<name>", view_func=fail)
    app.add_url_rule(
        "/problem", "problem", lambda: throw(connexion.ProblemException(status=409, detail="No"))
    )
    return app


def test_inside_connexion_no_record_is_false(serve, caplog):
    errcore_flask.install((app := connexion_app()).app)
    assert "errcore is bypassed: TRAP_HTTP_EXCEPTIONS" in caplog.text
    client = serve(app)
    assert [client(path).status for path in ("/nowhere", "/problem", "/fail/crash")] == [
        404,
        409,
        500,
    ]
    assert [(record.status, record.request_id) for record in records(caplog)] == [(500, None)]


def test_connexion_as_the_manual_sets_it_up(serve, caplog):
    app = connexion_app()
    read = {"status": "status_code", "detail": "detail", "headers": "headers"}
    policy = {"exceptions": {"starlette.exceptions.HTTPException": {"read": read}}}
    position = MiddlewarePosition.BEFORE_SWAGGER
    app.add_middleware(errcore.asgi.ErrcoreMiddleware, position, policy=policy)
    client = serve(app)
    paths = ("/nowhere", "/problem", "/fail/declared", "/fail/crash")
    assert [client(path).json["status"] for path in paths] == [404, 409, 403, 500]
    assert (client("/problem").json["detail"], len(records(caplog))) == ("No", 1)


def test_a_4xx_after_the_websockets_client_has_left_is_a_crash(serve, caplog):
    app = fastapi.FastAPI()
    errcore_starlette.install(app, DATABASES)

    @app.websocket("/")
    async def view(websocket: fastapi.WebSocket):
        await websocket.accept()
        async for _ in websocket.iter_text():
            pass
        insert_twice()

    connect(f"ws://127.0.0.1:{serve(app).port}/", proxy=None).close()
    assert_one_crash(caplog, "/", "IntegrityError")


def test_duplicates_in_a_group_are_logged_like_one(caplog):
    errors = [raised(insert_twice) for _ in range(2)]
    assert errcore.Pipeline(DATABASES).handle(ExceptionGroup("", errors)).status == 409
    [record] = records(caplog)
    assert (record.levelname, 'constraint="t.name"' in record.getMessage()) == ("WARNING", True)


@pytest.mark.parametrize("path", ["/any/fine", "/any/events"])
@pytest.mark.parametrize("name", ["fastapi", "fastapi_with_middleware", "bare"])
def test_the_error_of_the_servers_own_send_is_no_crash(caplog, monkeypatch, name, path):
    async def leave(message):
        if message["type"] == "http.response.body":
            raise ConnectionResetError

    scope = {"type": "http", "method": "GET", "path": path, "headers": [], "query_string": b""}
    bare = errcore.asgi.ErrcoreMiddleware(JSONResponse({}))
    app = bare if name == "bare" else returning.BUILDERS[name]({})
    monkeypatch.setattr(returning, "_events", lambda: iter([b"data: 1\n\n"] * 3))
    asyncio.run(app(scope | {"asgi": {"spec_version": "2.4"}}, asyncio.Event().wait, leave))
    assert records(caplog) == []


def test_an_application_that_is_mounted_behind_a_function_is_found(serve, caplog):
    app, inner = (
        fastapi.FastAPI(),
        fastapi_with(lambda make: make({}, 503), None, True).routes[-1].app,
    )
    app.mount("/inner", circumstances.copying(inner))
    errcore_starlette.install(app)
    assert serve(app)("/inner/crash").status == 503
    assert [(record.status, record.request_id) for record in records(caplog)] == [(503, None)]
