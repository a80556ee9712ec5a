"""Many threads share one pipeline or application, and no answer or record holds another's data.

The session `free_threaded` runs this without the GIL.
"""

import logging
import re
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor

import falcon
import flask
import pytest
from django.http import HttpResponse
from django.urls import path
from werkzeug.test import Client

import errcore
import errcore.wsgi
import errcore_falcon
import errcore_flask
from support import django_site
from support.shorthand import FORMATS, OutOfCredit, plugin

IS_FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))
THREADS, REQUESTS = 16, 6400 if IS_FREE_THREADED else 320
POLICY = {
    "handle_returned": "all",
    "request_id": "all",
    "log": "all",
    "exceptions": {"LookupError": {"status": 404, "detail": "{message}"}},
    "messages": {"de": {"statuses": {"404": {"title": "Nicht gefunden"}}}},
    "paths": {"/boom/": {"dialect": "boom"}},
}
MARK = re.compile(r"mark\d+")
CONSTANT = errcore.Gone("for good")
ERRORS = {
    "crash": RuntimeError,
    "mapped": LookupError,
    "declared": lambda mark: OutOfCredit(balance=mark, cost=1),
    "header": lambda mark: errcore.Conflict(headers={"X-Mark": mark}, extensions={mark: [mark]}),
    "constant": lambda mark: CONSTANT,
}
STATUSES = {"crash": 500, "mapped": 404, "declared": 403, "header": 409, "constant": 410}
STATUSES |= {"invalid": 422, "returned": 400}


def view(kind, mark):
    """Raise, or return the text of a 400."""
    if kind == "invalid":
        errcore.validate({"required": [mark]}, {})
    if kind in ERRORS:
        raise ERRORS[kind](mark)
    return f"No {mark}"


def in_flask(plugins):
    app = flask.Flask(__name__)
    app.get("/<_>/<kind>/<mark>")(lambda _, kind, mark: (view(kind, mark), 400))
    errcore_flask.install(app, POLICY, plugins=plugins)
    return app


def in_falcon(plugins):
    def sink(req, resp):
        resp.status, resp.content_type = 400, "text/plain"
        resp.text = view(*req.path.split("/")[2:])

    app = falcon.App()
    app.add_sink(sink)
    errcore_falcon.install(app, POLICY, plugins=plugins)
    return app


def in_django(plugins):
    def respond(request, _, kind, mark):
        return HttpResponse(view(kind, mark), status=400)

    settings = {"policy": POLICY, "plugins": plugins}
    return django_site.build([path("<_>/<kind>/<mark>", respond)], ERRCORE=settings)


def in_the_middleware(plugins):
    def app(environ, start_response):
        text = view(*environ["PATH_INFO"].split("/")[2:])
        start_response("400 Bad Request", [("Content-Type", "text/plain")])
        return [text.encode()]

    return errcore.wsgi.ErrcoreMiddleware(app, POLICY, plugins=plugins)


def in_a_bare_pipeline(plugins):
    def app(environ, start_response):
        try:
            raise errcore.BadRequest(view(*environ["PATH_INFO"].split("/")[2:]))
        except Exception as error:
            answer = pipeline.handle(error, errcore.adapter.WSGIRequest(environ))
        start_response(f"{answer.status} Error", answer.headers)
        return [answer.body]

    pipeline = errcore.Pipeline(POLICY, plugins=plugins)
    return app


@pytest.fixture
def frequent_switches():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.parametrize(
    "build", [in_flask, in_falcon, in_django, in_the_middleware, in_a_bare_pipeline]
)
def test_no_answer_or_record_holds_another_requests_data(build, caplog, frequent_switches):
    def template(envelope, request):
        envelope.extensions["served"] = request.header("X-Request-ID")

    app, barrier = build([plugin(template=template)]), threading.Barrier(THREADS)

    def ask(number):
        kind, mark = [*STATUSES][number % len(STATUSES)], f"mark{number}"
        headers = {"X-Request-ID": mark, "Accept": FORMATS[number % len(FORMATS)]}
        headers["Accept-Language"] = "de" if number % 3 else "en"
        url = f"http://127.0.0.1/{'boom' if number % 2 else 'any'}/{kind}/{mark}"
        reply = Client(app).get(url, headers=headers)
        assert reply.status_code == STATUSES[kind]
        assert set(MARK.findall(f"{reply.headers}{reply.text}")) == {mark}

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(lambda _: barrier.wait(), range(THREADS)))  # so that they start together
        list(pool.map(ask, range(REQUESTS)))
    assert not IS_FREE_THREADED or not sys._is_gil_enabled()
    records = [record for record in caplog.records if hasattr(record, "request_id")]
    marks = [set(MARK.findall(logging.Formatter().format(record))) for record in records]
    assert sorted(map(sorted, marks)) == sorted([f"mark{number}"] for number in range(REQUESTS))
