"""The validation libraries of Flask, aiohttp and Falcon, in each mode that they have.

Every application takes a password of eight characters in the body and a number in the query.
"""

import json
import warnings

import aiohttp_pydantic
import aiohttp_swagger3
import apifairy
import apiflask
import falcon
import falcon.media.validators.jsonschema
import fastapi
import flasgger
import flask
import flask_expects_json
import flask_openapi3
import flask_pydantic
import flask_restx
import flask_smorest
import jsonschema
import marshmallow as ma
import msgspec
import openapi_core
import pydantic
import pytest
import spectree
from aiohttp import web
from openapi_core.contrib.falcon.middlewares import FalconOpenAPIMiddleware
from openapi_core.contrib.flask.decorators import FlaskOpenAPIViewDecorator
from openapi_core.contrib.flask.requests import FlaskOpenAPIRequest
from webargs import aiohttpparser, falconparser, flaskparser

import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette

PASSWORD, NUMBER = "hunt3r", "s3venteen"
SCHEMA = {"type": "object", "properties": {"password": {"type": "string", "minLength": 8}}}
OPERATION = {
    "parameters": [{"name": "n", "in": "query", "schema": {"type": "integer"}}],
    "requestBody": {"content": {"application/json": {"schema": SCHEMA}}},
    "responses": {"200": {"description": "OK"}, "default": {"description": "An error"}},
}
DOCUMENT = {
    "openapi": "3.0.3",
    "info": {"title": "Shop", "version": "1"},
    "paths": {"/": {"post": OPERATION}},
}
Login = pydantic.create_model("Login", password=(str, pydantic.Field(min_length=8)))
Page = pydantic.create_model("Page", n=(int, 1))
LoginSchema = ma.Schema.from_dict({"password": ma.fields.Str(validate=ma.validate.Length(8))})
PageSchema = ma.Schema.from_dict({"n": ma.fields.Int()})
LoginStruct = msgspec.defstruct("LoginStruct", [("password", int)])

CASES = {}


def case(*, is_returned=False, parts=("body", "query")):
    def register(build):
        CASES[build.__name__] = (build, is_returned, parts)
        return build

    return register


def on_flask(*decorators, app=None, view=None, **config):
    app = app or flask.Flask(__name__)
    app.config.update(config)
    view = view or (lambda *arguments, **named: "")
    for decorate in decorators:
        view = decorate(view)
    app.post("/", endpoint="view")(view)
    return app


def on_falcon(*decorators, **options):
    def on_post(self, req, resp, *arguments, **named):
        pass

    for decorate in decorators:
        on_post = decorate(on_post)
    app = falcon.App(**options)
    app.add_route("/", type("Resource", (), {"on_post": on_post})())
    return app


def on_aiohttp(*decorators):
    async def handler(request, *arguments):
        return web.Response()

    for decorate in decorators:
        handler = decorate(handler)
    app = web.Application()
    app.router.add_post("/", handler)
    return app


def webargs_of(module):
    return module.use_args(LoginSchema), module.use_args(PageSchema, location="query")


@case()
def flask_webargs():
    return on_flask(*webargs_of(flaskparser))


@case()
def falcon_webargs():
    return on_falcon(*webargs_of(falconparser))


@case()
def aiohttp_webargs():
    return on_aiohttp(*webargs_of(aiohttpparser))


@case()
def smorest():
    blueprint = flask_smorest.Blueprint("b", __name__)
    return on_flask(
        blueprint.arguments(LoginSchema), blueprint.arguments(PageSchema, location="query")
    )


@case()
def api_flask():
    app = apiflask.APIFlask(__name__)
    return on_flask(app.input(LoginSchema), app.input(PageSchema, "query"), app=app)


@case()
def api_fairy():
    app = on_flask(apifairy.body(LoginSchema), apifairy.arguments(PageSchema))
    apifairy.APIFairy(app)
    return app


@case()
def restx():
    api = flask_restx.Api(app := flask.Flask(__name__), doc=False)
    parser = api.parser().add_argument("n", type=int, location="args")

    class Resource(flask_restx.Resource):
        @api.expect(api.schema_model("Login", SCHEMA), validate=True)
        def post(self):
            parser.parse_args()

    api.add_resource(Resource, "/")
    return app


@case(is_returned=True)
def flask_pydantic_returning():
    return on_flask(flask_pydantic.validate(body=Login, query=Page))


@case()
def flask_pydantic_raising():
    validate = flask_pydantic.validate(body=Login, query=Page)
    return on_flask(validate, FLASK_PYDANTIC_VALIDATION_ERROR_RAISE=True)


@case(parts=["body"])
def expects_json():
    return on_flask(flask_expects_json.expects_json(SCHEMA))


@case(is_returned=True)
def openapi3():
    def view(body: Login, query: Page):
        return ""

    app = flask_openapi3.OpenAPI(__name__)
    app.post("/")(view)
    return app


def with_flasgger(**options):
    specs = {"parameters": [{"name": "body", "in": "body", "schema": SCHEMA | {"id": "Login"}}]}
    app = on_flask(flasgger.swag_from(specs, validation=True, **options))
    flasgger.Swagger(app)
    return app


@case(is_returned=True, parts=["body"])
def flasgger_aborting():
    return with_flasgger()


@case(parts=["body"])
def flasgger_raising():
    return with_flasgger(validation_error_handler=lambda error, *_: flask.abort(400, error))


@case(is_returned=True)
def flask_spectree():
    return on_flask(spectree.SpecTree("flask").validate(json=Login, query=Page))


@case(is_returned=True)
def falcon_spectree():
    return on_falcon(spectree.SpecTree("falcon").validate(json=Login, query=Page))


@case(parts=["body"])
def falcon_jsonschema():
    return on_falcon(falcon.media.validators.jsonschema.validate(SCHEMA))


class RaiseFirst:
    """openapi-core's `errors_handler_cls`, as docs/validation.md has it."""

    def __init__(self, *request_and_response):
        pass

    def __call__(self, errors):
        raise next(iter(errors))


@case()
def openapi_core_by_hand():
    api = openapi_core.OpenAPI.from_dict(DOCUMENT)
    return on_flask(view=lambda: api.validate_request(FlaskOpenAPIRequest(flask.request)) or "")


def flask_openapi_core(**options):
    return on_flask(FlaskOpenAPIViewDecorator(openapi_core.OpenAPI.from_dict(DOCUMENT), **options))


def falcon_openapi_core(**options):
    if falcon.__version__ < "4":
        pytest.skip("openapi-core cannot read Falcon 3's responses")
    layer = FalconOpenAPIMiddleware(openapi_core.OpenAPI.from_dict(DOCUMENT), **options)
    return on_falcon(middleware=[layer])


@case()
def flask_openapi_core_raising():
    return flask_openapi_core(errors_handler_cls=RaiseFirst)


@case()
def falcon_openapi_core_raising():
    return falcon_openapi_core(errors_handler_cls=RaiseFirst)


@case(is_returned=True)
def aiohttp_with_pydantic():
    class View(aiohttp_pydantic.PydanticView):
        async def post(self, login: Login, n: int = 1):
            return web.Response()

    app = web.Application()
    app.router.add_view("/", View)
    return app


@case()
def swagger3():
    async def handler(request):
        return web.Response()

    handler.__doc__ = f"---\n{json.dumps(OPERATION)}"
    with warnings.catch_warnings(action="ignore"):  # of its own keys in the application
        aiohttp_swagger3.SwaggerDocs(app := web.Application()).add_routes([web.post("/", handler)])
    return app


def installed(app, policy):
    adapters = {
        flask.Flask: errcore_flask,
        falcon.App: errcore_falcon,
        web.Application: errcore_aiohttp,
        fastapi.FastAPI: errcore_starlette,
    }
    next(each for cls, each in adapters.items() if isinstance(app, cls)).install(app, policy)
    return app


def bad_request(part):
    return ("/?n=1", {"password": PASSWORD}) if part == "body" else (f"/?n={NUMBER}", GOOD)


def places(reply):
    assert PASSWORD not in reply.body.decode()
    assert NUMBER not in reply.body.decode()
    return [(each["location"], each["pointer"]) for each in reply.json["errors"]]


GOOD = {"password": "long enough"}
RIGHT = {"body": [("body", "#/password")], "query": [("query", "#/n")]}


@pytest.mark.parametrize(
    ("name", "handle_returned"),
    [
        (n, mode)
        for n, (_, is_returned, _) in CASES.items()
        for mode in ["none", "all"][is_returned:]
    ],
)
def test_a_fault_has_its_place_and_no_echo(serve, name, handle_returned):
    build, _, parts = CASES[name]
    client = serve(installed(build(), {"handle_returned": handle_returned}))
    assert client("/?n=1", GOOD).status == 200
    for part in parts:
        reply = client(*bad_request(part))
        assert reply.status in (400, 422)
        assert places(reply) == RIGHT[part]
    assert client("/?n=1", b'{"password": "' + PASSWORD.encode()).status in (400, 422)
    assert PASSWORD not in client("/?n=1", b'{"password": "' + PASSWORD.encode()).body.decode()


@pytest.mark.parametrize("build", [flask_openapi_core, falcon_openapi_core])
def test_what_openapi_core_returns_names_no_place_and_loses_its_echo(serve, build):
    client = serve(installed(build(), {"handle_returned": "all"}))
    said = [client(*bad_request(part)).json for part in RIGHT]
    assert [each["detail"] for each in said] == [
        "A value is not valid for its schema of type object",
        "A value is not of type integer",
    ]
    assert not any(sent in str(said) for sent in (PASSWORD, NUMBER))


@pytest.mark.parametrize("build", [flask_webargs, falcon_webargs, aiohttp_webargs])
def test_webargs_gives_one_answer_in_every_framework(serve, build):
    client = serve(installed(build(), {"validation": {"status": 400}}))
    assert client(*bad_request("query")).json == {
        "type": "about:blank",
        "title": "Bad Request",
        "status": 400,
        "detail": "n must be an integer",
        "errors": [
            {"detail": "must be an integer", "pointer": "#/n", "location": "query", "kind": "type"}
        ],
    }


CHECKS = {
    "jsonschema": lambda data: jsonschema.validate(data, SCHEMA),
    "pydantic": Login.model_validate,
    "msgspec": lambda data: msgspec.convert(data, LoginStruct),
    "marshmallow": LoginSchema().load,
}
DESCRIPTIONS = [
    *((library, lambda error: error) for library in CHECKS),
    *((library, str) for library in ("jsonschema", "pydantic", "msgspec")),
    ("jsonschema", lambda error: error.message),
    ("jsonschema", lambda error: f"Bad login: {error.message}"),
    ("pydantic", lambda error: error.errors()),
    ("pydantic", lambda error: error.json()),
]


def passing_on(library, describe, raise_http):
    def check(data):
        try:
            CHECKS[library](data)
        except Exception as error:
            raise_http(describe(error))

    return check


@pytest.mark.parametrize(("library", "describe"), DESCRIPTIONS)
def test_a_librarys_error_as_a_description(library, describe):
    check = passing_on(library, describe, lambda description: flask.abort(400, description))
    app = installed(on_flask(view=lambda: check(flask.request.json)), None)
    response = app.test_client().post("/", json={"password": PASSWORD})
    assert response.status_code == 400
    assert [each["pointer"] for each in response.json["errors"]] == ["#/password"]
    assert PASSWORD not in response.text


def test_the_same_holds_for_other_frameworks_and_a_stock_preset_keeps_the_text(serve):
    def raise_http(description):
        raise fastapi.HTTPException(400, description)

    def build(policy):
        app = fastapi.FastAPI()
        check = passing_on("jsonschema", lambda error: error.message, raise_http)
        app.post("/")(lambda data=fastapi.Body(): check(data))  # noqa: B008
        return serve(installed(app, policy))

    assert places(build(None)(*bad_request("body"))) == RIGHT["body"]
    assert build("fastapi")(*bad_request("body")).json == {"detail": f"'{PASSWORD}' is too short"}


@pytest.mark.parametrize(("status", "text"), [(400, "That login will not do"), (500, None)])
def test_the_applications_own_words_and_its_own_faults_stay(status, text):
    describe = (lambda error: text) if text else str
    check = passing_on("pydantic", describe, lambda said: flask.abort(status, said))
    app = installed(on_flask(view=lambda: check({"password": PASSWORD})), None)
    body = app.test_client().post("/").json
    assert (body["status"], body.get("detail"), "errors" in body) == (status, text, False)


def test_a_request_without_a_body_has_its_fault_in_the_query():
    def view():
        try:
            Page(**flask.request.args)
        except pydantic.ValidationError as error:
            flask.abort(400, error)

    [fault] = installed(on_flask(view=view), None).test_client().post("/?n=a").json["errors"]
    assert (fault["location"], fault["pointer"]) == ("query", "#/n")


PASSING_ON = [
    ("pydantic", lambda error: ({"error": {"code": "bad", "details": error.errors()}}, 400)),
    ("jsonschema", lambda error: ({"message": "Bad login", "details": str(error)}, 400)),
    ("pydantic", lambda error: flask.abort(400, {"errors": error.errors()})),
    ("jsonschema", lambda error: flask.abort(400, [error.message])),
    ("pydantic", lambda error: flask.abort(400, error.json(include_url=False, indent=2))),
    ("pydantic", lambda error: flask.abort(400, f"Bad login: {error}")),
    ("marshmallow", lambda error: ({"message": error.messages, "code": "bad"}, 400)),
]


@pytest.mark.parametrize(("library", "respond"), PASSING_ON)
def test_a_librarys_error_deeper_in_a_body(library, respond):
    def view():
        try:
            CHECKS[library](flask.request.json)
        except Exception as error:
            return respond(error)

    app = installed(on_flask(view=view), {"handle_returned": "all"})
    response = app.test_client().post("/", json={"password": PASSWORD})
    assert [each["pointer"] for each in response.json["errors"]] == ["#/password"]
    assert PASSWORD not in response.text
    assert ("Bad login" in str(respond.__code__.co_consts)) == (
        response.json["detail"] == "Bad login"
    )


@pytest.mark.parametrize("place", ["[01]", "['\\x']", f"[{'9' * 5000}]", "['x']"])
def test_a_clients_text_that_imitates_jsonschemas_is_only_text(place, caplog):
    said = f"No user a\n\nFailed validating 'type' in schema:\n b\n\nOn instance{place}:\n c"
    app = installed(on_flask(view=lambda: ({"error": said}, 404)), {"handle_returned": "all"})
    assert app.test_client().post("/").json["detail"].startswith("No user a") and not caplog.records
