"""What Flask and the application's handlers still answer, and what they are told of it."""

import flask
import flask_restful
import pytest
from werkzeug.exceptions import Gone

import errcore
import errcore_flask
from support.shorthand import throw


def site(view, policy, **config):
    app = flask.Flask(__name__)
    app.config.update(config)
    app.get("/")(lambda: view())
    errcore_flask.install(app, policy)
    return app


@pytest.mark.parametrize(
    ("view", "is_trapping", "status", "escaped"),
    [
        (lambda: 1 / 0, False, 500, ZeroDivisionError),
        (lambda: 1 / 0, True, 500, ZeroDivisionError),
        (lambda: flask.abort(410), True, 500, Gone),
        (lambda: throw(errcore.Gone()), True, 410, None),
    ],
)
def test_a_request_that_is_left_alone_gets_flasks_page(view, is_trapping, status, escaped):
    app, seen = site(view, {"handle": False}, TRAP_HTTP_EXCEPTIONS=is_trapping), []
    app.teardown_request(seen.append)
    response = app.test_client().get("/")
    assert (response.status_code, response.mimetype) == (status, "text/html")
    assert [error and type(error) for error in seen] == [escaped]


@pytest.mark.parametrize(("own", "sent"), [(None, "5"), ({}, "5"), ({"retry-after": "9"}, "9")])
def test_the_page_has_the_errors_headers_unless_the_handler_sets_them(own, sent):
    app = site(lambda: throw(errcore.TooManyRequests(retry_after=5)), {"handle": False})
    if own is not None:
        app.register_error_handler(429, lambda error: ("mine", 429, own))
    response = app.test_client().get("/")
    assert (response.status_code, response.headers.getlist("Retry-After")) == (429, [sent])


@pytest.mark.parametrize("has_a_page", [False, True])
def test_a_page_for_crashes_changes_no_answer_of_an_extensions(has_a_page):
    app, seen = site(dict, {"handle_404": False}), []
    app.teardown_request(seen.append)
    if has_a_page:
        app.register_error_handler(500, lambda error: ("mine", 500))
    crashing = type("Crash", (flask_restful.Resource,), {"get": lambda self: 1 / 0})
    flask_restful.Api(app, catch_all_404s=True).add_resource(crashing, "/crash")
    client = app.test_client()
    assert client.get("/crash").json["status"] == 500
    assert has_a_page or type(seen[0]) is ZeroDivisionError
    assert client.get("/nowhere").mimetype == "text/html"
