"""What Falcon and the application's handlers still answer, over HTTP and on a websocket."""

import asyncio

import falcon
import falcon.asgi
import falcon.testing
import pytest

import errcore
import errcore_falcon
from support.shorthand import throw

CAUTIOUS = {"extends": "cautious", "handle_returned": "all"}


@pytest.fixture(params=[falcon.App, falcon.asgi.App], ids=["wsgi", "asgi"])
def app(request):
    with asyncio.Runner():  # the test client of Falcon 3 expects a current event loop
        yield request.param()


def fitted(app, function):
    async def asynchronous(req, resp, error, params):
        function(resp, error)

    def synchronous(req, resp, error, params):
        function(resp, error)

    return asynchronous if isinstance(app, falcon.asgi.App) else synchronous


def failing(app, error, policy=None, handler=None):
    """Give the application a route that raises the error, and a handler for the error's class."""

    async def asynchronous(req, resp):
        raise error

    responder = asynchronous if isinstance(app, falcon.asgi.App) else lambda *_: throw(error)
    app.add_route("/", type("Resource", (), {"on_get": staticmethod(responder)})())
    errcore_falcon.install(app, policy)
    if handler:
        app.add_error_handler(type(error), fitted(app, handler))
    return falcon.testing.TestClient(app)


def test_falcons_error_in_a_group_is_answered_with_its_cookie(app):
    group = ExceptionGroup("", [falcon.HTTPGone(headers={"Set-Cookie": "a=1"})])
    result = failing(app, group).simulate_get("/")
    assert (result.json["status"], result.cookies["a"].value) == (410, "1")


def test_falcons_error_in_a_group_can_be_left_to_falcon(app):
    client = failing(app, ExceptionGroup("", [falcon.HTTPGone()]), "cautious")
    assert client.simulate_get("/").json == {"title": "410 Gone"}


def own_page(resp, error):
    resp.status, resp.text = 503, "Back at nine"


@pytest.mark.parametrize("writer", ["handler", "serializer", "falcon for a handler"])
def test_a_5xx_that_is_left_to_falcon_is_not_taken_for_a_returned_one(app, writer):
    error = falcon.HTTPServiceUnavailable(description="Back at nine")
    if writer == "falcon for a handler":
        client = failing(app, KeyError(), CAUTIOUS, lambda *_: throw(error))
    else:
        client = failing(app, error, CAUTIOUS, own_page if writer == "handler" else None)
    if writer == "serializer":
        app.set_error_serializer(lambda req, resp, error: own_page(resp, error))
    assert "Back at nine" in client.simulate_get("/").text


def test_handle_404_is_only_about_unknown_routes(app):
    client = failing(app, falcon.HTTPNotFound(), {"handle_404": False, "handle_returned": "all"})
    assert client.simulate_get("/nowhere").json == {"title": "404 Not Found"}
    assert client.simulate_get("/").json["status"] == 404


def test_a_views_own_404_is_answered_under_handle_404(app):
    client = failing(app, falcon.HTTPNotFound(), {"handle_404": False})
    assert client.simulate_get("/").json["status"] == 404


@pytest.mark.parametrize(("raised", "status"), [(None, 410), (falcon.HTTPFound("/there"), 302)])
def test_a_handler_may_raise_errcores_error_again_or_redirect(app, raised, status):
    client = failing(app, errcore.Gone(), None, lambda resp, error: throw(raised or error))
    assert client.simulate_get("/").status_code == status


def sent_on_a_websocket(error, policy=None, *, accepts=True, handler=None):
    """Return the last message, on a server that cannot refuse a handshake with a body."""

    class Resource:
        async def on_websocket(self, req, ws):
            if accepts:
                await ws.accept()
            raise error

    async def call():
        (received := asyncio.Queue()).put_nowait({"type": "websocket.connect"})
        await app(falcon.testing.create_scope_ws(), received.get, (sent := asyncio.Queue()).put)
        return [sent.get_nowait() for _ in range(sent.qsize())][-1]

    app = falcon.asgi.App()
    app.add_route("/", Resource())
    errcore_falcon.install(app, policy)
    if handler:
        app.add_error_handler(type(error), handler)
    message = asyncio.run(call())
    return message["type"], message.get("code")


@pytest.mark.parametrize(
    ("error", "policy", "accepts", "code"),
    [
        (errcore.Gone(), {"handle": False}, True, 3410),
        (falcon.HTTPError(303), None, True, 3303),
        (falcon.HTTPRouteNotFound(), {"handle_404": False}, False, 3404),
        (errcore.Gone(), None, False, 3410),
    ],
)
def test_a_websocket_that_gets_no_body_is_closed(error, policy, accepts, code):
    assert sent_on_a_websocket(error, policy, accepts=accepts) == ("websocket.close", code)


def test_a_websockets_crash_that_is_left_alone_is_falcons_to_log(caplog):
    assert sent_on_a_websocket(OSError(), {"handle": False}) == ("websocket.close", 1011)
    assert [record.name for record in caplog.records] == ["falcon"]


def test_a_handler_need_not_take_the_websocket(caplog):
    async def handler(req, resp, error, params):
        seen.append(error)

    seen, error = [], KeyError()
    sent = sent_on_a_websocket(error, {"handle_returned": "all"}, handler=handler)
    assert (sent[0], seen, caplog.text) == ("websocket.accept", [error], "")
