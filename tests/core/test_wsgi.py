"""What a WSGI server gets from the middleware, also on the paths that few applications take."""

import io
import itertools
import json
from wsgiref.util import FileWrapper, setup_testing_defaults

import pytest

import errcore.asgi
import errcore.wsgi
from errcore import adapter
from support.shorthand import plugin, throw, tracebacks

TEXT = [("Content-Type", "text/plain")]
UPGRADE = {"HTTP_UPGRADE": "websocket"}
HIDDEN = {"type", "title", "status", "request_id"}
LONG = b"x" * 70_000


class Server:
    def __init__(self, app, **policy):
        self.statuses, self.sent, self.reported = [], b"", []
        witness = plugin(report=lambda envelope: self.reported.append(envelope.status))
        self.app = errcore.wsgi.ErrcoreMiddleware(app, policy, plugins=[witness])

    def start_response(self, status, headers, exc_info=None):
        self.statuses.append(int(status[:3]))
        return self.write

    def write(self, data):
        self.sent += data

    def call(self, **environ):
        setup_testing_defaults(environ)
        return self.app(environ, self.start_response)

    def serve(self, **environ):
        for chunk in self.call(**environ):
            self.sent += chunk
        return self


class Deserted(Server):
    def write(self, data):
        raise BrokenPipeError


class Lazy:
    """An application that runs when its body is read, and knows whether that has been closed."""

    is_closed = False

    def __init__(self, run):
        self.run = run

    def __call__(self, environ, start_response):
        self.start_response = start_response
        return self

    def __iter__(self):
        yield self.run(self.start_response)

    def close(self):
        self.is_closed = True


def returning(status, body, headers=TEXT):
    return lambda environ, start_response: start_response(f"{status} Status", headers) and body


def writing(status, chunks, headers=TEXT, rest=()):
    def app(environ, start_response):
        write = start_response(f"{status} Status", headers)
        for chunk in chunks:
            write(chunk)
        return rest

    return app


@pytest.mark.parametrize("module", [errcore.wsgi, errcore.asgi])
def test_a_policy_in_the_applications_place_is_refused(module):
    with pytest.raises(TypeError, match="SGI application, not 'errors"):
        module.ErrcoreMiddleware("errors.toml")


def test_the_pipeline_is_unbound_after_the_request():
    before = adapter.current_pipeline.get(), adapter.current_request.get()
    Server(returning(200, [b"fine"])).serve()
    assert (adapter.current_pipeline.get(), adapter.current_request.get()) == before


def test_an_inner_answer_to_a_copy_of_the_environ_is_not_answered_again():
    inner = Server(lambda *_: throw(errcore.BadGateway("The bank is down", expose=True)))
    outer = Server(lambda environ, start: inner.app({**environ}, start), handle_returned="all")
    assert json.loads(outer.serve().sent)["detail"] == "The bank is down"
    assert (inner.reported, outer.reported) == ([502], [])


@pytest.mark.parametrize(
    ("app", "environ", "status"),
    [
        (returning(204, []), UPGRADE, 204),
        (Lazy(lambda start: throw(errcore.Gone())), UPGRADE, 410),
        (lambda environ, start: throw(RuntimeError()), UPGRADE, 500),
        (lambda environ, start: start("200 OK", TEXT) and throw(ConnectionError()), UPGRADE, 500),
        (lambda environ, start: [], {}, 500),
    ],
)
def test_what_only_resembles_the_end_of_a_websocket_gets_a_response(app, environ, status):
    assert Server(app).serve(**environ).statuses == [status]


def test_the_signal_for_the_end_of_a_websocket_reaches_the_server():
    server = Server(lambda environ, start: throw(ConnectionError()))
    with pytest.raises(ConnectionError):
        server.serve(**UPGRADE)
    assert server.reported == server.statuses == []


def test_the_log_says_that_start_response_was_never_called(caplog):
    Server(lambda environ, start: [b"fine"]).serve()
    [record] = tracebacks(caplog)
    assert "did not call start_response" in record.exc_text


@pytest.mark.parametrize("has_written", [False, True])
def test_a_crash_that_is_left_alone_reaches_the_server_and_the_body_is_closed(has_written):
    def crash(start_response):
        if has_written:
            start_response("200 OK", TEXT)(b"a")
        raise KeyError

    server = Server(app := Lazy(crash), handle=False)
    with pytest.raises(KeyError):
        server.serve()
    assert (app.is_closed, server.reported) == (True, [])


def test_a_file_reaches_the_server_in_its_wrapper():
    file = FileWrapper(io.BytesIO(b"content"))
    assert Server(returning(200, file)).call(**{"wsgi.file_wrapper": FileWrapper}) is file


def test_a_client_that_leaves_during_write_is_no_failure():
    server = Deserted(app := Lazy(lambda start: start("200 OK", TEXT)(b"a")))
    with pytest.raises(BrokenPipeError):
        server.serve()
    assert (app.is_closed, server.reported) == (True, [])


@pytest.mark.parametrize(("kind", "error"), [(Server, OSError), (Deserted, KeyError)])
def test_any_other_failure_after_write_is_reported_and_breaks_the_connection(kind, error):
    def app(environ, start_response):
        try:
            start_response("200 OK", TEXT)(b"a")
        finally:
            raise error

    body = (server := kind(app)).call()
    assert (next(body), server.reported) == (b"", [500])
    with pytest.raises(adapter.ResponseAborted):
        next(body)


def test_an_error_that_is_partly_written_and_partly_returned_is_read_whole():
    app = writing(409, [b"The room ", b"is "], [*TEXT, ("Content-Length", "17")], [b"taken"])
    sent = Server(app, handle_returned="all").serve().sent
    assert json.loads(sent)["detail"] == "The room is taken"


def test_a_written_4xx_that_proves_too_long_is_passed_on_as_it_comes():
    def chunks():
        yield from (LONG, b"y")
        assert server.sent == LONG + b"y"

    app = writing(409, chunks(), [*TEXT, ("Content-Encoding", "gzip")])
    (server := Server(app, handle_returned="all")).serve()
    assert (server.statuses, server.sent, server.reported) == ([409], LONG + b"y", [])


@pytest.mark.parametrize(
    ("chunks", "headers"),
    [
        ([b"private", b" text"], TEXT),
        ([LONG], [*TEXT, ("Content-Length", str(len(LONG)))]),
        ([LONG, b"y", b"z"], [*TEXT, ("Content-Encoding", "gzip")]),
    ],
)
def test_a_written_5xx_that_cannot_be_read_is_hidden_unread(chunks, headers):
    server = Server(writing(500, chunks, headers, [b"rest"]), handle_returned="server").serve()
    assert (server.statuses, server.reported) == ([500], [500])
    assert json.loads(server.sent).keys() == HIDDEN


def test_a_response_that_the_server_has_begun_is_not_answered():
    def app(environ, start_response):
        start_response("200 OK", TEXT)(b"")
        start_response("409 Conflict", TEXT, (KeyError, KeyError(), None))
        return [b"Taken"]

    server = Server(app, handle_returned="all").serve()
    assert (server.statuses, server.sent) == ([200, 409], b"Taken")


@pytest.mark.parametrize(("kind", "length"), [(list, []), (iter, [("Content-Length", "5")])])
def test_a_list_is_read_and_so_is_an_iterator_of_known_length(kind, length):
    app = returning(409, kind([b"Ta", b"ken"]), [*TEXT, *length])
    assert json.loads(Server(app, handle_returned="all").serve().sent)["detail"] == "Taken"


@pytest.mark.parametrize(("chunk", "most"), [(b"", 65_537), (b"x" * 1024, 65)])
def test_reading_an_endless_error_stops_at_the_limit(chunk, most):
    count = itertools.count()
    chunks = (chunk for _ in zip(range(100_000), count, strict=False))
    app = returning(409, chunks, [*TEXT, ("Content-Encoding", "gzip")])
    Server(app, handle_returned="all").call()
    assert next(count) == most
