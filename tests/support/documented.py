"""The same small shop in each of the five frameworks that write an OpenAPI document.

Each serves its document at /openapi.json, and has /v1/, /v2/ and /own/ for scopes.
"""

import decimal

import apiflask
import fastapi
import fastapi.security
import flask
import flask_smorest
import marshmallow as ma
import ninja
import pydantic
from django.conf import settings
from django.urls import path

import errcore
import errcore_django
import errcore_flask
import errcore_starlette

from . import django_site
from .shorthand import OutOfCredit

PREFIXES = ("v1", "v2", "own")


class SoldOut(errcore.Conflict):
    code = "sold_out"
    since: decimal.Decimal | None = None
    shelf: tuple[int, str] = (1, "a")


def order(number, quantity):
    if number % 5 == 0:
        raise OutOfCredit(balance=1, cost=quantity)
    if number % 5 == 1:
        raise SoldOut
    if number % 5 == 2:
        raise errcore.BadRequest("Not today")
    return {"quantity": quantity // (number % 5 - 3)}


class Order(pydantic.BaseModel):
    quantity: int = pydantic.Field(ge=-9, le=9)


class OrderSchema(ma.Schema):
    quantity = ma.fields.Int(required=True, validate=ma.validate.Range(-9, 9))


def fastapi_app(policy, version=None):
    app = fastapi.FastAPI()
    errcore_starlette.install(app, policy)
    responses = {400: {"model": Order}, **errcore_starlette.raises(OutOfCredit, SoldOut)}

    def view(number: int, body: Order) -> Order:
        return order(number, body.quantity)

    for prefix in PREFIXES:
        app.post(f"/{prefix}/orders/{{number}}", responses=responses)(view)
    return app


def ninja_app(policy, version=None):
    api = django_site.ninja_api()
    for prefix in PREFIXES:

        @api.post(f"/{prefix}/orders/{{number}}", response=Order, operation_id=prefix)
        @errcore_django.raises(OutOfCredit, SoldOut)
        def view(request, number: int, body: ninja.Body[Order]):
            return order(number, body.quantity)

    return django_site.build([path("", api.urls)], ERRCORE={"policy": policy})


def spectacular_app(policy, version="3.0.3"):
    schema_class = {"DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema"}
    options = {"REST_FRAMEWORK": settings.REST_FRAMEWORK | schema_class}
    django_site.build([], **options)
    from drf_spectacular.views import SpectacularJSONAPIView
    from rest_framework import generics, parsers, serializers
    from rest_framework.response import Response

    class OrderSerializer(serializers.Serializer):
        quantity = serializers.IntegerField(min_value=-9, max_value=9)

    @errcore_django.raises(SoldOut)
    class View(generics.GenericAPIView):
        serializer_class, parser_classes = OrderSerializer, (parsers.JSONParser,)

        @errcore_django.raises(OutOfCredit)
        def post(self, request, number):
            (given := OrderSerializer(data=request.data)).is_valid(raise_exception=True)
            return Response(order(number, given.validated_data["quantity"]))

    own = {"POSTPROCESSING_HOOKS": ["errcore_django.spectacular.describe_errors"]}
    own |= {"OAS_VERSION": version, "SCHEMA_PATH_PREFIX": "/"}
    urls = [path(f"{prefix}/orders/<int:number>", View.as_view()) for prefix in PREFIXES]
    urls.append(
        path("openapi.json", SpectacularJSONAPIView.as_view(custom_settings=own, schema=None))
    )
    return django_site.build(urls, ERRCORE={"policy": policy}, **options)


def smorest_app(policy, version="3.0.3"):
    app = flask.Flask(__name__)
    app.config |= {"API_TITLE": "Shop", "API_VERSION": "1", "OPENAPI_VERSION": version}
    app.config["OPENAPI_URL_PREFIX"] = "/"
    errcore_flask.install(app, policy)
    api = flask_smorest.Api(app)
    for prefix in PREFIXES:
        blueprint = flask_smorest.Blueprint(prefix, __name__, url_prefix=f"/{prefix}")

        @blueprint.route("/orders/<int:number>", methods=["POST"])
        @blueprint.arguments(OrderSchema)
        @blueprint.response(200, OrderSchema)
        @blueprint.alt_response(400)
        @errcore_flask.raises(OutOfCredit, SoldOut)
        def view(body, number):
            return order(number, body["quantity"])

        api.register_blueprint(blueprint)
    return app


def apiflask_app(policy, version="3.0.3"):
    app = apiflask.APIFlask(__name__)
    app.config["OPENAPI_VERSION"] = version
    for prefix in PREFIXES:

        @errcore_flask.raises(OutOfCredit, SoldOut)
        @app.post(f"/{prefix}/orders/<int:number>", endpoint=prefix)
        @app.input(OrderSchema)
        @app.output(OrderSchema)
        def view(number, json_data):
            return order(number, json_data["quantity"])

    errcore_flask.install(app, policy)
    return app


BUILDERS = {
    "fastapi": fastapi_app,
    "ninja": ninja_app,
    "spectacular": spectacular_app,
    "smorest": smorest_app,
    "apiflask": apiflask_app,
}
