"""What a responder leaves in Falcon's response: a status, media, a stream or events."""

import asyncio
import contextvars
import io
import sys

import falcon
import falcon.asgi
import falcon.testing
import pytest

import errcore
import errcore_falcon
from errcore import adapter
from support.shorthand import plugin

ALL = {"handle_returned": "all"}
RPC = b'{"jsonrpc": "2.0"}'


@pytest.fixture(params=[False, True], ids=["wsgi", "asgi"])
def is_async(request):
    return request.param


@pytest.fixture(autouse=True)
def _event_loop():
    """The test client of Falcon 3 expects a current event loop."""
    with asyncio.Runner():
        yield


def site(is_async, responder, policy, plugins=()):
    """A policy of None leaves errcore out."""

    async def asynchronous(req, resp):
        responder(req, resp)

    app = falcon.asgi.App() if is_async else falcon.App()
    app.add_sink(asynchronous if is_async else responder)
    if policy is not None:
        errcore_falcon.install(app, policy, plugins=plugins)
    return app


def get(is_async, policy, plugins=(), headers=(), **attributes):
    def responder(req, resp):
        resp.set_headers(dict(headers))
        for name, value in attributes.items():
            setattr(resp, name, value)

    return falcon.testing.simulate_get(site(is_async, responder, policy, plugins), "/")


class File:
    """Falcon reads a file in blocks, and asks no more of it than `read` and `close`."""

    def __init__(self, data):
        self._data, self.was_read_at_once, self.is_closed = io.BytesIO(data), False, False

    def read(self, size=None):
        self.was_read_at_once |= size is None
        return self._data.read(size)

    def close(self):
        self.is_closed = True


class AsyncFile(File):
    async def read(self, size=None):
        return super().read(size)

    async def close(self):
        super().close()


class Parts:
    """Gives its parts to either kind of application, and raises one that is an exception."""

    def __init__(self, *parts):
        self._parts, self.is_closed = parts, False

    def __iter__(self):
        for part in self._parts:
            if isinstance(part, Exception):
                raise part
            yield part

    async def __aiter__(self):
        for part in self:
            yield part

    async def aclose(self):
        self.is_closed = True


def file_of(is_async, data):
    return AsyncFile(data) if is_async else File(data)


@pytest.mark.parametrize("is_a_file", [False, True])
@pytest.mark.parametrize(("data", "sent"), [(b"Taken", b'"detail":"Taken"'), (RPC, RPC)])
def test_a_short_stream_is_read_like_any_returned_body(is_async, is_a_file, data, sent):
    stream = file_of(is_async, data) if is_a_file else Parts(data[:2], data[2:])
    result = get(is_async, ALL, status=409, stream=stream, content_length=len(data))
    assert sent in result.content


def test_a_file_that_was_read_is_closed(is_async):
    file = file_of(is_async, RPC)
    get(is_async, ALL, status=409, stream=file, content_length=len(RPC))
    assert file.is_closed


@pytest.mark.parametrize(
    "headers",
    [{"Content-Length": "5", "Content-Type": "image/png"}, {"Content-Encoding": "gzip"}],
    ids=["no text", "no length"],
)
def test_another_stream_is_sent_unread(is_async, headers):
    file = file_of(is_async, b"Taken")
    result = get(is_async, ALL, headers=headers, status=409, stream=file)
    assert (result.content, file.was_read_at_once) == (b"Taken", False)


def test_a_text_wins_over_a_stream_as_in_falcon(is_async):
    result = get(is_async, ALL, status=409, text="Taken", stream=Parts(b"Other"), content_length=5)
    assert result.json["detail"] == "Taken"


@pytest.mark.parametrize("length", [None, 5])
def test_a_bare_status_is_an_empty_response(is_async, length):
    result = get(is_async, {"handle_returned": "empty"}, status=409, content_length=length)
    assert result.json["status"] == 409
    assert get(is_async, ALL, status=409, content_length=length).json["status"] == 409


def test_a_returned_error_takes_the_status_of_its_answer(is_async):
    hook = plugin(pre_handler=lambda: errcore.Gone())
    assert get(is_async, ALL, [hook], status=409, text="Taken").status_code == 410


@pytest.mark.parametrize("policy", [{}, "cautious", {"handle": False}])
def test_media_of_a_type_that_falcon_cannot_write(is_async, policy):
    ours, stock = (get(is_async, p, content_type="image/png", media={}) for p in (policy, None))
    assert ours.status_code == stock.status_code == 415
    assert ours.content == stock.content if policy else ours.json["status"] == 415


def test_a_broken_stream_that_is_left_alone_reaches_the_server_as_it_is(is_async):
    with pytest.raises(OSError, match="mine"):
        get(is_async, {"handle": False}, stream=Parts(b"a", OSError("mine")))


def events_sent(policy, status, events, ending=None):
    """Return the body that the server gets, though the application ends with an exception."""

    def responder(req, resp):
        resp.status, resp.sse = status, events
        resp.set_header("X-Request-ID", "own-1")

    async def call():
        (received := asyncio.Queue()).put_nowait({"type": "http.request"})
        await site(True, responder, policy)(falcon.testing.create_scope(), received.get, sent.put)

    sent = asyncio.Queue()
    if ending is None:
        asyncio.run(call())
    else:
        with pytest.raises(ending):
            asyncio.run(call())
    return b"".join(sent.get_nowait().get("body", b"") for _ in range(sent.qsize()))


def test_events_are_sent_and_closed_whatever_their_status():
    events = Parts(falcon.asgi.SSEvent(text="one"))
    assert (events_sent(ALL, 409, events), events.is_closed) == (b"data: one\n\n", True)


def test_broken_events_end_with_the_responses_own_id_unless_they_are_left_alone():
    assert b'"own-1"' in events_sent({}, 200, Parts(OSError()), adapter.ResponseAborted)
    assert events_sent({"handle": False}, 200, Parts(OSError()), OSError) == b""


@pytest.mark.parametrize("needed_by", ["graphql", "disable_plugins"])
def test_the_pipeline_and_the_request_are_known_while_it_runs(is_async, needed_by, monkeypatch):
    def known():
        pipeline, find_request = adapter.current_pipeline.get(), adapter.current_request.get()
        seen.append((pipeline is not None, find_request and find_request().path))

    async def call():
        (received := asyncio.Queue()).put_nowait({"type": "http.request"})
        await app(falcon.testing.create_scope("/a"), received.get, asyncio.Queue().put)
        known()

    monkeypatch.setitem(sys.modules, "graphql", sys.modules.get("graphql"))
    if needed_by != "graphql":
        monkeypatch.delitem(sys.modules, "graphql")
    policy = {} if needed_by == "graphql" else {"disable_plugins": ["errcore.pydantic"]}
    app, seen = site(is_async, lambda req, resp: known(), policy), []
    if is_async:
        contextvars.Context().run(asyncio.run, call())
    else:
        contextvars.Context().run(lambda: (falcon.testing.simulate_get(app, "/a"), known()))
    assert seen == [(True, "/a"), (False, None)]
