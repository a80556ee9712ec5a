"""What errcore wraps or replaces still does all that PEP 3333, ASGI and the frameworks allow."""

import asyncio
import gzip
import inspect
import io
import json
import sys
import zlib
from http import HTTPStatus
from wsgiref.handlers import SimpleHandler
from wsgiref.util import setup_testing_defaults
from wsgiref.validate import validator

import brotli
import fastapi
import flask
import gunicorn.http.body
import hypothesis
import pytest
from hypothesis import strategies as st

import errcore
import errcore.asgi
import errcore.wsgi
import errcore_flask
import errcore_starlette
from errcore import adapter
from support.scenarios import CRASH_TEXT
from support.shorthand import throw, tracebacks

ALL = {"handle_returned": "all"}
TEXT = [("Content-Type", "text/plain")]


def through_wsgiref(app, method="GET"):
    """Return what the standard library's server writes, under the standard checker."""
    environ, output = {"REQUEST_METHOD": method, "QUERY_STRING": ""}, io.BytesIO()
    setup_testing_defaults(environ)
    SimpleHandler(io.BytesIO(), output, io.StringIO(), environ).run(app)
    head, _, body = output.getvalue().partition(b"\r\n\r\n")
    status, *headers = head.decode().split("\r\n")
    return int(status.split()[1]), [line for line in headers if not line.startswith("Date")], body


def lazy(environ, start_response):
    start_response("200 OK", TEXT)
    yield from (b"", b"a", b"", b"b")


def writing(environ, start_response):
    write = start_response("200 OK", TEXT)
    write(b"a")
    write(b"")
    return [b"b"]


def changing_its_mind(environ, start_response):
    start_response("200 OK", TEXT)
    try:
        raise KeyError
    except KeyError:
        start_response("302 Found", TEXT, exc_info=sys.exc_info())
    yield b"elsewhere"


def changing_its_mind_too_late(environ, start_response):
    start_response("200 OK", TEXT)
    yield b"a"
    try:
        raise KeyError
    except KeyError:
        start_response("302 Found", TEXT, sys.exc_info())
    yield b"never"


def sending_a_file(environ, start_response):
    start_response("200 OK", TEXT)
    return environ["wsgi.file_wrapper"](io.BytesIO(b"a file"))


def answering(body, status="200 OK", headers=TEXT):
    return lambda environ, start_response: (start_response(status, [*headers]), body())[1]


@pytest.mark.parametrize("policy", [{}, ALL])
@pytest.mark.parametrize(
    "app",
    [
        *(lazy, writing, changing_its_mind, changing_its_mind_too_late, sending_a_file),
        *map(answering, [list, lambda: [b"one"], lambda: (b"a", b"b"), lambda: iter(())]),
        answering(lambda: io.BytesIO(b"a\nb")),
        answering(lambda: [b"a" * 70_000], "400 Bad Request"),
        answering(lambda: iter([b"a" * 40_000] * 3), "400 No", [*TEXT, ("Content-Length", "9")]),
    ],
)
def test_a_wsgi_response_that_is_not_answered_is_sent_as_without_errcore(app, policy):
    assert through_wsgiref(errcore.wsgi.ErrcoreMiddleware(app, policy)) == through_wsgiref(app)


class Closing:
    def __init__(self, chunks, failure=None):
        self.chunks, self.failure, self.closed = chunks, failure, 0

    def __iter__(self):
        for chunk in self.chunks:
            yield chunk if isinstance(chunk, bytes) else throw(chunk)

    def close(self):
        self.closed += 1
        if self.failure:
            raise self.failure


@pytest.mark.parametrize("status", ["200 OK", "409 Conflict"])
@pytest.mark.parametrize("chunks", [[b"ab"], [KeyError()], [b"a", KeyError()], []])
@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_a_wsgi_body_is_closed_once_and_passes_the_standard_checker(status, chunks, method):
    body = Closing(chunks)
    app = answering(lambda: body, status, [*TEXT, ("Content-Length", "2")])
    through_wsgiref(validator(errcore.wsgi.ErrcoreMiddleware(app, ALL)), method)
    assert body.closed == 1


def test_a_wsgi_body_that_cannot_be_closed_loses_neither_error(caplog):
    app = answering(lambda: Closing([errcore.BadGateway()], OSError()))
    assert through_wsgiref(errcore.wsgi.ErrcoreMiddleware(app))[0] == 502
    assert [record.exc_info[0] for record in tracebacks(caplog)] == [errcore.BadGateway, OSError]


def test_a_returned_500_that_is_given_to_write_is_hidden():
    def app(environ, start_response):
        length = ("Content-Length", str(len(CRASH_TEXT)))
        start_response("500 Oops", [*TEXT, length])(CRASH_TEXT.encode())
        return []

    status, _, body = through_wsgiref(errcore.wsgi.ErrcoreMiddleware(app, ALL))
    assert (status, json.loads(body).keys()) == (500, {"type", "title", "status", "request_id"})


def test_a_failure_after_write_is_logged_with_its_origin(caplog):
    def app(environ, start_response):
        start_response("200 OK", TEXT)(b"a")
        throw(errcore.Gone())

    assert through_wsgiref(errcore.wsgi.ErrcoreMiddleware(app))[::2] == (200, b"a")
    assert ["in throw" in record.exc_text for record in tracebacks(caplog)] == [True]


def test_headers_that_the_server_refuses_are_a_hidden_500(caplog):
    app = answering(list, headers=[("Connection", "close")])
    assert json.loads(through_wsgiref(errcore.wsgi.ErrcoreMiddleware(app))[2])["status"] == 500


@pytest.mark.parametrize("returned", ["all", "empty"])
def test_head_gets_the_length_of_get_or_none(returned):
    def app(environ, start_response):
        start_response("409 Conflict", [*TEXT, ("Content-Length", "5")])
        return [] if environ["REQUEST_METHOD"] == "HEAD" else [b"Taken"]

    wrapped = errcore.wsgi.ErrcoreMiddleware(app, {"handle_returned": returned})
    get, head = (set(through_wsgiref(wrapped, method)[1]) for method in ("GET", "HEAD"))
    assert head <= get
    assert all(line.startswith("Content-Length") for line in get - head)


READERS = {
    "next": next,
    "iteration": list,
    "read": lambda stream: stream.read(),
    "read some": lambda stream: [stream.read(3), stream.read(0), stream.read(-1)],
    "readline": lambda stream: [stream.readline(2), stream.readline(), next(stream)],
    "readlines": lambda stream: stream.readlines(),
    "with": lambda stream: stream.__class__.__name__ and entered(stream),
    "text": lambda stream: io.TextIOWrapper(stream).read(),
    "isinstance": lambda stream: isinstance(stream, io.IOBase),
}


def entered(stream):
    with stream as inner:
        return inner.read()


def gunicorns_input(data):
    return gunicorn.http.body.Body(io.BytesIO(data))


@pytest.mark.parametrize("limit", [None, 100])
@pytest.mark.parametrize("make_input", [io.BytesIO, gunicorns_input])
@pytest.mark.parametrize("reader", READERS)
def test_a_chunked_upload_to_flask_reads_as_without_errcore(reader, make_input, limit):
    def upload(with_errcore):
        app = flask.Flask(__name__)
        app.config["MAX_CONTENT_LENGTH"] = limit
        app.post("/")(lambda: repr(READERS[reader](flask.request.stream)))
        if with_errcore:
            errcore_flask.install(app)
        environ = {"wsgi.input": make_input(b"one\ntwo\nthree"), "wsgi.input_terminated": True}
        headers = {"Transfer-Encoding": "chunked"}
        reply = app.test_client().post("/", environ_overrides=environ, headers=headers)
        return reply.status_code, reply.status_code == 200 and reply.text

    assert upload(True) == upload(False)


@pytest.mark.parametrize("kind", [dict, lambda pairs: list(pairs.items())])
@pytest.mark.parametrize("place", ["view", "callback"])
def test_flasks_headers_may_be_any_container(kind, place):
    app = flask.Flask(__name__)
    errcore_flask.install(app, ALL)

    def with_headers(response):
        response.headers = kind({"WWW-Authenticate": "Basic", "Content-Type": "text/plain"})
        return response

    @app.get("/")
    def view():
        if place == "view":
            return with_headers(flask.Response("Log in", 401))
        flask.after_this_request(with_headers)
        raise errcore.Unauthorized("Log in")

    reply = app.test_client().get("/")
    assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Basic")
    assert reply.json["detail"] == "Log in"


def bare(app, policy):
    return errcore.asgi.ErrcoreMiddleware(app, policy)


def in_fastapi(app, policy):
    outer = fastapi.FastAPI()
    outer.mount("", app)
    outer.add_middleware(lambda app: app)
    errcore_starlette.install(outer, policy)
    return outer


def sent_by(app):
    """Return each message as it was when the server got it."""
    sent = []

    async def send(message):
        pairs = [tuple(pair) for pair in message.get("headers", ())]
        sent.append({**message, "headers": pairs, "body": bytes(message.get("body", b""))})

    scope = {"type": "http", "method": "GET", "path": "/", "headers": [], "query_string": b""}
    asyncio.run(app(scope, asyncio.Event().wait, send))
    return sent


def sending(*makers):
    async def app(scope, receive, send):
        for make in makers:
            await send(make())

    return app


def start(status, media_type=b"image/png", length=None, container=list, **more):
    pairs = [
        [b"content-type", media_type],
        *[[b"content-length", b"%d" % (length or 0)]] * bool(length),
    ]
    return lambda: {
        "type": "http.response.start",
        "status": status,
        "headers": container(pairs),
        **more,
    }


def message(kind, **members):
    return lambda: {"type": f"http.response.{kind}", **members}


@pytest.mark.parametrize("wrap", [bare, in_fastapi])
@pytest.mark.parametrize(
    "makers",
    [
        [message("start", status=200), message("body")],
        [start(HTTPStatus.NOT_FOUND, container=iter), message("body", body=memoryview(b"a"))],
        [start(200, container=iter), message("body", more_body=True), message("body")],
        [message("early_hint", links=[b"</a>"]), start(404), message("body", body=b"a")],
        [message("debug", info={}), start(404, length=1), message("pathsend", path="/a")],
        [start(404, b"text/plain", 1), message("zerocopysend", file=0)],
        [start(404, b"text/plain", trailers=True), message("body"), message("trailers")],
        [start(404, length=2), message("push", path="/a"), message("body", body=b"ab")],
    ],
)
def test_an_asgi_response_that_is_not_answered_is_sent_as_without_errcore(wrap, makers):
    assert sent_by(wrap(sending(*makers), ALL)) == sent_by(sending(*makers))


@pytest.mark.parametrize("wrap", [bare, in_fastapi])
def test_an_asgi_application_may_reuse_its_message_and_its_buffer(wrap):
    async def app(scope, receive, send):
        assert inspect.iscoroutinefunction(send)  # asgiref asks
        await asyncio.create_task(send(start(409, b"text/plain", 4, iter)()))
        buffer = bytearray(b"ab")
        await send(reused := {"type": "http.response.body", "body": buffer, "more_body": True})
        buffer[:], reused["more_body"] = b"cd", False
        await send(reused)

    assert json.loads(sent_by(wrap(app, ALL))[1]["body"])["detail"] == "abcd"


@pytest.mark.parametrize("wrap", [bare, in_fastapi])
def test_each_of_8000_chunks_of_a_returned_error_is_looked_at_once(wrap):
    def calls_for(count):
        calls = []
        chunks = [message("body", body=b"a", more_body=True)] * count
        app = wrap(sending(start(400, b"text/plain", count), *chunks, message("body")), ALL)
        sys.setprofile(lambda *event: calls.append(None))
        try:
            assert json.loads(sent_by(app)[1]["body"])["detail"] == "a" * count
        finally:
            sys.setprofile(None)
        return len(calls)

    assert calls_for(8000) < 11 * calls_for(800)


def raw_deflate(data):
    return zlib.compress(data, wbits=-15)


def zstd(data):
    module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    return pytest.importorskip(module).compress(data)


@pytest.mark.parametrize(
    ("encoding", "compress"),
    [
        *(("gzip", gzip.compress), ("deflate", zlib.compress), ("deflate", raw_deflate)),
        *(("br", brotli.compress), ("zstd", zstd)),
        ("br, GZIP", lambda data: gzip.compress(brotli.compress(data))),
    ],
)
def test_a_compressed_error_is_read_within_the_limit(encoding, compress):
    def body_for(data):
        headers = [*TEXT, ("Content-Encoding", encoding)]
        app = answering(lambda: [compress(data)], "409 Conflict", headers)
        return through_wsgiref(errcore.wsgi.ErrcoreMiddleware(app, ALL))[2]

    assert json.loads(body_for(b"Name taken"))["detail"] == "Name taken"
    assert not body_for(b"a" * 5_000_000).startswith(b"{")


@pytest.mark.parametrize("encoding", ["gzip", "unheard-of"])
def test_a_5xx_that_cannot_be_decompressed_is_hidden_and_a_4xx_left_alone(encoding):
    def body_for(status):
        app = answering(lambda: [b"private"], status, [*TEXT, ("Content-Encoding", encoding)])
        return through_wsgiref(errcore.wsgi.ErrcoreMiddleware(app, ALL))[2]

    assert (json.loads(body_for("503 No"))["status"], body_for("409 No")) == (503, b"private")


def delivered(stream):
    """The events that a client dispatches, as the HTML standard has it."""
    events, data = [], []
    for line in stream.splitlines(True):
        if not line.strip(b"\r\n"):
            events, data = events + [data] * bool(data), []
        elif line.startswith(b"data"):
            data.append(line.strip(b"\r\n"))
    return events


@hypothesis.given(
    st.lists(st.lists(st.sampled_from([b"data: a", b": c", b"\n", b"\r", b"\r\n"])).map(b"".join))
)
def test_an_error_event_never_changes_another_event(chunks):
    stream, sent = adapter.EventStream(), b"".join(chunks)
    for chunk in chunks:
        stream.add(chunk)
    event = stream.error_event(b"{}")
    assert delivered(sent + event) == delivered(sent) + [[b"data: {}"]] * bool(event)
    assert event or not sent.endswith((b"\n\n", b"\r\r", b"\n\r\n"))
