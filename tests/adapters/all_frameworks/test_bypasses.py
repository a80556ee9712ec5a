"""An application's catch-all wins, with one warning. Its own pages serve what is left alone."""

import falcon
import fastapi
import flask
import pytest
from aiohttp import web
from django.urls import path
from starlette.exceptions import HTTPException as StarletteException
from werkzeug.exceptions import HTTPException

import errcore
import errcore_aiohttp
import errcore_falcon
import errcore_flask
import errcore_starlette
from support import apps
from support.django_site import build, ninja_api
from support.shorthand import throw, tracebacks


def warnings(caplog):
    return [
        r.getMessage() for r in caplog.records if (r.name, r.levelname) == ("errcore", "WARNING")
    ]


def old_flask_handler(error):
    return "mine", getattr(error, "code", 500)


def old_starlette_handler(request, error):
    return fastapi.Response("mine", getattr(error, "status_code", 500), media_type="text/plain")


def old_falcon_handler(req, resp, error, params):
    resp.status, resp.text = getattr(error, "status", 500), "mine"


def flask_with(key, error, policy=None):
    app = flask.Flask(__name__)
    app.get("/")(lambda: throw(error))
    errcore_flask.install(app, policy)
    app.register_error_handler(key, old_flask_handler)
    return app


def fastapi_with(key, error, policy=None):
    app = fastapi.FastAPI(exception_handlers={key: old_starlette_handler})
    app.get("/")(lambda: throw(error))
    errcore_starlette.install(app, policy)
    return app


def falcon_with(key, error, policy=None):
    app = falcon.App()
    app.add_sink(lambda req, resp: throw(error))
    errcore_falcon.install(app, policy)
    app.add_error_handler(key, old_falcon_handler)
    return app


CATCH_ALLS = [
    *((flask_with, key) for key in (Exception, HTTPException, 500)),
    *((fastapi_with, key) for key in (Exception, 500)),
    (falcon_with, Exception),
]


@pytest.mark.parametrize(("app_with", "key"), CATCH_ALLS)
def test_a_catch_all_wins_and_is_named_once(serve, caplog, app_with, key):
    client = serve(app_with(key, RuntimeError()))
    assert [client("/").body for _ in range(2)] == [b"mine", b"mine"]
    [warning] = warnings(caplog)
    assert "old_" in warning
    assert "Remove that handler" in warning


@pytest.mark.parametrize(("app_with", "key"), CATCH_ALLS)
def test_handle_returned_reshapes_its_response_and_reports_once(serve, caplog, app_with, key):
    answer = serve(app_with(key, RuntimeError(), {"handle_returned": "all"}))("/").json
    assert [record.request_id for record in tracebacks(caplog)] == [answer["request_id"]]
    hides_crashes = key is Exception and app_with is not fastapi_with
    assert len(warnings(caplog)) == hides_crashes


@pytest.mark.parametrize(
    ("app_with", "key"),
    [
        (flask_with, 404),
        (fastapi_with, 404),
        (fastapi_with, StarletteException),
        (falcon_with, falcon.HTTPNotFound),
    ],
)
def test_a_browser_gets_the_applications_page_for_an_errcore_error(serve, app_with, key):
    client = serve(app_with(key, errcore.NotFound(), {"handle_html": False}))
    page = client("/", headers={"Accept": "text/html"})
    assert (page.status, page.body, client("/").json["status"]) == (404, b"mine", 404)


def test_a_handler_that_errcore_replaced_is_named_and_serves_what_is_left_alone(serve, caplog):
    app = flask.Flask(__name__)
    app.register_error_handler(Exception, old_flask_handler)
    errcore_flask.install(app, {"paths": {"/old/": {"handle": False}}})
    client = serve(app)
    assert (client("/old/a").body, client("/a").json["status"]) == (b"mine", 404)
    assert ["old_flask_handler" in warning for warning in warnings(caplog)] == [True]


def test_an_application_that_is_set_up_well_gets_no_warning(framework, serve, caplog):
    serve(apps.BUILDERS[framework](None))("/native/stock")
    assert warnings(caplog) == []


def test_aiohttp_middleware_outside_errcores(serve, caplog):
    @web.middleware
    async def outside(request, handler):
        return await handler(request)

    errcore_aiohttp.install(app := web.Application())
    app.middlewares.insert(0, outside)
    serve(app)("/")
    assert ["outside is middleware" in warning for warning in warnings(caplog)] == [True]


def test_django_settings_that_bypass_errcore(caplog):
    common = "django.middleware.common.CommonMiddleware"
    middleware = [common, "errcore_django.ErrcoreMiddleware"]
    build([], with_errcore=False, middleware=middleware, REST_FRAMEWORK={}, ERRCORE={})
    misplaced, stock = warnings(caplog)
    assert common in misplaced
    assert "errcore_django.rest_framework.exception_handler" in stock


def test_a_catch_all_of_ninjas(caplog):
    api = ninja_api()
    build([path("", api.urls)], ERRCORE={})
    api.add_exception_handler(Exception, old_starlette_handler)
    assert ["Ninja's Exception" in warning for warning in warnings(caplog)] == [True]
    assert "reports only the crashes that it raises again" in warnings(caplog)[0]
