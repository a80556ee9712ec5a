"""Each response is judged by itself. test_stacks.py has the same under random middleware."""

import asyncio
import gzip
import json
import socket
import subprocess
import sys

import a2wsgi
import fastapi
import flask
import pytest
from starlette.responses import FileResponse, PlainTextResponse
from starlette.testclient import TestClient
from websockets.sync.client import connect

import errcore
import errcore.asgi
import errcore.wsgi
import errcore_starlette
from support import services, stacks
from support.shorthand import PATIENCE, ROOT, plugin, throw, with_python_path

SERVER, ALL = {"handle_returned": "server"}, {"handle_returned": "all"}
CAUTIOUS = {"extends": "cautious"}


@pytest.fixture
def reports():
    return []


@pytest.fixture
def plugins(reports):
    return [plugin(report=lambda envelope: reports.append(envelope.status))]


def through(edit, error, policy, plugins):
    app = services.flask_app(lambda path: throw(error), policy, plugins)
    app.after_request(lambda response: edit(response) or response)
    return app.test_client().get("/a")


def indent(response):
    response.data = json.dumps(response.json, indent=2, sort_keys=True)


def compress(response):
    response.data, response.content_encoding = gzip.compress(response.data), "gzip"


def wrap(response):
    response.data = json.dumps({"error": response.json, "debug": "private"})


def append(response):
    response.data += b" private"


def reword(response):
    response.data = json.dumps(response.json | {"detail": "private"})


@pytest.mark.parametrize("edit", [indent, compress, wrap, append])
def test_an_edited_5xx_is_reported_once_and_keeps_its_detail(edit, plugins, reports, caplog):
    reply = through(edit, errcore.BadGateway("Try later", expose=True), SERVER, plugins)
    body = gzip.decompress(reply.data) if edit is compress else reply.data
    assert (json.loads(body)["detail"], b"private" in body, reports) == ("Try later", False, [502])
    assert ("template hook" in caplog.text) == (edit in (wrap, append))


def test_a_5xx_with_other_text_is_hidden_and_its_text_is_logged(plugins, reports, caplog):
    reply = through(reword, errcore.BadGateway("Try later", expose=True), SERVER, plugins)
    assert ("detail" in reply.json, reports, "private" in caplog.text) == (False, [502, 502], True)


@pytest.mark.parametrize("edit", [wrap, append, reword])
def test_an_edited_4xx_keeps_the_edit_and_is_reported_once(edit, plugins, reports):
    reply = through(edit, errcore.Gone("left"), ALL, plugins)
    assert ("private" in reply.text, reports) == (True, [410])


@pytest.mark.parametrize(("status", "is_left"), [(403, True), (503, False)])
def test_the_frameworks_own_error_may_be_edited_only_below_500(status, is_left, plugins):
    error = services.own_error("flask", status, "its text")
    assert ("private" in through(append, error, CAUTIOUS | ALL, plugins).text) == is_left


def test_another_4xx_in_place_of_the_frameworks_is_a_returned_error(plugins):
    error = services.own_error("flask", 403, "its text")
    reply = through(lambda _: flask.Response("No", 409), error, CAUTIOUS | ALL, plugins)
    assert reply.json["detail"] == "No"


@pytest.mark.parametrize("is_same_app", [True, False])
def test_a_siblings_crash_that_a_handler_answered_hides_no_later_500(is_same_app, plugins, reports):
    def build():
        app = fastapi.FastAPI(exception_handlers={500: lambda *_: PlainTextResponse("Oops", 500)})
        errcore_starlette.install(
            app, SERVER | {"paths": {"/open": {"handle": False}}}, plugins=plugins
        )
        app.add_middleware(lambda app: lambda *arguments: app(*arguments))
        app.get("/crash")(lambda: 1 / 0)
        return app

    async def batch(request):
        for path in ("/crash", "/open"):
            await stacks.call_asgi(app if is_same_app else other, {**request.scope, "path": path})
        return PlainTextResponse("private", 500)

    app, other = build(), build()
    app.add_route("/batch", batch)
    assert "private" not in TestClient(app).get("/batch").text
    assert reports == [500, 500]


@pytest.mark.parametrize("name", ["starlette", "fastapi", "asgi"])
def test_a_test_client_gets_the_stand_in_for_a_failed_stream(name):
    app = services.BUILDERS[name](stacks.Story(name, True).view, {})
    with pytest.raises(errcore.adapter.ResponseAborted) as raised:
        TestClient(app).get("/stream")
    assert raised.value.__context__ is None


def test_a_websocket_of_flask_sock_that_closes_cleanly_is_no_failure(tmp_path):
    factory = "support.websocket_service:app"
    with socket.create_server(("127.0.0.1", 0)) as listener:
        options = ["--timeout", "0", "--bind", f"fd://{listener.fileno()}", factory]
        server = subprocess.Popen(
            [sys.executable, "-m", "gunicorn", *options],
            env=with_python_path(ROOT / "tests") | {"HOME": str(tmp_path)},
            pass_fds=[listener.fileno()],
            stderr=subprocess.PIPE,
            text=True,
        )
        try:
            for _ in range(2):  # the one worker has finished the first when it takes the second
                url = f"ws://127.0.0.1:{listener.getsockname()[1]}/"
                with connect(url, proxy=None, open_timeout=PATIENCE, close_timeout=0) as link:
                    link.send("echo")
                    assert link.recv(PATIENCE) == "echo"
        finally:
            server.terminate()
            log = server.communicate()[1]
    assert "Booting worker" in log and "Traceback" not in log and "500" not in log.split()


@pytest.mark.parametrize(
    ("error", "headers"),
    [(StopIteration(), {}), (ConnectionError("the database"), {"HTTP_UPGRADE": "websocket"})],
)
def test_any_other_such_error_is_a_crash(error, headers, plugins, reports):
    app = errcore.wsgi.ErrcoreMiddleware(lambda *_: throw(error), plugins=plugins)
    assert (stacks.call_wsgi(app, stacks.environ_for("/") | headers)[0], reports) == (500, [500])


def test_a_handlers_500_for_the_frameworks_4xx_and_an_aborted_response_are_hidden(plugins, reports):
    app = services.flask_app(
        lambda path: flask.abort(flask.Response("private", 500)), CAUTIOUS | SERVER, plugins
    )
    app.register_error_handler(404, lambda error: ("private", 500))
    assert ["private" in app.test_client().get(path).text for path in ("/", "/a")] == [False] * 2
    assert reports == [500, 500]


@pytest.mark.parametrize("is_a_crash", [True, False])
def test_what_a_rest_framework_handler_makes_of_a_crash_is_hidden(is_a_crash, plugins, reports):
    from rest_framework import response, views

    def handler(error, context):
        return views.exception_handler(error, context) or response.Response(str(error), 500)

    def wrap(respond):
        members = {"get": staticmethod(respond), "get_exception_handler": lambda _: handler}
        return type("View", (views.APIView,), members).as_view()

    error = (
        OSError("its text") if is_a_crash else services.own_error("rest_framework", 503, "its text")
    )
    app = services.django_app(lambda path: throw(error), CAUTIOUS | SERVER, plugins, wrap=wrap)
    body = stacks.call_wsgi(app, stacks.environ_for("/a"))[2]
    assert (b"its text" not in body, len(reports)) == (is_a_crash, is_a_crash)


@pytest.mark.parametrize("size", [10, 70_000])
@pytest.mark.parametrize("name", ["flask", "starlette"])
def test_the_applications_page_from_a_file_stays(name, size, plugins, reports, serve, tmp_path):
    (page := tmp_path / "503.html").write_text("<p>" + "a" * size)
    error = services.own_error(name, 503, "")
    app = services.BUILDERS[name](lambda path: throw(error), CAUTIOUS | SERVER, plugins)
    if name == "flask":
        app.register_error_handler(503, lambda _: (flask.send_file(page), 503))
    else:
        app.add_exception_handler(503, lambda *_: FileResponse(page, 503))
    assert (serve(app)("/a").body, reports) == (page.read_bytes(), [])


def test_a_wsgi_application_inside_an_asgi_one_is_answered_once(plugins, reports):
    error = errcore.BadGateway("Try later", expose=True)
    inner = a2wsgi.WSGIMiddleware(services.flask_app(lambda path: throw(error), SERVER, plugins))
    reply = TestClient(errcore.asgi.ErrcoreMiddleware(inner, SERVER, plugins=plugins)).get("/a")
    assert (reply.json()["detail"], reports) == ("Try later", [502])


@pytest.mark.parametrize("waits_for_the_client", [False, True])
def test_a_crash_behind_the_frameworks_500_is_one_failure(waits_for_the_client, reports):
    async def app(scope, receive, send):
        try:
            await inner(scope, receive, send)
        finally:
            await (has_sent.wait() if waits_for_the_client else asyncio.sleep(0))

    async def watching(scope, receive, send):
        await outer(scope, receive, lambda message: has_sent.set() or send(message))

    inner, has_sent = services.starlette_app(lambda path: 1 / 0, None), asyncio.Event()
    hook = plugin(report=lambda error: reports.append(type(error)))
    outer = errcore.asgi.ErrcoreMiddleware(app, SERVER, plugins=[hook])
    status, _, body = asyncio.run(stacks.call_asgi(watching, stacks.scope_for("/a")))
    assert (status, b"request_id" in body, reports) == (500, True, [ZeroDivisionError])
