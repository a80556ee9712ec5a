import io

import flask
import pytest
import requests
from werkzeug import exceptions
from werkzeug.datastructures import WWWAuthenticate

import errcore
import errcore_flask
from support.shorthand import BRACE_ALONE, PATIENCE, throw, tracebacks


@pytest.fixture
def app():
    app = flask.Flask(__name__)
    errcore_flask.install(app)
    return app


def answer(app, view, **request):
    app.route("/", methods=["GET", "POST"])(lambda: view())
    return app.test_client().open("/", **request)


def test_a_crash_still_reaches_the_signal_and_teardown(app):
    error, seen = OSError(), []
    app.teardown_request(seen.append)
    with flask.got_request_exception.connected_to(lambda _, exception: seen.append(exception), app):
        assert answer(app, lambda: throw(error)).json["status"] == 500
    assert seen == [error, error]


@pytest.mark.parametrize("mode", ["testing", "debug"])
def test_a_crash_propagates_to_tests_and_the_debugger_but_a_4xx_does_not(app, mode):
    setattr(app, mode, True)
    app.get("/gone", endpoint="gone")(lambda: throw(errcore.Gone()))
    with pytest.raises(OSError, match="seen"):
        answer(app, lambda: throw(OSError("seen")))
    assert app.test_client().get("/gone").json["status"] == 410


@pytest.mark.parametrize("view", [lambda: flask.abort(500), lambda: None])
def test_abort_500_and_a_missing_return_are_logged_once(app, caplog, view):
    request_id = answer(app, view).json["request_id"]
    assert [record.request_id for record in tracebacks(caplog)] == [request_id]


@pytest.mark.parametrize(
    ("fail", "status", "logged"), [(lambda: flask.abort(403), 403, 0), (lambda: 1 / 0, 500, 1)]
)
def test_an_error_in_after_request_keeps_its_status(app, caplog, fail, status, logged):
    app.after_request(lambda response: fail())
    assert answer(app, dict).json["status"] == status
    assert len(caplog.records) == logged


class NoCode(exceptions.HTTPException):
    def get_response(self, environ=None, scope=None):
        return flask.Response("mine", 418)


@pytest.mark.parametrize(
    ("view", "status"),
    [
        (lambda: flask.abort(flask.Response("mine", 400)), 400),
        (lambda: throw(exceptions.Conflict(response=flask.Response("mine", 409))), 409),
        (lambda: throw(NoCode()), 418),
        (lambda: throw(type("WithCode", (NoCode,), {"code": 418})()), 418),
        (lambda: throw(ExceptionGroup("", [NoCode()])), 418),
        (lambda: ("mine", 404), 404),
    ],
)
def test_a_finished_response_is_left_alone(app, view, status):
    response = answer(app, view)
    assert (response.status_code, response.text) == (status, "mine")


def test_redirects_and_cancellation_are_left_alone(app):
    app.get("/slash/", endpoint="slash")(dict)
    with pytest.raises(KeyboardInterrupt):
        answer(app, lambda: throw(KeyboardInterrupt()))
    assert app.test_client().get("/slash").status_code == 308


def test_the_applications_own_handlers_win(app):
    app.errorhandler(KeyError)(lambda error: ("mine", 400))
    app.errorhandler(404)(lambda error: ("mine too", 404))
    assert answer(app, lambda: {}["a"]).text == "mine"
    assert app.test_client().get("/nowhere").text == "mine too"


def test_werkzeugs_headers_are_kept(app):
    challenges = [WWWAuthenticate("basic", {"realm": "a"}), WWWAuthenticate("bearer")]
    app.get("/range", endpoint="range")(lambda: flask.send_file(io.BytesIO(b"abc"), "text/plain"))
    response = answer(app, lambda: throw(exceptions.Unauthorized(www_authenticate=challenges)))
    assert len(response.headers.getlist("WWW-Authenticate")) == 2
    response = app.test_client().get("/range", headers={"Range": "bytes=9-"})
    assert (response.json["status"], response.headers["Content-Range"]) == (416, "bytes */3")


@pytest.mark.parametrize("debug", [False, True])
def test_debug_mode_adds_nothing_to_a_malformed_body(app, debug):
    app.debug = debug
    options = {"method": "POST", "data": "{", "content_type": "application/json"}
    assert answer(app, lambda: flask.request.json, **options).json == BRACE_ALONE


@pytest.mark.parametrize(
    ("debug", "detail"), [(False, None), (True, "The request lacks the key 'n'")]
)
@pytest.mark.parametrize("part", ["args", "form", "cookies"])
def test_a_missing_key_is_named_only_in_debug_mode(app, part, debug, detail):
    app.debug = debug
    response = answer(app, lambda: getattr(flask.request, part)["n"])
    assert (response.status_code, response.json.get("detail")) == (400, detail)


def test_a_subclasss_description_and_a_structured_one_are_kept(app):
    class Taken(exceptions.Conflict):
        description = "That name is taken"

    app.get("/dict", endpoint="dict")(lambda: flask.abort(400, {"field": "a"}))
    assert answer(app, lambda: throw(Taken())).json["detail"] == "That name is taken"
    assert app.test_client().get("/dict").json["details"] == {"field": "a"}


def test_after_this_request_keeps_its_cookie_but_does_not_describe_the_error(app):
    def view():
        @flask.after_this_request
        def download(response):
            response.headers.update(
                {"Cache-Control": "max-age=99", "Content-Disposition": "attachment"}
            )
            response.content_type, response.data, response.status_code = "text/csv", "a,b", 201
            response.set_cookie("a", "1")
            return response

        raise errcore.Forbidden()

    response = answer(app, view)
    assert (response.json["status"], response.status_code) == (403, 403)
    assert response.headers["Set-Cookie"] == "a=1; Path=/"
    assert not {"Cache-Control", "Content-Disposition"} & set(response.headers.keys())


def test_installing_twice_is_harmless_and_too_late_is_an_error(app, caplog):
    assert errcore_flask.install(app, {"dialect": "boom"}) is app.extensions["errcore"]
    assert "already installed" in caplog.text
    late = flask.Flask(__name__)
    late.test_client().get("/")
    with pytest.raises(RuntimeError, match="too late"):
        errcore_flask.install(late)


def test_the_extension_class_serves_several_applications():
    extension, first, second = errcore_flask.Errcore(), flask.Flask("a"), flask.Flask("b")
    extension.init_app(first)
    extension.init_app(second, "boom")
    assert first.test_client().get("/").json["status"] == 404
    assert second.test_client().get("/").json["statusCode"] == 404


def test_responds_skips_streams_and_rejects_a_bad_key():
    app = flask.Flask(__name__)
    errcore_flask.install(app, {"responses": {"validate": True}})
    view = errcore_flask.responds({200: {"type": "object"}})(
        lambda: flask.Response(iter(["1"]), mimetype="application/json")
    )
    assert answer(app, view).json == 1
    with pytest.raises(ValueError, match="'2x'"):
        errcore_flask.responds({"2x": None})


def test_a_stream_that_fails_before_its_first_chunk_gets_the_servers_500(app, serve, caplog):
    app.get("/")(lambda: flask.stream_template_string("{{ 1 / 0 }}"))
    assert serve(app)("/").status == 500
    assert caplog.text.count("ZeroDivisionError: ") == 1


@pytest.mark.parametrize(("size", "status"), [(99, 200), (100, 200), (101, 413), (500, 413)])
@pytest.mark.parametrize("read", ["data", "json", "stream"])
def test_a_chunked_body_over_the_limit_is_refused_and_not_cut(app, serve, size, status, read):
    readers = {
        "data": lambda: flask.request.get_data(),
        "json": lambda: f'"{flask.request.get_json(force=True)}"',
        "stream": lambda: flask.request.stream.read(),
    }
    app.config["MAX_CONTENT_LENGTH"] = 100
    app.post("/")(readers[read])
    sent = b'"' + b"x" * (size - 2) + b'"'
    reply = requests.post(serve(app).url, data=iter([sent[:50], sent[50:]]), timeout=PATIENCE)
    assert (reply.status_code, reply.content == sent) == (status, status == 200)


@pytest.mark.parametrize("name", ["wsgi_app", "handle_exception", "log_exception"])
def test_a_wrapper_put_on_the_class_after_install_runs(app, monkeypatch, name):
    stock, calls = getattr(flask.Flask, name), []
    monkeypatch.setattr(flask.Flask, name, lambda *a: calls.append(name) or stock(*a))
    assert (answer(app, lambda: 1 / 0).json["status"], calls) == (500, [name])


def test_the_applications_own_record_of_a_crash_is_kept(app, caplog):
    app.teardown_request(lambda error: app.logger.error("Rolling back", exc_info=error))
    answer(app, lambda: 1 / 0)
    assert [record.name for record in tracebacks(caplog)] == ["errcore", app.name]


def test_a_broken_stream_reaches_a_test_as_it_is(app):
    app.testing = True
    with pytest.raises(ZeroDivisionError):
        answer(app, lambda: (str(1 / number) for number in (1, 0))).get_data()


@pytest.mark.parametrize("depth", range(6))
def test_a_runaway_recursion_that_ends_in_the_parser_is_a_crash(app, depth):
    def view(offset=depth):
        return view(offset - 1) if offset else flask.request.get_json(cache=False) and view(0)

    app.before_request(lambda: flask.request.get_data() and None)
    assert answer(app, view, method="POST", json=[[1]]).status_code == 500


def test_a_trapped_http_exception_reaches_the_debugger(app):
    app.testing = app.config["TRAP_HTTP_EXCEPTIONS"] = True
    with pytest.raises(exceptions.Gone):
        answer(app, lambda: flask.abort(410))


def test_what_changes_the_answer_before_the_callbacks_is_undone_too():
    class Caching(flask.Flask):
        def process_response(self, *arguments):
            arguments[-1].headers["Cache-Control"] = "public, max-age=600"
            arguments[-1].headers.add("Vary", "Origin")
            return super().process_response(*arguments)

    app = Caching(__name__)
    errcore_flask.install(app)
    app.get("/")(lambda: flask.abort(404))
    headers = app.test_client().get("/").headers
    assert (headers.get("Cache-Control"), headers.getlist("Vary")) == (None, ["Origin, Accept"])
