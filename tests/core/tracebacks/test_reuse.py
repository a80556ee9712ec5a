"""Applications reuse exceptions and responses. No request may get what another left in them."""

import asyncio
import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import fastapi
import flask
import httpx
import pytest
from aiohttp import web
from django.core.exceptions import ValidationError
from django.http import HttpResponse, HttpResponseNotAllowed, StreamingHttpResponse
from django.test import Client
from django.urls import path
from starlette.responses import StreamingResponse

import errcore
import errcore_aiohttp
import errcore_flask
import errcore_starlette
from errcore import adapter
from support import apps, django_site, scenarios
from support.servers import eventually
from support.shorthand import PATIENCE, ROOT, plugin, raised, throw, tracebacks

ALL = {"handle_returned": "all"}


class CopiesTheScope:
    def __init__(self, app):
        self.app = app

    async def __call__(self, scope, receive, send):
        await self.app(dict(scope), receive, send)


@pytest.mark.parametrize("middleware", [None, CopiesTheScope])
@pytest.mark.parametrize("anonymous", ["/starlette", "/fastapi", "/in-middleware"])
@pytest.mark.parametrize("make", [lambda: fastapi.HTTPException(401), errcore.Gone, KeyError])
def test_a_cookie_set_before_a_shared_exception_reaches_only_its_own_client(
    make, anonymous, middleware
):
    shared, app = make(), fastapi.FastAPI()
    has_raised, may_go_on = asyncio.Event(), asyncio.Event()

    async def session(response: fastapi.Response, user: str):
        response.set_cookie("session", user)
        try:
            yield
        finally:
            has_raised.set()
            await may_go_on.wait()

    async def view(request: fastapi.Request):
        raise shared

    def guard(app):
        async def call(scope, receive, send):
            if scope["path"] == "/in-middleware":
                raise shared
            await app(scope, receive, send)

        return call

    app.get("/private", dependencies=[fastapi.Depends(session)])(view)
    app.get("/fastapi")(view)
    app.add_route("/starlette", view)
    for each in filter(None, [middleware, guard]):
        app.add_middleware(each)
    errcore_starlette.install(app, {"exceptions": {"KeyError": {"status": 404}}})

    async def visit():
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
            first = asyncio.create_task(client.get("/private?user=ada"))
            await asyncio.wait_for(has_raised.wait(), PATIENCE)
            meanwhile = await client.get(anonymous)
            may_go_on.set()
            await first
            second = await client.get("/private?user=bo")
            return meanwhile, second, await client.get(anonymous)

    cookies = [reply.headers.get("set-cookie", "").split(";")[0] for reply in asyncio.run(visit())]
    assert cookies == ["", "session=bo", ""]


def test_a_failed_task_that_several_requests_await_carries_no_cookie_across():
    app, tasks = fastapi.FastAPI(), []

    async def load():
        await asyncio.sleep(0.01)
        raise errcore.ServiceUnavailable

    @app.get("/")
    async def view(response: fastapi.Response, user: str = ""):
        if user:
            response.set_cookie("session", user)
        tasks[:] = tasks or [asyncio.create_task(load())]
        await asyncio.shield(tasks[0])

    errcore_starlette.install(app)
    users = ["ada", "", "bo", ""] * 3

    async def visit():
        transport = httpx.ASGITransport(app)
        async with httpx.AsyncClient(transport=transport, base_url="http://127.0.0.1") as client:
            return await asyncio.gather(*(client.get("/", params={"user": u}) for u in users))

    for user, reply in zip(users, asyncio.run(visit()), strict=True):
        assert (reply.status_code, reply.cookies.get("session", user)) == (503, user)


@pytest.mark.parametrize("name", ["unavailable", "crash"])
def test_the_record_of_a_reused_exception_does_not_grow(
    framework, serve, caplog, monkeypatch, name
):
    monkeypatch.setattr(scenarios, "constants", {})
    client = serve(apps.BUILDERS[framework]({}))
    for _ in range(30):
        client(f"/fail/{name}")
    first, *_, last = (record.exc_text for record in tracebacks(caplog) if record.name == "errcore")
    assert last == first


def test_a_reused_exception_is_not_logged_with_what_an_earlier_request_was_handling(caplog):
    shared, app = errcore.ServiceUnavailable(), flask.Flask(__name__)
    errcore_flask.install(app)

    @app.get("/<name>")
    def view(name):
        if name == "plain":
            raise shared
        try:
            raise KeyError(name)
        except KeyError as error:
            raise shared from error

    for name in ("ada", "plain", "bo"):
        app.test_client().get(f"/{name}")
    texts = [record.exc_text for record in tracebacks(caplog)]
    assert [("'ada'" in text, "'bo'" in text) for text in texts] == [(1, 0), (0, 0), (0, 1)]


def test_the_calls_of_an_error_from_another_thread_are_all_kept():
    def work():
        raise KeyError

    with ThreadPoolExecutor() as pool:
        for _ in range(2):
            error = raised(pool.submit(lambda: pool.submit(work).result()).result)
            assert adapter.calls_in(error)[-1].function == "work"


def test_a_stream_that_fails_in_a_mounted_application_is_logged_with_its_origin(serve, caplog):
    app, mounted = fastapi.FastAPI(), fastapi.FastAPI()
    for each in (app, mounted):
        each.middleware("http")(lambda request, call_next: call_next(request))
    mounted.get("/")(lambda: StreamingResponse(scenarios.async_chunks()))
    app.mount("/mounted", mounted)
    errcore_starlette.install(app)
    client = serve(app)
    assert not any(client("/mounted/", may_break=True).is_whole for _ in range(2))
    assert eventually(lambda: caplog.text.count(", in chunks\n") == 2)


def test_where_a_reused_exception_passed_before_does_not_decide_its_answer(serve):
    shared = ValueError("private")

    async def view(request):
        if request.method == "POST":
            await request.json(loads=lambda text: throw(shared))
        raise shared

    app = web.Application()
    app.router.add_route("*", "/", view)
    errcore_aiohttp.install(app)
    client = serve(app)
    assert [client("/", body).status for body in (None, b"{", None)] == [500, 400, 500]


def test_validating_leaves_no_mark_on_the_exception():
    shared = ValidationError("is odd")
    before = dict(vars(shared))
    urls = [
        path("marked", errcore.validating("query")(lambda request: throw(shared))),
        path("bare", lambda request: throw(shared)),
    ]
    django_site.build(urls, ERRCORE={"policy": {"validation": {"require_marking": True}}})
    client = Client(raise_request_exception=False, HTTP_HOST="127.0.0.1")
    statuses = [client.get(f"/{name}").status_code for name in ("bare", "marked", "bare")]
    assert (statuses, vars(shared)) == ([500, 422, 500], before)


def test_answering_leaves_an_error_as_it_was(start, monkeypatch):
    monkeypatch.setattr(scenarios, "constants", {n: make() for n, make in scenarios.ERRORS.items()})
    before = {name: repr(vars(error)) for name, error in scenarios.constants.items()}
    client = start(request_id="all", log="all")
    for name in before:
        client(f"/fail/{name}")
    assert {name: repr(vars(scenarios.constants[name])) for name in before} == before


def test_flasks_response_is_not_edited():
    class Chunks:
        def __iter__(self):
            return scenarios.chunks()

    app = flask.Flask(__name__)
    errcore_flask.install(app, ALL)
    shared = {"down": flask.Response("for now", 503), "stream": flask.Response(Chunks())}
    app.get("/<name>")(lambda name: shared[name])
    before = {name: (dict(vars(each)), list(each.headers)) for name, each in shared.items()}
    for name in shared:
        raised(lambda name=name: (app.test_client().get(f"/{name}").data, 1 / 0))
    assert {name: (vars(each), list(each.headers)) for name, each in shared.items()} == before


@pytest.mark.parametrize(
    "make",
    [
        lambda: HttpResponse("for now", status=503),
        lambda: HttpResponseNotAllowed(["PUT"]),
        lambda: StreamingHttpResponse([b"no"], status=409, headers={"Content-Length": "2"}),
    ],
)
def test_djangos_response_is_not_edited(make):
    shared = make()
    before = (dict(shared.headers), getattr(shared, "content", None))
    django_site.build([path("", lambda request: shared)], ERRCORE={"policy": ALL})
    reply = Client(HTTP_HOST="127.0.0.1").get("/")
    assert json.loads(reply.getvalue())["status"] == shared.status_code
    assert (dict(shared.headers), getattr(shared, "content", None)) == before


def test_aiohttps_exception_with_a_finished_response_is_not_edited(serve):
    shared = web.HTTPServiceUnavailable(text='{"error": "later"}', content_type="application/json")

    async def view(request):
        raise shared

    app = web.Application()
    app.router.add_get("/", view)
    errcore_aiohttp.install(app, ALL)
    client = serve(app)
    ids = [client("/", headers={"X-Request-ID": name}).json["request_id"] for name in "ab"]
    assert (ids, shared.text) == (["a", "b"], '{"error": "later"}')


@pytest.mark.parametrize("options", [{"reraise": True}, {}])
def test_a_reused_crash_that_goes_on_to_the_server_does_not_grow(
    serve, caplog, monkeypatch, options
):
    monkeypatch.setattr(scenarios, "constants", {})
    app = fastapi.FastAPI(exception_handlers={Exception: lambda *_: fastapi.Response(None, 503)})
    app.middleware("http")(lambda request, call_next: call_next(request))
    app.get("/{name}")(scenarios.fail)
    errcore_starlette.install(app, **options)
    client = serve(app)
    for _ in range(10):
        client("/crash")
    texts = [record.exc_text for record in tracebacks(caplog) if record.name == "errcore"]
    assert (len(texts), len(set(texts))) == (10, 1)


def test_only_this_requests_cause_chooses_a_rule_and_is_logged(caplog):
    shared, app = RuntimeError("failed"), flask.Flask(__name__)
    errcore_flask.install(
        app, {"exceptions": {"RuntimeError": {"when": {"errno": 17}, "status": 409}}}
    )

    @app.get("/<int:number>")
    def view(number):
        if number:
            raise shared from raised(throw, OSError(number, f"cause {number}"))
        raise shared

    statuses = [app.test_client().get(f"/{number}").status_code for number in (17, 0, 17, 5)]
    texts = [record.exc_text for record in tracebacks(caplog) if record.name == "errcore"]
    assert statuses == [409, 500, 409, 500]
    assert [("cause 17" in text, "cause 5" in text) for text in texts] == [(0, 0), (0, 1)]


def test_validate_does_not_move_a_checkers_reused_error():
    shared = errcore.ValidationFailed(violations=[errcore.Violation(["a"], "missing")])
    pipeline = errcore.Pipeline(plugins=[plugin(compile_schema=lambda: lambda data: throw(shared))])
    error = raised(errcore.validate, object, {}, location="query", pipeline=pipeline)
    assert (error.violations[0].location, shared.violations[0].location) == ("query", "body")


def test_sentry_gets_each_request_of_a_reused_exception_unless_it_is_ignored():
    command = [sys.executable, "-m", "support.reused_under_sentry"]
    found = json.loads(subprocess.check_output(command, cwd=ROOT / "tests"))
    sent = [f"{name}-{turn}" for name in ("unavailable", "crash") for turn in range(3)]
    assert found == {"flask": sent, "fastapi": sent, "late": ["late"]}
