"""Under `cautious`, the framework's own errors are the very bytes that they are without errcore."""

import importlib
import json

import falcon
import falcon.asgi
import fastapi
import flask
import flask_restful
import flask_restx
import flask_smorest
import marshmallow
import openapi_spec_validator
import pytest
from aiohttp import web
from django.http import HttpResponse
from django.urls import path
from starlette.responses import JSONResponse
from werkzeug.exceptions import HTTPException

import errcore_aiohttp
import errcore_django.ninja
import errcore_falcon
import errcore_flask
import errcore_starlette
from support import apps, django_site, returning, servers
from support.scenarios import CRASH_TEXT
from support.shorthand import OutOfCredit

CAUTIOUS = {"extends": "cautious", "exceptions": {"KeyError": {"status": 404}}}
JSON = {"Accept": "application/json"}
NATIVE = [("/nowhere", None), ("/orders", None), ("/native/stock", None), ("/native/mine", None)]
NATIVE += [("/orders", body) for body in (b'{"age": ', b"[1]", b" " * 31_000)]


def answers(app, asked):
    with servers.running(app) as client:
        replies = [client(path, body, JSON) for path, body in asked]
    return [
        (
            path,
            reply.status,
            reply.body,
            sorted(p for p in reply.headers.items() if p[0].lower() != "date"),
        )
        for (path, _), reply in zip(asked, replies, strict=True)
    ]


def without_errcore(monkeypatch):
    for module in (errcore_flask, errcore_aiohttp, errcore_falcon, errcore_starlette):
        monkeypatch.setattr(module, "install", lambda *arguments, **keywords: None)
    monkeypatch.setattr(errcore_django.ninja, "install", lambda api: None)
    build = django_site.build

    def build_bare(*arguments, **keywords):
        keywords["ERRCORE"] = {"policy": {}, "exclude_paths": ["/"]}
        return build(*arguments, with_errcore=False, **keywords)

    monkeypatch.setattr(django_site, "build", build_bare)


def assert_the_same(build, asked, monkeypatch, policy):
    ours = answers(build(policy), asked)
    without_errcore(monkeypatch)
    stock = answers(build(policy), asked)
    kept = [index for index, answer in enumerate(stock) if answer[1] != 500]
    assert len(kept) > len(asked) / 2
    assert [ours[index] for index in kept] == [stock[index] for index in kept]


@pytest.mark.parametrize("returned", ["none", "server", "all"])
def test_the_frameworks_own_errors_stay(framework, monkeypatch, returned):
    policy = CAUTIOUS | {"handle_returned": returned}
    assert_the_same(apps.BUILDERS[framework], NATIVE, monkeypatch, policy)


def test_errcore_answers_crashes_its_own_errors_and_what_a_rule_maps(start):
    client = start(**CAUTIOUS)
    paths = ("/fail/crash", "/middleware/crash", "/fail/declared", "/fail/mapped")
    assert [client(path).json["status"] for path in paths] == [500, 500, 403, 404]
    assert client("/orders", {}).json["errors"][0]["pointer"] == "#/age"


def test_a_rule_for_the_frameworks_class_wins_and_one_for_exception_does_not(start):
    classes = ["werkzeug.exceptions.Forbidden", "aiohttp.web.HTTPForbidden", "falcon.HTTPForbidden"]
    classes += ["starlette.exceptions.HTTPException", "django.core.exceptions.PermissionDenied"]
    classes += ["rest_framework.exceptions.PermissionDenied", "ninja.errors.HttpError"]
    rules = {name: {"status": 410} for name in classes}
    assert start(extends="cautious", exceptions=rules)("/native/mine").json["status"] == 410
    assert (
        start(extends="cautious", exceptions={"Exception": {"status": 410}})("/native/a").status
        == 403
    )


def test_a_scope_can_take_the_frameworks_errors_again(start):
    client = start(extends="cautious", paths={"/native/": {"handle_framework": True}})
    assert client("/native/mine").json["title"] == "Forbidden"
    assert "problem" not in client("/nowhere").headers["Content-Type"]


def flask_with_handlers(policy):
    app = flask.Flask(__name__)
    app.register_error_handler(Exception, lambda error: ({"mine": str(error)}, 418))
    errcore_flask.install(app, policy)
    app.register_error_handler(503, lambda error: ("Back at nine", 503))
    app.get("/<int:status>")(lambda status: flask.abort(status, "Because"))
    return app


def flask_with(extension):
    class Query(marshmallow.Schema):
        page = marshmallow.fields.Integer(required=True)

    def build(policy):
        app = (
            pytest.importorskip("apiflask").APIFlask("a")
            if extension == "apiflask"
            else flask.Flask("a")
        )
        errcore_flask.install(app, policy)
        if extension == "smorest":
            app.config.update(API_TITLE="A", API_VERSION="1", OPENAPI_VERSION="3.0.3")
            api, part = flask_smorest.Api(app), flask_smorest.Blueprint("part", "part")
            part.get("/invalid")(part.arguments(Query, location="query")(lambda query: ""))
            part.get("/<int:status>", endpoint="b")(
                lambda status: flask_smorest.abort(status, message="No")
            )
            api.register_blueprint(part)
        elif extension == "apiflask":
            import apiflask

            app.get("/invalid")(app.input(Query, location="query")(lambda query_data: ""))
            app.get("/<int:status>", endpoint="b")(lambda status: apiflask.abort(status, "No"))
        else:
            library = flask_restx if extension == "restx" else flask_restful

            class Resource(library.Resource):
                def get(self, status=None):
                    parser = importlib.import_module(f"{library.__name__}.reqparse").RequestParser()
                    parser.add_argument("page", type=int, required=True, location="args")
                    library.abort(status, message="No") if status else parser.parse_args()

            library.Api(app).add_resource(Resource, "/invalid", "/<int:status>")
        return app

    return build


def fastapi_with_handlers(policy):
    app = fastapi.FastAPI()
    errcore_starlette.install(app, policy)
    app.add_exception_handler(503, lambda request, error: JSONResponse("Back at nine", 503))
    app.add_exception_handler(Exception, lambda request, error: JSONResponse(str(error), 401))

    @app.middleware("http")
    async def guard(request, call_next):
        if request.url.path == "/409":
            raise fastapi.HTTPException(409)
        return await call_next(request)

    @app.get("/{status}")
    def view(status: int, response: fastapi.Response):
        response.set_cookie("a", "b")
        raise fastapi.HTTPException(status, {"why": "Because"}, {"X-Why": "Because"})

    return app


def falcon_with_handlers(policy):
    def sink(req, resp):
        raise falcon.HTTPError(int(req.path[1:]) if req.path[1:].isdecimal() else 400)

    def handler(req, resp, error, params):
        resp.status, resp.text = error.status, "Mine"

    app = falcon.App()
    errcore_falcon.install(app, policy)
    app.add_error_handler(falcon.HTTPError, handler)
    app.add_sink(sink)
    return app


def aiohttp_with_middleware(policy):
    @web.middleware
    async def pages(request, handler):
        try:
            return await handler(request)
        except web.HTTPException as error:
            return web.json_response({"mine": error.reason}, status=error.status)

    app = web.Application(middlewares=[pages])
    errcore_aiohttp.install(app, policy)
    return app


def ninja_with_handlers(policy):
    import ninja.errors

    api = django_site.ninja_api()
    api.add_exception_handler(
        ninja.errors.HttpError,
        lambda request, error: HttpResponse("Mine", status=error.status_code),
    )

    @api.get("/{status}")
    def view(request, status: int):
        raise ninja.errors.HttpError(status, "Because")

    return django_site.build([path("", api.urls)], ERRCORE={"policy": policy})


@pytest.mark.parametrize("returned", ["none", "all"])
@pytest.mark.parametrize(
    "build",
    [
        *(flask_with_handlers, fastapi_with_handlers, falcon_with_handlers),
        *(aiohttp_with_middleware, ninja_with_handlers),
        *map(flask_with, ("smorest", "apiflask", "restx", "restful")),
    ],
)
def test_extensions_and_the_applications_handlers_still_answer(build, monkeypatch, returned):
    asked = [(path, None) for path in ("/invalid", "/403", "/409", "/503", "/no/where")]
    assert_the_same(
        build, [*asked, ("/403", b"{}")], monkeypatch, CAUTIOUS | {"handle_returned": returned}
    )


def test_djangos_csrf_page_stays(monkeypatch):
    def build(policy):
        urls = [path("", lambda request: HttpResponse())]
        middleware = ["django.middleware.csrf.CsrfViewMiddleware"]
        return django_site.build(urls, middleware=middleware, ERRCORE={"policy": policy})

    assert_the_same(build, [("/", b"{}")], monkeypatch, CAUTIOUS)


def test_a_handler_for_http_errors_is_no_bypass(caplog):
    app = flask.Flask(__name__)
    errcore_flask.install(app, "cautious")
    app.register_error_handler(HTTPException, lambda error: "")
    assert caplog.text == ""


def test_the_openapi_document_keeps_the_frameworks_errors_and_adds_errcores():
    app = fastapi.FastAPI()
    errcore_starlette.install(app, CAUTIOUS)

    @app.get("/{number}", responses=errcore_starlette.raises(OutOfCredit))
    def view(number: int):
        pass

    openapi_spec_validator.validate(document := app.openapi())
    responses = document["paths"]["/{number}"]["get"]["responses"]
    problem, plain = "application/problem+json", "application/json"
    assert {key: set(response["content"]) for key, response in responses.items()} == {
        "200": {plain},
        "422": {plain},
        "403": {problem},
        "500": {problem},
        "404": {problem, plain},
    }
    assert "HTTPValidationError" in json.dumps(responses["422"])


@pytest.mark.parametrize("name", returning.BUILDERS)
def test_under_server_a_returned_5xx_is_hidden_and_a_4xx_is_never_read(
    name, serve, caplog, monkeypatch
):
    large = (500, returning.TEXT, CRASH_TEXT.encode() * 5000)
    unsized = (500, returning.TEXT, [CRASH_TEXT.encode()])
    monkeypatch.setattr(returning, "RETURNED", returning.RETURNED | {"a": large, "b": unsized})
    client = serve(returning.BUILDERS[name]({"handle_returned": "server"}))
    for key, (status, _, body) in returning.RETURNED.items():
        reply, whole = client(f"/any/{key}"), body if isinstance(body, bytes) else b"".join(body)
        if status < 500 or (name, key) == ("aiohttp", "b"):  # which has started it by itself
            assert (key, reply.body) == (key, whole)
        else:
            assert (key, reply.json.keys()) == (key, {"type", "title", "status", "request_id"})
    assert CRASH_TEXT in caplog.text


def test_starlettes_own_handlers_are_called_under_trio():
    from starlette.testclient import TestClient

    app = fastapi.FastAPI()
    errcore_starlette.install(app, "cautious")
    assert TestClient(app, backend="trio").get("/").json() == {"detail": "Not Found"}
