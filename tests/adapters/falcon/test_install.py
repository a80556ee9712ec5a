import asyncio
import io

import falcon
import falcon.asgi
import falcon.testing
import pytest
from falcon.media.validators import jsonschema

import errcore
import errcore_falcon
from support.servers import eventually
from support.shorthand import plugin, throw, tracebacks


@pytest.fixture(params=[falcon.App, falcon.asgi.App], ids=["wsgi", "asgi"])
def app(request):
    app = request.param()
    errcore_falcon.install(app)
    return app


@pytest.fixture(autouse=True)
def _event_loop():
    """The test client of Falcon 3 expects a current event loop."""
    with asyncio.Runner():
        yield


def fitted(app, function):
    async def asynchronous(*arguments):
        function(*arguments)

    return asynchronous if isinstance(app, falcon.asgi.App) else function


def route(app, responder):
    app.add_route("/", type("Resource", (), {"on_get": staticmethod(fitted(app, responder))})())
    return app


def answer(app, responder):
    return falcon.testing.simulate_get(route(app, responder), "/")


@pytest.mark.parametrize(
    ("error", "status"),
    [
        (falcon.HTTPFound("/there"), 302),
        (ExceptionGroup("", [falcon.HTTPFound("/there")]), 302),
        (falcon.HTTPError(303), 303),
        (falcon.HTTPError(723), 723),
        (falcon.HTTPStatus(404, text="mine"), 404),
    ],
)
def test_redirects_and_http_status_are_left_alone(app, error, status):
    result = answer(app, lambda req, resp: throw(error))
    assert (result.status_code, "about:blank" in result.text) == (status, False)


def test_an_error_raised_by_the_applications_handler_is_answered(app):
    app.add_error_handler(
        KeyError,
        fitted(app, lambda req, resp, error, params: throw(falcon.HTTPGone(description="left"))),
    )
    assert answer(app, lambda req, resp: {}["a"]).json["detail"] == "left"


def test_the_applications_title_code_and_link_are_kept(app):
    error = falcon.HTTPConflict(title="Taken", code=7, href="https://e.example/7")
    expected = {"type": "https://e.example/7", "title": "Taken", "status": 409, "code": "7"}
    assert answer(app, lambda req, resp: throw(error)).json == expected


def test_earlier_headers_stay_unless_they_describe_the_body(app, serve):
    def responder(req, resp):
        resp.set_headers({"ETag": "a", "Cache-Control": "max-age=9", "Content-Encoding": "gzip"})
        resp.set_headers({"X-RateLimit": "1", "Vary": "Origin", "Content-Type": "text/csv"})
        resp.downloadable_as = "a.csv"
        resp.set_cookie("a", "1")
        raise falcon.HTTPRangeNotSatisfiable(3, headers=[("Set-Cookie", "b=2")])

    reply = serve(route(app, responder))("/")
    kept = [
        reply.headers[name] for name in ("X-RateLimit", "Vary", "Content-Range", "Content-Type")
    ]
    assert kept == ["1", "Origin, Accept", "bytes */3", "application/problem+json"]
    assert len(reply.headers.get_all("Set-Cookie")) == 2
    assert not any(
        map(reply.headers.get, ("ETag", "Cache-Control", "Content-Encoding", "Content-Disposition"))
    )


def test_an_abandoned_stream_is_closed(app, serve):
    stream = io.BytesIO(b"private")

    def responder(req, resp):
        resp.stream = stream
        raise errcore.Forbidden

    assert serve(route(app, responder))("/").json["status"] == 403
    assert eventually(lambda: stream.closed)


def test_events_set_before_the_error_are_not_delivered(serve):
    async def events():
        yield falcon.asgi.SSEvent(text="private")

    def responder(req, resp):
        resp.sse = events()
        raise falcon.HTTPForbidden

    app = falcon.asgi.App()
    errcore_falcon.install(app)
    assert serve(route(app, responder))("/").json["status"] == 403


def test_media_that_cannot_be_serialised_is_a_500_with_a_body(app, caplog):
    assert (
        answer(app, lambda req, resp: setattr(resp, "media", {"a": object()})).json["status"] == 500
    )
    assert len(tracebacks(caplog)) == 1


def test_a_second_error_in_one_request_replaces_the_first_whole(app):
    failing = fitted(app, lambda self, req, resp, resource, succeeded: throw(errcore.Conflict()))
    app.add_middleware(type("Middleware", (), {"process_response": failing})())
    result = answer(app, lambda req, resp: throw(errcore.Unauthorized(scheme="Basic")))
    assert (result.json["status"], result.headers["Vary"]) == (409, "Accept")
    assert "WWW-Authenticate" not in result.headers


def test_falcons_own_schema_validation_gives_violations_and_no_value():
    class Resource:
        @jsonschema.validate({"properties": {"age": {"type": "integer"}}})
        def on_post(self, req, resp):
            pass

    app = falcon.App()
    errcore_falcon.install(app)
    app.add_route("/", Resource())
    result = falcon.testing.simulate_post(app, "/", json={"age": "private"})
    assert (result.json["detail"], "private" in result.text) == ("age must be an integer", False)


@pytest.mark.parametrize(
    ("error", "code", "logged"), [(errcore.Forbidden(), 3403, 0), (OSError(), 1011, 1)]
)
def test_a_websocket_is_closed_with_falcons_codes(caplog, error, code, logged):
    class Resource:
        async def on_websocket(self, req, ws):
            await ws.accept()
            raise error

    async def call():
        async with falcon.testing.ASGIConductor(app) as conductor, conductor.simulate_ws("/") as ws:
            await ws.receive_text()

    app = falcon.asgi.App()
    errcore_falcon.install(app)
    app.add_route("/", Resource())
    with pytest.raises(falcon.WebSocketDisconnected) as closed:
        asyncio.run(call())
    assert (closed.value.code, len(tracebacks(caplog))) == (code, logged)


def test_a_second_install_is_harmless_and_a_late_schema_plugin_takes_effect(app):
    errcore_falcon.install(app).register(plugin(compile_schema=lambda: str.upper))
    assert (
        answer(app, lambda req, resp: setattr(resp, "media", errcore.validate("any", "a"))).json
        == "A"
    )


@pytest.mark.parametrize(("error", "status"), [(errcore.Conflict(), 409), (OSError(), 500)])
def test_whatever_the_applications_handler_raises_is_answered(app, error, status):
    app.add_error_handler(KeyError, fitted(app, lambda req, resp, ex, params: throw(error)))
    assert answer(app, lambda req, resp: {}["a"]).json["status"] == status


def test_a_handler_may_still_pass_its_crash_on(app):
    app.add_error_handler(KeyError, fitted(app, lambda req, resp, ex, params: throw(ex)))
    with pytest.raises(KeyError):
        answer(app, lambda req, resp: {}["a"])


def test_middleware_finds_a_status_line_and_keeps_its_no_store(app):
    def process_response(self, req, resp, resource, succeeded):
        resp.set_header("X-Status", resp.status[:3])

    hooks = {
        "process_request": lambda self, req, resp: resp.set_header("Cache-Control", "no-store"),
        "process_response": process_response,
    }
    app.add_middleware(type("Middleware", (), {n: fitted(app, f) for n, f in hooks.items()})())
    headers = falcon.testing.simulate_get(app, "/nowhere").headers
    assert (headers["X-Status"], headers["Cache-Control"]) == ("404", "no-store")


@pytest.mark.parametrize(
    ("name", "value", "kept"),
    [
        ("Cache-Control", "public, max-age=60, stale-if-error=9", None),
        ("Cache-Control", "Private, max-age=60", "Private"),
        ("Cache-Control", "max-age=0, no-cache, must-revalidate", "same"),
        ("CDN-Cache-Control", "max-age=60", None),
        ("Surrogate-Control", "max-age=60, no-store", "no-store"),
        ("X-Accel-Expires", "60", None),
        ("X-Accel-Redirect", "/private/file", None),
        ("Expires", "Fri, 01 Jan 2100 00:00:00 GMT", None),
        ("Expires", "0", "same"),
        ("Pragma", "no-cache", "same"),
    ],
)
def test_nothing_that_the_view_set_lets_a_cache_keep_its_crash(app, name, value, kept):
    result = answer(app, lambda req, resp: resp.set_header(name, value) or 1 / 0)
    assert result.headers.get(name) == (value if kept == "same" else kept)
