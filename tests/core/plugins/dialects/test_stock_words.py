"""Each stock preset against the framework that it stands in for, on the same requests."""

import datetime as dt
import typing as t
import uuid
from xml.etree.ElementTree import canonicalize

import falcon
import fastapi
import marshmallow
import ninja
import ninja.errors
import pydantic as p
import pytest
from django.core.exceptions import PermissionDenied
from django.http import Http404
from django.urls import path
from webargs import falconparser

import errcore_falcon
import errcore_starlette
from support import apps
from support.django_site import build, ninja_api
from support.scenarios import CRASH_TEXT
from support.shorthand import throw


class Item(p.BaseModel, extra="forbid"):
    qty: int = p.Field(ge=1)
    size: int | t.Literal["all"] = 1
    day: dt.date | None = None
    id: uuid.UUID | None = None
    link: p.HttpUrl | None = None
    name: t.Annotated[str, p.AfterValidator(lambda v: throw(ValueError("is taken")))] = ""


class Order(p.BaseModel):
    items: list[Item]


BAD_ITEM = {"qty": 0, "size": "x", "day": "soon", "id": "1", "link": "ftp://a", "name": "", "z": 1}
ORDERS = [{}, [], {"items": [{"qty": 1}, BAD_ITEM, {}]}, b'{"items": ', b"\xff\xff"]


def seen(client, requests):
    def stock_members(body):
        if isinstance(body, dict) and isinstance(body.get("detail"), list):
            for fault in (item for item in body["detail"] if isinstance(item, dict)):
                fault.pop("input", None), fault.pop("ctx", None)
        return body

    replies = [client(*request) for request in requests]
    kept = ("Content-Type", "WWW-Authenticate")
    return [(r.status, [r.headers[name] for name in kept], stock_members(r.json)) for r in replies]


def fastapi_app(policy=None):
    errors = [
        fastapi.HTTPException(404),
        fastapi.HTTPException(422),
        fastapi.HTTPException(401, "Who?", {"WWW-Authenticate": "Bearer"}),
        fastapi.HTTPException(409, {"code": "taken", "message": "Taken", "password": ["weak"]}),
        fastapi.HTTPException(400, ["a", {"b": 1}]),
        fastapi.HTTPException(400, ""),
        fastapi.HTTPException(503, "Back soon"),
    ]
    app = fastapi.FastAPI()

    @app.get("/errors/{n}")
    def fail(n: int):
        raise errors[n]

    @app.post("/orders")
    def orders(order: Order, page: int = 1, x_key: t.Annotated[int, fastapi.Header()] = 1): ...

    if policy:
        errcore_starlette.install(app, policy)
    return app, [(f"/errors/{n}",) for n in range(len(errors))]


def test_fastapi(serve):
    (stock, requests), (adopted, _) = fastapi_app(), fastapi_app("fastapi")
    requests += [
        ("/nowhere",),
        ("/orders",),
        ("/errors/a",),
        ("/orders?page=a", {}, {"X-Key": "a"}),
    ]
    requests += [("/orders", body) for body in ORDERS]
    assert seen(serve(adopted), requests) == seen(serve(stock), requests)
    assert adopted.openapi() == stock.openapi()


class OwnMembers(falcon.HTTPError):
    def to_dict(self, obj_type=dict):
        return super().to_dict(obj_type) | {"balance": 30, "title": "Own"}


# Falcon 3 would make the bare number the title.
as_given = falcon.code_to_http_status if falcon.__version__ < "4" else int
FALCON_ERRORS = [
    *(falcon.HTTPError(as_given(status)) for status in (400, 404, 413, 418, 422, 499, 500)),
    falcon.HTTPError("409 Taken"),
    falcon.HTTPForbidden(title="No credit", description="Top up", code=7),
    falcon.HTTPForbidden(code="no_credit", href="https://example.com/a b"),
    falcon.HTTPForbidden(href="https://example.com/", href_text="Read this"),
    falcon.HTTPUnauthorized(challenges=["Bearer"]),
    falcon.HTTPBadRequest(description={"name": ["Too short"]}),
    falcon.HTTPBadRequest(title="Bad Request", description=""),
    falcon.HTTPMissingParam("n"),
    falcon.HTTPInvalidHeader("It is no date.", "If-Modified-Since"),
    falcon.HTTPServiceUnavailable(description="Back soon", retry_after=3),
    falcon.HTTPRangeNotSatisfiable(10),
    OwnMembers(402, description="Top up"),
    RuntimeError(CRASH_TEXT),
]


def falcon_app(policy=None):
    class Resource:
        def on_get(self, req, resp, n):
            req.get_param_as_int("page", max_value=9)
            raise FALCON_ERRORS[n]

        def on_post(self, req, resp, n):
            req.get_media()

        @falconparser.use_args({"age": marshmallow.fields.Int(required=True)})
        def on_put(self, req, resp, arguments, n): ...

    app = falcon.App()
    app.add_route("/{n:int}", Resource())
    if policy:
        errcore_falcon.install(app, policy)
    return app


def test_falcon(serve):
    stock, adopted = serve(falcon_app()), serve(falcon_app("falcon"))
    requests = [(f"/{n}",) for n in range(len(FALCON_ERRORS))]
    requests += [("/nowhere",), ("/0?page=a",), ("/0?page=10",), ("/0", None, {}, "DELETE")]
    requests += [("/0", body) for body in (b"", b"{", b"\xff")]
    requests += [("/0", b"a", {"Content-Type": "text/csv"})]
    requests += [("/0", body, {}, "PUT") for body in ({}, {"age": "a"}, b"{")]
    for request in requests:
        assert seen(adopted, [request]) == seen(stock, [request]), request
    for n in (1, 8, 9, 10):
        replies = [
            client(f"/{n}", None, {"Accept": "application/xml"}) for client in (stock, adopted)
        ]
        assert len({(r.headers["Content-Type"], canonicalize(r.body)) for r in replies}) == 1


def test_ninja(serve):
    errors = [
        ninja.errors.HttpError(409, "Taken"),
        ninja.errors.HttpError(503, "Back soon"),
        ninja.errors.AuthenticationError(),
        ninja.errors.Throttled(3),
        ninja.errors.ValidationError([{"any": "shape"}]),
        Http404("Not for clients"),
    ]
    requests = [(f"/errors/{n}",) for n in (*range(len(errors)), "a")]
    requests += [("/orders?page=a", body) for body in ORDERS]

    def run(with_errcore):
        api = ninja_api(with_errcore)

        @api.get("/errors/{n}")
        def fail(request, n: int):
            raise errors[n]

        @api.post("/orders")
        def orders(request, order: Order, page: int = 1): ...

        app = build([path("", api.urls)], with_errcore=with_errcore, ERRCORE="ninja")
        return seen(serve(app), requests), api.get_openapi_schema(path_prefix="/")

    assert run(True) == run(False)


def test_rest_framework(serve):
    from rest_framework import exceptions, serializers, views
    from rest_framework.authentication import BasicAuthentication

    class Line(serializers.Serializer):
        qty = serializers.IntegerField(min_value=1)
        password = serializers.CharField(min_length=8, required=False)

        def validate(self, attrs):
            return attrs if attrs["qty"] < 9 else throw(serializers.ValidationError("Too many."))

    class Whole(serializers.Serializer):
        items = Line(many=True)
        tags = serializers.ListField(child=serializers.DateField(), required=False)

    errors = [
        *(cls() for cls in (exceptions.NotFound, exceptions.PermissionDenied)),
        *(cls() for cls in (exceptions.NotAuthenticated, exceptions.APIException)),
        *(
            exceptions.ValidationError(given)
            for given in ("No.", {"a": "No."}, [{}, {"a": ["No"]}])
        ),
        exceptions.ValidationError({}),
        exceptions.Throttled(3),
        exceptions.PermissionDenied({"reason": "unpaid", "code": "c"}),
        exceptions.PermissionDenied("Unpaid", "unpaid"),
        *(Http404(), Http404("No such order"), PermissionDenied()),
    ]
    requests = [(f"/{n}",) for n in range(len(errors))] + [("/0", None, (), "DELETE")]
    lines = [{"qty": 1}, {"qty": 0, "password": "a"}, {"qty": 9}, 1, {"qty": 1}]
    requests += [("/0", body) for body in (*ORDERS, {"items": lines, "tags": ["2020-01-01", "a"]})]
    requests += [("/0", b"", {"Content-Type": "text/csv", "Content-Length": "0"})]
    requests += [("/0", b"a", {"Content-Type": "text/csv"}), ("/0", None, {"Accept": "text/csv"})]

    class Adopted(views.APIView):
        authentication_classes = (BasicAuthentication,)

        def get(self, request, n):
            raise errors[n]

        def post(self, request, n):
            Whole(data=request.data).is_valid(raise_exception=True)

    class Stock(Adopted):
        def get_exception_handler(self):
            return views.exception_handler

    stock = seen(serve(build([path("<int:n>", Stock.as_view())], with_errcore=False)), requests)
    assert (
        seen(serve(build([path("<int:n>", Adopted.as_view())], ERRCORE="drf")), requests) == stock
    )


MISSING = [{"type": "missing", "loc": ["body", "age"], "msg": "Field required"}]
ON_ANY_ADAPTER = {
    "fastapi": ("Not Found", "Internal Server Error", 422, {"detail": MISSING}, 422),
    "ninja": ("Not Found", "Internal Server Error", 422, {"detail": MISSING}, 400),
    "drf": (
        "Not found.",
        "A server error occurred.",
        400,
        {"age": ["This field is required."]},
        400,
    ),
}


@pytest.mark.parametrize("preset", ON_ANY_ADAPTER)
def test_a_preset_works_on_any_adapter(framework, serve, preset):
    unknown, hidden, status, invalid, malformed = ON_ANY_ADAPTER[preset]
    client = serve(apps.BUILDERS[framework]({"extends": preset}))
    assert client("/nowhere").json == {"detail": unknown}
    crash = client("/fail/crash")
    assert (crash.json, len(crash.headers["X-Request-ID"])) == ({"detail": hidden}, 32)
    assert CRASH_TEXT not in crash.body.decode()
    assert (client("/orders", {"a": 1}).status, client("/orders", {"a": 1}).json) == (
        status,
        invalid,
    )
    assert client("/orders", b'{"age": ').status == malformed
    assert client("/fail/declared").json.items() >= {"code": "no_credit", "cost": 50}.items()


def test_no_value_is_echoed_and_hiding_can_be_asked_for(serve):
    client = serve(fastapi_app({"extends": "fastapi", "hide_statuses": ["5xx"]})[0])
    item = dict.fromkeys(BAD_ITEM, "subm1tted")
    assert b"subm1tted" not in client("/orders", {"items": [item]}).body
    assert client("/errors/6").json == {"detail": "Service Unavailable"}
