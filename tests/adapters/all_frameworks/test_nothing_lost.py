"""What a framework or a library said of an error is still said, and without the input."""

import datetime
import importlib
import inspect
import json
import pkgutil
import warnings

import falcon
import falcon.testing
import fastapi
import flask
import flask_restful
import flask_restx
import marshmallow
import ninja
import pydantic
import pydantic_extra_types
import pytest
import starlette.requests
from aiohttp import web
from django.urls import path
from fastapi.exceptions import RequestValidationError
from pydantic_core import PydanticCustomError
from starlette.responses import HTMLResponse

import errcore
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette
from support import django_site, returning
from support.shorthand import body, raised, throw

ALL = {"handle_returned": "all"}
VAULT = "The vault opens at nine"
PAGE = "<h1>Keep out</h1>"
BROWSER = {"Accept": "text/html"}


def flask_site():
    app = flask.Flask(__name__)
    app.get("/")(lambda: flask.abort(403, VAULT))
    app.register_error_handler(403, lambda error: (PAGE, 403, {"X-Mine": "1"}))
    errcore_flask.install(app, ALL)
    return app


def fastapi_site():
    app = fastapi.FastAPI()
    app.get("/")(lambda: throw(fastapi.HTTPException(403, VAULT)))
    app.add_exception_handler(403, lambda request, error: HTMLResponse(PAGE, 403, {"X-Mine": "1"}))
    errcore_starlette.install(app, ALL)
    return app


def falcon_site():
    def page(req, resp, error, params):
        resp.status, resp.text, resp.content_type = 403, PAGE, "text/html"
        resp.set_header("X-Mine", "1")

    app = falcon.App()
    app.add_sink(lambda req, resp: throw(falcon.HTTPForbidden(description=VAULT)))
    app.add_error_handler(falcon.HTTPForbidden, page)
    errcore_falcon.install(app, ALL)
    return app


def aiohttp_site():
    @web.middleware
    async def pages(request, handler):
        try:
            return await handler(request)
        except web.HTTPForbidden:
            headers = {"X-Mine": "1", "Content-Type": "text/html"}
            return web.Response(text=PAGE, status=403, headers=headers)

    async def view(request):
        raise web.HTTPForbidden(text=VAULT)

    app = web.Application(middlewares=[pages])
    app.router.add_get("/", view)
    errcore_aiohttp.install(app, ALL)
    return app


def ninja_site():
    from django.http import HttpResponse

    api = django_site.ninja_api()
    api.get("/")(lambda request: throw(ninja.errors.HttpError(403, VAULT)))
    page = HttpResponse(PAGE, status=403, headers={"X-Mine": "1"})
    api.add_exception_handler(ninja.errors.HttpError, lambda request, error: page)
    return django_site.build([path("", api.urls)], ERRCORE={"policy": ALL})


@pytest.mark.parametrize("site", [flask_site, fastapi_site, falcon_site, aiohttp_site, ninja_site])
def test_the_sentence_outlasts_a_handler_that_renders_a_page(serve, site):
    client = serve(site())
    reply = client("/")
    assert (reply.status, reply.json["detail"], reply.headers["X-Mine"]) == (403, VAULT, "1")
    assert client("/", headers=BROWSER).body.decode() == PAGE


@pytest.mark.parametrize("framework", returning.BUILDERS)
def test_a_body_in_the_policys_shape_is_sent_byte_for_byte_and_reported_once(
    serve, framework, caplog
):
    policy = ALL | {"dialect": "custom", "body": {"error": "{message}"}, "log": "all"}
    reply = serve(returning.BUILDERS[framework](policy))("/any/error")
    assert (reply.status, reply.body) == (409, returning.RETURNED["error"][2])
    assert reply.headers["X-Content-Type-Options"] is None
    assert [record.status for record in caplog.records if record.name == "errcore"] == [409]


@pytest.mark.parametrize("extension", [flask_restx, flask_restful])
def test_the_sites_handlers_do_not_serve_an_extensions_routes(serve, extension):
    errors = {"403": lambda: flask.abort(403, VAULT), "404": lambda: throw(errcore.NotFound("No"))}

    class Resource(extension.Resource):
        def get(self, name):
            errors[name]()

    app, signalled = flask.Flask(__name__), []
    for key in (403, 404, 500, KeyError):
        app.register_error_handler(key, lambda error: (PAGE, 418))
    extension.Api(app).add_resource(Resource, "/api/<name>")
    errcore_flask.install(app)
    client = serve(app)
    with flask.got_request_exception.connected_to(lambda _, exception: signalled.append(1), app):
        answers = [client(f"/api/{name}").json for name in ("403", "404", "crash")]
    assert [(a["status"], a.get("detail")) for a in answers] == [
        (403, VAULT),
        (404, "No"),
        (500, None),
    ]
    assert (signalled, client("/elsewhere").body.decode()) == ([1], PAGE)


def falcon_answer(view, **request):
    app = falcon.App()
    app.add_sink(lambda req, resp: view(req))
    app.req_options.media_handlers[
        falcon.MEDIA_MULTIPART
    ].parse_options.max_body_part_buffer_size = 4
    errcore_falcon.install(app)
    return falcon.testing.simulate_post(app, "/", **request).json


def test_falcons_titles_and_reasons():
    answer = falcon_answer(lambda req: req.get_param("n", required=True))
    assert (answer["title"], answer["detail"]) == (
        "Missing parameter",
        'The "n" parameter is required.',
    )
    assert falcon_answer(lambda req: throw(falcon.HTTPError("409 Sold Out")))["title"] == "Sold Out"
    assert falcon_answer(lambda req: throw(falcon.HTTPUnprocessableEntity())).keys() == {
        *("type", "title", "status")
    }
    form = {"body": '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n123456\r\n--b--\r\n'}
    form["content_type"] = "multipart/form-data; boundary=b"
    answer = falcon_answer(lambda req: [part.data for part in req.get_media()], **form)
    assert answer["detail"].endswith(": body part is too large")
    answer = falcon_answer(lambda req: req.get_media(), content_type="application/json")
    assert "not valid JSON at line 1, column 1" in answer["detail"]


def test_the_reason_for_a_broken_form_is_kept_without_its_boundary(serve):
    if starlette.requests.parse_options_header is None:
        pytest.skip("Litestar's `multipart` hides the form parser from Starlette 0.40")
    app = fastapi.FastAPI()

    @app.post("/")
    async def view(request: fastapi.Request):
        await request.form()

    errcore_starlette.install(app)
    headers = {"Content-Type": "multipart/form-data"}
    assert serve(app)("/", b"x", headers).json["detail"] == "Missing boundary in multipart."
    headers = {"Content-Type": 'multipart/form-data; boundary="secret "'}
    django_site.build([])
    from rest_framework import decorators, parsers

    parsing = decorators.parser_classes([parsers.MultiPartParser])(lambda request: request.data)
    for read in (lambda request: request.POST, decorators.api_view(["POST"])(parsing)):
        client = serve(django_site.build([path("", read)]))
        answer = client("/", b"x", headers).json
        assert (answer["status"], answer.get("detail")) == (400, "Invalid boundary in multipart")


def test_aiohttp_tells_a_bad_range_and_an_unknown_charset_from_bad_json(serve):
    async def view(request):
        return web.json_response([str(request.http_range), await request.text()])

    app = web.Application()
    app.router.add_post("/", view)
    errcore_aiohttp.install(app)
    client = serve(app)
    assert client("/", b"x", {"Range": "secret"}).json["detail"] == "The Range header is not valid"
    headers = {"Content-Type": "text/plain; charset=secret"}
    assert client("/", b"x", headers).json["detail"] == "The request's charset is not known"


@pytest.mark.parametrize("preset", ["boom", "hapi", "fastify", "loopback", "feathers"])
def test_the_node_presets_keep_their_words_for_a_malformed_body(preset):
    error = raised(errcore.validating()(json.loads), "{")
    assert "column" not in str(body(error, extends=preset))
    messages = {"en": {"summaries": {"malformed_body": "See {line}:{column}"}}}
    assert "See 1:2" in str(body(error, extends=preset, messages=messages))


@pytest.mark.parametrize(
    ("fault", "found"),
    [
        ({"row": "Row 13 is closed"}, [("#/row", "Row 13 is closed")]),
        ({"a": ["One.", "Two."], "n": 7}, [("#/a", "One."), ("#/a", "Two.")]),
        ({"field": "a", "message": "Is closed."}, [("#/a", "Is closed.")]),
        (
            {"loc": ["query", "a"], "type": "missing", "msg": "Name a row."},
            [("#/a", "Name a row.")],
        ),
        (
            {"loc": ["query", "a"], "type": "missing", "msg": "Field required"},
            [("#/a", "is required")],
        ),
        ("Row 13 is closed", [("#", "Row 13 is closed")]),
    ],
)
def test_a_validation_error_that_is_made_by_hand(serve, fault, found):
    api, app = django_site.ninja_api(), fastapi.FastAPI()
    api.get("/")(lambda request: throw(ninja.errors.ValidationError([fault])))
    app.get("/")(lambda: throw(RequestValidationError([fault])))
    errcore_starlette.install(app)
    for site in (django_site.build([path("", api.urls)]), app):
        assert [(e["pointer"], e["detail"]) for e in serve(site)("/").json["errors"]] == found


def test_a_custom_detail_has_rest_frameworks_sentence(serve):
    django_site.build([])
    from rest_framework import authentication, decorators, permissions

    @decorators.api_view()
    @decorators.authentication_classes([authentication.BasicAuthentication])
    @decorators.permission_classes([permissions.IsAuthenticated])
    def view(request): ...

    policy = {"dialect": "custom", "body": {"detail": "{detail}"}}
    reply = serve(django_site.build([path("", view)], ERRCORE={"policy": policy}))("/")
    assert (reply.status, reply.json) == (
        401,
        {"detail": "Authentication credentials were not provided."},
    )


def said(schema, value):
    return raised(errcore.validate, schema, value).violations[0].detail


def test_allowed_values_that_are_containers_stay_whole():
    assert said({"enum": [[1, 2], [3, 4]]}, 1) == "must be one of: [1, 2], [3, 4]"
    assert said({"const": {"a": "b"}}, 1) == 'must be one of: {"a": "b"}'


@pytest.mark.parametrize("value", [10**20, -1e20, "99999999999999999"])
def test_a_timestamp_that_is_out_of_range_is_called_so(value):
    for kind in (datetime.datetime, datetime.date):
        assert said(pydantic.TypeAdapter(kind), value) == "is out of range"
    for field in (marshmallow.fields.DateTime("timestamp"), marshmallow.fields.TimeDelta()):
        assert said(marshmallow.Schema.from_dict({"a": field}), {"a": value}) == "is out of range"


def extra_types():
    for module in pkgutil.iter_modules(pydantic_extra_types.__path__):
        with warnings.catch_warnings(action="ignore"):
            try:
                members = vars(importlib.import_module(f"pydantic_extra_types.{module.name}"))
            except (ImportError, RuntimeError):  # it needs a further library
                continue
        for cls in members.values():
            is_own = getattr(cls, "__module__", "").endswith(module.name)
            is_a_type = inspect.ismethod(getattr(cls, "__get_pydantic_core_schema__", None))
            if is_own and is_a_type and not cls.__name__.startswith("_"):
                yield cls


def test_no_type_of_pydantic_extra_types_echoes_the_input():
    answers = {}
    for cls in extra_types():
        for value in ("subm1tted", "su:bm:1t:te:dd:00", "subm1tted-subm1tt", "12345678901"):
            try:
                errcore.validate(pydantic.TypeAdapter(cls), value)
            except errcore.ValidationFailed as error:
                answers[cls.__name__, value] = str([body(error), body(error, extends="fastapi")])
    assert ("MacAddress", "subm1tted") in answers and len(answers) > 20
    assert [key for key, answer in answers.items() if key[1] in answer.lower()] == []


def test_the_applications_custom_error_is_sent_as_it_is_written():
    def check(value):
        raise PydanticCustomError("room_taken", "{room} is taken", {"room": value})

    model = pydantic.create_model(
        "M", a=(str, ...), __validators__={"v": pydantic.field_validator("a")(check)}
    )
    assert said(model, {"a": "Blue-7"}) == "Blue-7 is taken"
