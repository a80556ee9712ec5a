"""What a service's own handlers did, a policy does: its errors' members, faults and language."""

import decimal
import json
import typing

import falcon
import fastapi
import flask
import flask_babel
import marshmallow
import pydantic
import pydantic_core
import pyramid.config
import pyramid.httpexceptions
import pytest
import werkzeug.exceptions
from aiohttp import web
from django.core import exceptions as django_errors
from django.urls import path
from fastapi.encoders import jsonable_encoder
from fastapi.exceptions import RequestValidationError

import errcore
import errcore.wsgi
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette
from errcore_django import _classify as django_classifier
from support.django_site import build, ninja_api
from support.shorthand import body, throw

ALL = {"handle_returned": "all"}
FAULT = {"$each": "violations", "loc": "{loc}", "type": "{stock_type}", "msg": "{stock_message}"}
OWN_SHAPE = {"dialect": "custom", "body": {"message": "Invalid request", "faults": FAULT}}


class Order(pydantic.BaseModel):
    password: str = pydantic.Field(min_length=8)
    size: int | list[int] = 1
    counts: list[int] = []


def orders(policy=None, has_handler=True):
    app = fastapi.FastAPI()

    @app.post("/")
    def create(order: Order, page: int = 1): ...

    def handler(request, error):
        content = {"message": "Invalid request", "faults": jsonable_encoder(error.errors())}
        return fastapi.responses.JSONResponse(content, 422)

    if has_handler:
        app.add_exception_handler(RequestValidationError, handler)
    if policy:
        errcore_starlette.install(app, policy)
    return app


BAD_ORDERS = [
    ("/?page=a", {"password": "hunt3r"}),
    ("/", {"size": "hunt3r", "counts": [1, "a"]}),
    ("/", b'{"password": hunt3r'),
    ("/", []),
]


@pytest.mark.parametrize("request_", BAD_ORDERS)
def test_a_body_writes_pydantics_faults_as_a_handler_did_without_the_input(serve, request_):
    before, after = serve(orders())(*request_), serve(orders(OWN_SHAPE, False))(*request_)
    faults = [{key: each[key] for key in ("loc", "type", "msg")} for each in before.json["faults"]]
    assert (after.status, after.json) == (before.status, before.json | {"faults": faults})
    assert b"hunt3r" not in after.body


def test_the_stock_message_of_another_library():
    schema = marshmallow.Schema.from_dict({"n": marshmallow.fields.Int()})
    with pytest.raises(errcore.ValidationFailed) as failure:
        errcore.validate(schema, {"n": "a"}, location="query")
    assert body(failure.value, **OWN_SHAPE)["faults"] == [
        {"loc": ["query", "n"], "type": "int_type", "msg": "Not a valid integer."}
    ]


def test_the_faults_that_a_handler_returns_under_any_name_are_violations(serve):
    shape = {"problems": {"$each": "violations", "at": "{pointer}", "in": "{location}"}}
    reply = serve(orders(ALL | {"dialect": "custom", "body": shape}))(*BAD_ORDERS[0])
    assert reply.json == {
        "problems": [{"at": "#/page", "in": "query"}, {"at": "#/password", "in": "body"}]
    }
    assert b"hunt3r" not in serve(orders(ALL))(*BAD_ORDERS[0]).body


def flask_reply(view, policy=None, headers=None, extend=lambda app: None):
    app = flask.Flask(__name__)
    app.get("/")(view)
    extend(app)
    errcore_flask.install(app, policy)
    return app.test_client().get("/", headers=headers)


@pytest.mark.parametrize("wrapper", ["message", "error", "errors", "msg"])
def test_the_name_around_returned_field_errors_is_no_field(wrapper):
    returned = {wrapper: {"age": ["Not a number"]}}
    [fault] = flask_reply(lambda: (returned, 400), ALL).json["errors"]
    assert (fault["pointer"], fault["detail"]) == ("#/age", "Not a number")
    assert flask_reply(lambda: (returned, 400), ALL | {"extends": "drf"}).json == returned


@pytest.mark.parametrize(("status", "said"), [(400, "Bad Request"), (401, "Unauthorized")])
def test_the_drf_preset_names_no_cause_for_a_bare_status(status, said):
    assert flask_reply(lambda: ("", status), ALL | {"extends": "drf"}).json == {"detail": said}


class JSONBody(werkzeug.exceptions.Forbidden):
    description = "Top up"

    def get_body(self, environ=None, scope=None):
        return json.dumps({"message": self.description, "balance": 30, "code": "no_credit"})

    def get_headers(self, environ=None, scope=None):
        return [("Content-Type", "application/json"), ("X-Balance", "30")]


class OwnDescription(werkzeug.exceptions.Forbidden):
    def get_description(self, environ=None, scope=None):
        return "<p>Top up</p>"


class BrokenBody(werkzeug.exceptions.Forbidden):
    def get_body(self, environ=None, scope=None):
        raise RuntimeError


def test_what_a_werkzeug_error_adds_to_its_body_is_kept():
    reply = flask_reply(lambda: throw(JSONBody()))
    assert reply.json.items() >= {"detail": "Top up", "balance": 30, "code": "no_credit"}.items()
    assert (reply.content_type, reply.headers["X-Balance"]) == ("application/problem+json", "30")
    for error in (OwnDescription(), BrokenBody("Top up")):
        assert flask_reply(lambda: throw(error)).json["detail"] == "Top up"  # noqa: B023


class InDict(falcon.HTTPError):
    def to_dict(self, obj_type=dict):
        return super().to_dict(obj_type) | {"balance": 30, "api_key": "k3y"}


class InJSON(falcon.HTTPError):
    def to_json(self, handler=None):
        return json.dumps(self.to_dict() | {"balance": 30, "api_key": "k3y"}).encode()


@pytest.mark.parametrize("cls", [InDict, InJSON])
@pytest.mark.parametrize("status", [403, 503])
def test_what_a_falcon_error_adds_is_kept_unless_it_is_secret_or_hidden(serve, cls, status):
    app = falcon.App()
    app.add_sink(lambda req, resp: throw(cls(status, description="Top up")))
    errcore_falcon.install(app)
    reply = serve(app)("/")
    said = (reply.json.get("detail"), reply.json.get("balance"))
    assert said == (("Top up", 30) if status == 403 else (None, None))
    assert b"k3y" not in reply.body


@pytest.mark.parametrize("reader", ["read", "text", "json", "post"])
def test_aiohttps_413_states_the_limit(serve, reader):
    async def handler(request):
        await getattr(request, reader)()

    app = web.Application(client_max_size=10)
    app.router.add_post("/", handler)
    errcore_aiohttp.install(app)
    reply = serve(app)(
        "/", b"a=" + b"1" * 20, {"Content-Type": "application/x-www-form-urlencoded"}
    )
    assert (reply.status, reply.json["detail"]) == (413, "The body may have at most 10 bytes")


@pytest.mark.parametrize("accept", ["application/json", "text/plain"])
def test_pyramids_errors_have_no_code_and_a_plain_sentence(serve, accept):
    with pyramid.config.Configurator() as config:
        config.add_route("taken", "/taken")
        conflict = pyramid.httpexceptions.HTTPConflict
        config.add_view(lambda request: throw(conflict("It is taken.")), route_name="taken")
    policy = ALL | {"negotiate": False}
    client = serve(errcore.wsgi.ErrcoreMiddleware(config.make_wsgi_app(), policy))
    assert client("/nowhere", None, {"Accept": accept}).json == {
        "type": "about:blank",
        "title": "Not Found",
        "status": 404,
        "detail": "The resource could not be found.",
    }
    said = client("/taken", None, {"Accept": accept}).json["detail"]
    assert said == "There was a conflict when trying to complete your request. It is taken."


MESSAGES = {
    "messages": {
        "de": {"statuses": {404: {"title": "Nicht gefunden"}}},
        "fr": {"statuses": {404: {"title": "Introuvable"}}},
    }
}


@pytest.mark.parametrize(
    ("select", "title", "language"),
    [
        (lambda: "de", "Nicht gefunden", "de"),
        (lambda: "de_AT", "Nicht gefunden", "de"),
        (lambda: "en", "Not Found", "en"),
        (lambda: None, "Introuvable", "fr"),
        (None, "Introuvable", "fr"),
        (lambda: throw(ConnectionError()), "Introuvable", "fr"),
    ],
)
def test_the_language_that_flask_babel_has_chosen_wins(select, title, language):
    reply = flask_reply(
        lambda: flask.abort(404),
        MESSAGES,
        {"Accept-Language": "fr"},
        lambda app: flask_babel.Babel(app, locale_selector=select),
    )
    assert (reply.json["title"], reply.headers["Content-Language"]) == (title, language)


def test_an_errors_own_words_are_labelled_with_the_chosen_language():
    reply = flask_reply(
        lambda: throw(errcore.Forbidden("Kein Guthaben")),
        MESSAGES,
        extend=lambda app: flask_babel.Babel(app, locale_selector=lambda: "de"),
    )
    assert reply.headers["Content-Language"] == "de"


@pytest.mark.parametrize(
    ("accept", "sent"),
    [
        ("*/*", "application/json"),
        ("application/json", "application/json"),
        ("application/problem+json", "application/problem+json"),
        ("application/xml", "application/problem+xml"),
    ],
)
def test_problem_details_under_jsons_own_media_type(accept, sent):
    policy, headers = {"default_format": "application/json"}, {"Accept": accept}
    reply = flask_reply(lambda: flask.abort(404), policy, headers)
    assert reply.content_type == sent
    assert reply.data == flask_reply(lambda: flask.abort(404), None, headers).data


def test_a_rule_makes_a_librarys_bare_error_the_clients(serve):
    def build(**rule):
        app = fastapi.FastAPI()
        app.post("/")(lambda: Order(password="hunt3r"))
        rules = {"pydantic_core.ValidationError": rule} if rule else {}
        errcore_starlette.install(app, OWN_SHAPE | {"exceptions": rules})
        return serve(app)("/", {})

    assert build().status == 500
    reply, message = build(status=409), "String should have at least 8 characters"
    fault = {"loc": ["password"], "type": "string_too_short", "msg": message}
    assert (reply.status, reply.json["faults"]) == (409, [fault])
    assert "faults" not in build(status=422, detail="No").json


def test_djangos_faults_have_its_own_codes_and_keys():
    by_field = {
        "name": ["This field is required."],
        "age": django_errors.ValidationError("Too young", "young"),
        "items.0.__all__": ["Choose one"],
        "__all__": ["Site with this Host and Port already exists."],
    }
    error = django_errors.ValidationError(by_field)
    pipeline = errcore.Pipeline(OWN_SHAPE, plugins=[django_classifier])
    response = pipeline.handle(error)
    assert [(each["loc"], each["type"]) for each in json.loads(response.body)["faults"]] == [
        (["name"], "required"),
        (["age"], "young"),
        (["items", 0, "__all__"], "invalid"),
        (["__all__"], "unique_together"),
    ]
    assert [each.pointer for each in response.envelope.violations[2:]] == ["#/items/0", "#"]


def test_pydantics_context_keeps_the_schemas_facts_and_loses_the_input():
    def fail(value):
        return int(value)

    class Cat(pydantic.BaseModel):
        kind: typing.Literal["cat"]

    class Dog(pydantic.BaseModel):
        kind: typing.Literal["dog"]

    class Owner(pydantic.BaseModel):
        age: int = pydantic.Field(ge=18)
        pet: Cat | Dog = pydantic.Field(discriminator="kind")
        pin: typing.Annotated[str, pydantic.AfterValidator(fail)]

    with pytest.raises(errcore.ValidationFailed) as failure:
        errcore.validate(Owner, {"age": 1, "pet": {"kind": "hunt3r"}, "pin": "hunt3r"})
    shape = {"faults": {"$each": "violations", "loc": "{loc}", "ctx": "{stock_context}"}}
    assert body(failure.value, dialect="custom", body=shape)["faults"] == [
        {"loc": ["age"], "ctx": {"ge": 18}},
        {"loc": ["pet"], "ctx": {"discriminator": "'kind'", "expected_tags": "'cat', 'dog'"}},
        {"loc": ["pin"]},
    ]


class Signup(pydantic.BaseModel):
    age: int = pydantic.Field(ge=18)
    name: str
    pin: str
    plan: str
    fee: decimal.Decimal = pydantic.Field(gt=decimal.Decimal("1.5"))

    @pydantic.field_validator("name")
    def refuse(cls, value):
        raise ValueError("is taken")

    @pydantic.field_validator("plan")
    def refuse_by_type(cls, value):
        raise pydantic_core.PydanticCustomError("no_plan", "is sold out")


WHOLE_FAULT = FAULT | {"ctx": "{stock_context}", "url": "{stock_url}"}
WHOLE_FAULTS = {
    "dialect": "custom",
    "body": {"faults": WHOLE_FAULT},
    "exceptions": {"pydantic_core.ValidationError": {"status": 422}},
}
BAD_SIGNUP = {"age": 1, "name": "taken-name", "plan": "gold", "fee": 1}


def without_input(faults):
    return [{key: value for key, value in each.items() if key != "input"} for each in faults]


def test_a_body_writes_every_member_of_fastapis_faults_but_the_input(serve):
    def application():
        app = fastapi.FastAPI()

        @app.post("/")
        def create(signup: Signup): ...

        return app

    errcore_starlette.install(covered := application(), WHOLE_FAULTS)
    stock = serve(application())("/", BAD_SIGNUP).json["detail"]
    assert serve(covered)("/", BAD_SIGNUP).json["faults"] == without_input(stock)


def test_and_of_ninjas(serve):
    def site(with_errcore):
        api = ninja_api(with_errcore)

        @api.post("/")
        def create(request, signup: Signup): ...

        settings = {"ERRCORE": {"policy": WHOLE_FAULTS}}
        return serve(build([path("", api.urls)], with_errcore=with_errcore, **settings))

    stock = site(False)("/", BAD_SIGNUP).json["detail"]
    assert stock[1]["ctx"] == {"error": "is taken"}
    assert site(True)("/", BAD_SIGNUP).json["faults"] == stock


def test_and_of_pydantics_own():
    with pytest.raises(pydantic.ValidationError) as failure:
        Signup.model_validate(BAD_SIGNUP)
    stock = without_input(json.loads(json.dumps(failure.value.errors(), default=str)))
    assert ["url" in fault for fault in stock] == [True, True, True, False, True]
    assert body(failure.value, **WHOLE_FAULTS)["faults"] == stock


@pytest.mark.parametrize("sent", ['{"code": "no"}', "<h1>Not allowed</h1>"])
def test_a_description_that_a_werkzeug_errors_body_withholds_is_not_sent(sent):
    cls = type("Quiet", (werkzeug.exceptions.Forbidden,), {"get_body": lambda *_: sent})
    app = flask.Flask(__name__)
    app.get("/")(lambda: throw(cls("private")))
    errcore_flask.install(app)
    response = app.test_client().get("/")
    assert response.status_code == 403 and "private" not in response.text


@pytest.mark.parametrize("sent", [{}, {"description": "Not allowed"}])
def test_nor_is_what_a_falcon_error_withholds(serve, sent):
    cls = type("Quiet", (falcon.HTTPError,), {"to_dict": lambda *_: sent})
    app = falcon.App()
    app.add_sink(lambda *_: throw(cls(403, title="private", description="private", code="private")))
    errcore_falcon.install(app)
    reply = serve(app)("/")
    assert reply.json.get("detail") == sent.get("description") and b"private" not in reply.body
