"""The header, the body and the log have the service's own id, by the manual's recipes too."""

import contextvars
import json
import logging
import re
import uuid
from importlib.metadata import version

import flask
import pytest
import structlog
from aiohttp import web
from django.conf import settings
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from werkzeug.test import Client

import errcore
from errcore import adapter
from errcore._cli.main import main
from support import services
from support.shorthand import ROOT, handle, plugin, throw, tracebacks

NAME = "X-Request-ID"
POLICY = {"request_id": "all", "log": "all", "handle_returned": "all"}
FAILURES = ("/crash", "/declared", "/refused", "/returned", "/stream")
bound = contextvars.ContextVar("bound", default=None)


def view(path):
    def chunks():
        yield b"data: 1\n\n"
        raise RuntimeError

    if path == "/returned":
        return 500, {"Content-Type": "text/plain"}, b"private"
    if path == "/stream":
        return 200, {"Content-Type": "text/event-stream"}, chunks()
    raise {"/declared": errcore.BadGateway, "/refused": errcore.Gone}.get(path, RuntimeError)


def ids_in(reply, caplog):
    """Return the ids of the header, of the body or its error event, and of the log."""
    logged = [record.request_id for record in caplog.records if hasattr(record, "status")]
    caplog.clear()
    return (
        reply.headers.get_all(NAME),
        re.findall(r'"request_id":"(.*?)"', reply.body.decode()),
        logged,
    )


def django_stamping(get_response):
    def middleware(request):
        token = bound.set("own-1")
        response = get_response(request)
        bound.reset(token)
        response[NAME] = "own-1"
        return response

    return middleware


def with_an_id(name, app):
    """Add the framework's usual middleware, which binds an id, sends it, and unbinds it."""

    def asgi_layer(inner):
        async def call(scope, receive, send):
            async def stamp(message):
                if message["type"] == "http.response.start":
                    MutableHeaders(scope=message).append(NAME, "own-1")
                await send(message)

            token = bound.set("own-1")
            try:
                await inner(scope, receive, stamp)
            finally:
                bound.reset(token)

        return call

    @web.middleware
    async def aiohttp_layer(request, handler):
        token = bound.set("own-1")
        try:
            return await handler(request)
        finally:
            bound.reset(token)

    async def on_prepare(request, response):
        response.headers.add(NAME, "own-1")

    class FalconLayer:
        def process_request(self, req, resp):
            bound.set("own-1")

        def process_response(self, req, resp, *_):
            resp.append_header(NAME, "own-1")
            bound.set(None)

        async def process_request_async(self, *arguments):
            self.process_request(*arguments)

        async def process_response_async(self, *arguments):
            self.process_response(*arguments)

    if name == "flask":
        app.before_request(lambda: bound.set("own-1") and None)
        app.after_request(lambda response: response.headers.add(NAME, "own-1") or response)
        app.teardown_request(lambda _: bound.set(None))
    elif name == "aiohttp":
        app.middlewares.append(aiohttp_layer)
        app.on_response_prepare.append(on_prepare)
    elif name.startswith("falcon"):
        app.add_middleware(FalconLayer())
    elif name in ("starlette", "fastapi"):
        app.add_middleware(lambda app: asgi_layer(app))
    else:
        settings.MIDDLEWARE = [*settings.MIDDLEWARE, f"{__name__}.django_stamping"]
        return type(app)()
    return app


@pytest.mark.parametrize("path", FAILURES)
def test_every_failure_has_the_hooks_id_though_middleware_unbinds_it(
    framework, serve, caplog, path
):
    asked = []
    hook = plugin(request_id=lambda request: asked.append(request.path) or bound.get())
    client = serve(with_an_id(framework, services.BUILDERS[framework](view, POLICY, [hook])))
    reply = client(path, headers={NAME: "the-clients"}, may_break=True)
    assert ids_in(reply, caplog) == (["own-1"],) * 3
    assert asked in ([path], [])


def test_without_the_hook_another_id_is_warned_of_once(framework, serve, caplog):
    client = serve(with_an_id(framework, services.BUILDERS[framework](view, POLICY)))
    assert [client("/declared").status for _ in range(2)] == [502, 502]
    assert caplog.text.count("request_id hook") == 1


@pytest.mark.parametrize("name", ["falcon", "falcon_asgi"])
def test_an_id_that_is_on_the_response_already_is_kept(name, serve, caplog):
    class Early:
        def process_request(self, req, resp):
            resp.set_header(NAME, "own-1")

        async def process_request_async(self, req, resp):
            resp.set_header(NAME, "own-1")

    app = services.BUILDERS[name](view, {})
    app.add_middleware(Early())
    assert ids_in(serve(app)("/crash"), caplog) == (["own-1"],) * 3


@pytest.mark.parametrize("name", [*services.PROTOCOLS[:3], "wsgi", "asgi"])
def test_the_hook_serves_the_other_protocols_and_the_middlewares(name, caplog):
    with services.running(name, view, {}, [plugin(request_id=lambda: "own-1")]) as call:
        assert "own-1" in call("/crash")
    assert [record.request_id for record in tracebacks(caplog)] == ["own-1"]


@pytest.mark.parametrize("given", [None, "", "a b", "a\r\nX: 1", "é", "x" * 129, uuid.UUID(int=1)])
def test_a_hooks_id_is_checked_like_a_headers(given, caplog):
    hooks = [plugin(request_id=lambda: " next "), plugin(request_id=lambda: given)]
    assert handle(OSError(), {NAME: "r"}, hooks).envelope.request_id == "next"
    assert handle(OSError(), {NAME: "r"}, hooks[1:]).envelope.request_id == "r"
    assert ("must return a str or None, not UUID" in caplog.text) == isinstance(given, uuid.UUID)


def test_the_hook_is_not_asked_for_an_error_without_an_id_or_for_documentation(tmp_path, capsys):
    hook = plugin(request_id=lambda: flask.g.request_id)
    assert handle(errcore.Gone(), plugins=[hook]).status == 410
    (policy := tmp_path / "errors.toml").write_text(f'plugins = ["{__name__}:request_id"]')
    assert main(["explain", str(policy), "500"]) == main(["catalog", str(policy)]) == 0


@errcore.hookimpl
def request_id():
    return flask.g.request_id


def recipe(page, heading):
    text = (ROOT / "docs" / f"{page}.md").read_text().partition(f"## {heading}\n")[2]
    import fastapi

    import errcore_starlette

    names = {"errcore": errcore, "errcore_starlette": errcore_starlette, "fastapi": fastapi}
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], names := names | {"uuid": uuid})
    return names


@pytest.mark.parametrize("heading", ["asgi-correlation-id", "structlog's context variables"])
@pytest.mark.parametrize("error", [RuntimeError(), HTTPException(503)])
def test_the_recipes_for_fastapi(heading, error, serve, caplog):
    def fail():
        own.append(names["request_id"]())
        throw(error)

    names, own = recipe("request-ids", heading), []
    names["app"].get("/")(fail)
    assert ids_in(serve(names["app"])("/", headers={NAME: "no-uuid"}), caplog) == (own,) * 3
    assert own != ["no-uuid"] and structlog.contextvars.get_contextvars() == {}


@pytest.mark.skipif(
    version("django-guid").startswith("2."), reason="with Django 6, django-guid 3 needs Python 3.13"
)
@pytest.mark.parametrize("path", ["/crash", "/declared"])
def test_the_recipe_for_django_guid(path, caplog):
    names = recipe("request-ids", "django-guid")
    more = {"INSTALLED_APPS": names["INSTALLED_APPS"], "middleware": names["MIDDLEWARE"][1:]}
    app = services.django_app(view, *names["ERRCORE"].values(), **more)
    reply = Client(app).get(f"http://127.0.0.1{path}")
    [record] = tracebacks(caplog)
    assert reply.headers["Correlation-ID"] == reply.json["request_id"] == record.request_id
    assert "request_id hook" not in caplog.text


def test_the_recipe_for_structured_logs(monkeypatch, capsys):
    monkeypatch.setattr(logging.root, "handlers", [])
    recipe("reporting", "Structured logs")
    handle(errcore.BadGateway("password=hunter2x", code="bank", context={"a": 1}), {NAME: "r"})
    line = json.loads(capsys.readouterr().err)
    assert [line[key] for key in ("status", "request_id", "code")] == [502, "r", "bank"]
    assert line["context"] == {"a": 1} and "password=[redacted]" in line["exception"]


@pytest.mark.parametrize(("error", "status"), [(errcore.NotFound(), 404), (KeyError(), 503)])
def test_the_id_is_not_checked_without_an_answer_of_that_status_that_has_one(caplog, error, status):
    pipeline, request = errcore.Pipeline(), adapter.WSGIRequest({})
    pipeline.handle(error, request)
    assert adapter.check_request_id(pipeline, request, status, {"X-Request-ID": "own"}) is None
    assert "has left with another" not in caplog.text
