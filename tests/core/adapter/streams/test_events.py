"""Server-sent events and websockets, as each library makes them."""

import json

import falcon.asgi
import fastapi
import pytest
import quart
import sse_starlette
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import errcore
import errcore.asgi
import errcore_falcon
import errcore_starlette
from support.scenarios import CRASH_TEXT, fail


def last_event(reply):
    if reply.status != 200:  # the failure overtook the response's start
        return reply.json
    assert not reply.is_whole
    *_, name, data = reply.body.decode().replace("\r\n", "\n").strip().splitlines()
    assert name == "event: error"
    return json.loads(data.removeprefix("data: "))


@pytest.mark.parametrize("with_middleware", [False, True])
@pytest.mark.parametrize(("name", "status"), [("crash", 500), ("declared", 403)])
@pytest.mark.parametrize("library", ["fastapi", "fastapi at once", "fastapi sync", "sse-starlette"])
def test_events_in_fastapi(serve, caplog, library, name, status, with_middleware):
    async def events():
        if library != "fastapi at once":
            yield "one"
        fail(name)

    def sync_events():
        yield "one"
        fail(name)

    app = fastapi.FastAPI()
    if library == "sse-starlette":
        app.get("/")(lambda: sse_starlette.EventSourceResponse(events()))
    else:
        response_class = pytest.importorskip("fastapi.sse").EventSourceResponse
        app.get("/", response_class=response_class)(sync_events if "sync" in library else events)
    if with_middleware:
        app.middleware("http")(lambda request, call_next: call_next(request))
    errcore_starlette.install(app)
    assert last_event(serve(app)("/", may_break=True))["status"] == status
    assert caplog.text.count(CRASH_TEXT) == (name == "crash")


def test_events_that_succeed_get_no_more(serve):
    async def events():
        yield 1

    app = fastapi.FastAPI()
    app.get("/", response_class=pytest.importorskip("fastapi.sse").EventSourceResponse)(events)
    errcore_starlette.install(app)
    assert serve(app)("/").body == b"data: 1\n\n"


def test_falcons_own_events(serve):
    async def events():
        yield falcon.asgi.SSEvent(text="one")
        fail("crash")

    async def sink(req, resp):
        resp.sse = events()

    app = falcon.asgi.App()
    app.add_sink(sink)
    errcore_falcon.install(app)
    assert last_event(serve(app)("/", may_break=True))["status"] == 500


def fastapi_socket():
    app = fastapi.FastAPI()

    @app.websocket("/{name}")
    async def view(websocket: fastapi.WebSocket, name: str, n: int = 1):
        if name == "native":
            raise fastapi.HTTPException(403)
        fail(name)

    errcore_starlette.install(app)
    return app


def falcon_socket():
    class Resource:
        async def on_websocket(self, req, ws, name):
            if name == "native":
                raise falcon.HTTPForbidden
            fail(name)

    app = falcon.asgi.App()
    app.add_route("/{name}", Resource())
    errcore_falcon.install(app)
    return app


def refusal(client, path):
    with pytest.raises(InvalidStatus) as refused:
        connect(f"ws://127.0.0.1:{client.port}{path}", proxy=None)
    response = refused.value.response
    assert json.loads(response.body)["status"] == response.status_code
    return response


@pytest.mark.parametrize("app", [fastapi_socket, falcon_socket])
def test_an_error_before_a_websocket_is_accepted_is_an_http_refusal(serve, caplog, app):
    client = serve(app())
    statuses = [refusal(client, f"/{name}").status_code for name in ("native", "declared", "crash")]
    assert statuses == [403, 403, 500]
    assert refusal(client, "/challenge").headers["WWW-Authenticate"].startswith("Bearer")
    assert caplog.text.count(CRASH_TEXT) == 1


def test_fastapis_invalid_websocket_parameter_is_a_422(serve):
    assert refusal(serve(fastapi_socket()), "/a?n=a").status_code == 422


def test_a_websocket_under_the_asgi_middleware(serve):
    app = quart.Quart(__name__)
    app.config["PROPAGATE_EXCEPTIONS"] = True

    @app.websocket("/")
    async def view():
        raise errcore.Unauthorized

    assert refusal(serve(errcore.asgi.ErrcoreMiddleware(app)), "/").status_code == 401


def test_the_asgi_middleware_answers_the_crash_behind_a_500_and_waits_for_no_other(serve, caplog):
    async def app(scope, receive, send):
        await send({"type": "http.response.start", "status": 500, "headers": []})
        await send({"type": "http.response.body", "body": b"Oops"})
        if scope["path"] == "/raises":
            raise errcore.Gone
        while (await receive())["type"] != "http.disconnect":
            pass

    client = serve(errcore.asgi.ErrcoreMiddleware(app, {"handle_returned": "all"}))
    assert [client(path).json["status"] for path in ("/raises", "/waits")] == [410, 500]
    assert caplog.text.count("request_id=") == 1
