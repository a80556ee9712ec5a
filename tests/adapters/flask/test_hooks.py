"""Flask's settings, its logger and its other hooks, under each policy that they meet."""

import contextvars
import io
import logging

import flask
import pytest
from werkzeug import exceptions
from werkzeug.test import create_environ
from werkzeug.wsgi import FileWrapper

import errcore
import errcore_flask
from errcore import adapter
from support.shorthand import throw, tracebacks

OLD = {"paths": {"/old": {"handle": False}}}
PASSING_ALL_ON = {"TRAP_HTTP_EXCEPTIONS": True, "PROPAGATE_EXCEPTIONS": True}


class Refused(Exception):
    status_code = 402


def site(view, policy=None, **config):
    app = flask.Flask(__name__)
    app.config.update(config)
    app.route("/<name>", methods=["GET", "POST"])(lambda name: view())
    errcore_flask.install(app, policy)
    return app


@pytest.mark.parametrize("mode", ["DEBUG", "TESTING"])
def test_trapping_is_no_bypass_for_a_debugger_or_a_test(mode, caplog):
    site(dict, **PASSING_ALL_ON, **{mode: True})
    assert caplog.text == ""


def test_a_catch_all_is_named_as_soon_as_errcore_can_see_it(caplog):
    def earlier(error): ...
    def later(error): ...
    def in_a_blueprint(error): ...

    app, part = flask.Flask(__name__), flask.Blueprint("part", __name__)
    app.register_error_handler(500, earlier)
    errcore_flask.install(app)
    assert "earlier is the application's handler" in caplog.text
    app.register_error_handler(500, later)
    assert "later is the application's handler" in caplog.text
    part.register_error_handler(500, in_a_blueprint)
    app.register_blueprint(part)
    app.test_client().get("/")
    assert "in_a_blueprint is the application's handler" in caplog.text


def test_the_thread_keeps_nothing_of_a_request():
    (context := contextvars.Context()).run(site(dict).test_client().get, "/a")
    assert not context.get(adapter.current_pipeline) and not context.get(adapter.current_request)


@pytest.mark.parametrize(("path", "status"), [("/new", 413), ("/old", 200)])
def test_a_chunked_body_is_still_cut_where_flasks_errors_are_left_alone(path, status):
    policy = {"paths": {"/old": {"handle_framework": False}}}
    client = site(lambda: flask.request.get_data(), policy, MAX_CONTENT_LENGTH=2).test_client()
    environ = {"wsgi.input": io.BytesIO(b"abc"), "wsgi.input_terminated": True}
    sent = {"environ_overrides": environ, "headers": {"Transfer-Encoding": "chunked"}}
    assert client.post(path, **sent).status_code == status


@pytest.mark.parametrize("library", ["flask", "apiflask"])
def test_an_abort_does_not_reach_teardown(library):
    abort = pytest.importorskip(library).abort
    app, seen = site(lambda: abort(500)), []
    app.teardown_request(seen.append)
    assert (app.test_client().get("/a").json["status"], seen) == (500, [None])


@pytest.mark.parametrize(
    ("policy", "error", "status"),
    [({"handle": False}, errcore.Gone(), 410), ("cautious", exceptions.Gone(), 500)],
)
def test_flask_answers_an_error_in_after_request_that_is_left_to_it(policy, error, status):
    app = site(dict, policy)
    app.after_request(lambda response: throw(error))
    response = app.test_client().get("/a")
    assert (response.status_code, response.mimetype) == (status, "text/html")


def test_a_status_code_makes_an_error_an_outer_frameworks_only_if_nothing_else_fits(caplog):
    assert site(lambda: throw(Refused())).test_client().get("/a").json["status"] == 500
    assert [record.name for record in tracebacks(caplog)] == ["errcore"]
    policy = {"exceptions": {f"{__name__}.Refused": {"status": 409}}}
    app = site(lambda: throw(Refused()), policy, **PASSING_ALL_ON)
    assert app.test_client().get("/a").json["status"] == 409


def test_only_flasks_record_of_a_crash_that_errcore_logs_is_dropped(caplog):
    app = site(lambda: 1 / 0, OLD)
    app.teardown_request(lambda error: app.logger.error("Exception on checkout"))

    def logged(path):
        caplog.clear()
        app.test_client().get(path)
        return [record.getMessage() for record in caplog.records if record.name == app.name]

    assert logged("/new") == ["Exception on checkout"]
    filters = list(app.logger.filters)
    assert logged("/old") == ["Exception on /old [GET]", "Exception on checkout"]
    assert (logged("/new"), app.logger.filters) == (["Exception on checkout"], filters)


def test_a_log_exception_that_is_replaced_later_keeps_its_record(caplog, monkeypatch):
    app = site(lambda: 1 / 0)
    monkeypatch.setattr(app.logger, "filters", [])
    app.test_client().get("/a")
    stock = app.log_exception
    app.log_exception = lambda *arguments: stock(*arguments)
    app.test_client().get("/b")
    assert "Exception on /b" in caplog.text


def test_the_logger_may_be_no_logger_of_the_standard_librarys():
    app = site(lambda: 1 / 0)
    app.logger = logging.LoggerAdapter(logging.getLogger("adapted"))
    assert app.test_client().get("/a").json["status"] == 500


def test_a_file_reaches_the_server_as_a_file_and_a_text_does_not_become_a_stream():
    app = site(lambda: flask.send_file(io.BytesIO(b"abc"), "text/plain"))
    assert type(app(create_environ("/a"), lambda *_: None)) is FileWrapper
    app, seen = site(lambda: "abc"), []
    with flask.request_finished.connected_to(lambda _, response: seen.append(response), app):
        app.test_client().get("/a")
    assert not seen[0].is_streamed


def test_a_broken_stream_that_is_left_alone_reaches_the_server_as_it_is():
    client = site(lambda: (str(1 / number) for number in (1, 0)), OLD).test_client()
    with pytest.raises(ZeroDivisionError):
        client.get("/old").get_data()


def test_only_what_flask_traps_and_propagates_reaches_the_debugger():
    def get(status, **config):
        app = site(lambda: flask.abort(status), TRAP_BAD_REQUEST_ERRORS=True, **config)
        app.teardown_request(seen.append)
        return app.test_client().get("/a").json["status"]

    seen = []
    assert (get(400), get(410, TESTING=True), seen) == (400, 410, [None, None])
    with pytest.raises(exceptions.BadRequest):
        get(400, TESTING=True)


def test_handle_404_is_only_about_unknown_routes():
    client = site(lambda: flask.abort(404), {"handle_404": False}).test_client()
    assert client.get("/no/where").mimetype == "text/html"
    assert [client.get("/a").json["status"], client.put("/a").json["status"]] == [404, 405]
