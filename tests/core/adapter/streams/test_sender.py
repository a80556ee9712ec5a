"""What an ASGI server gets from the sender, message by message, and what is reported by then."""

import asyncio
import functools
import json

import pytest
from starlette.applications import Starlette
from starlette.responses import StreamingResponse

import errcore.asgi
import errcore_starlette
from errcore import adapter
from support.services import asynchronous
from support.shorthand import plugin, throw

TEXT = (b"content-type", b"text/plain")
EVENTS = (b"content-type", b"text/event-stream")
GZIP = (b"content-encoding", b"gzip")
REFUSABLE = {"type": "websocket", "extensions": {"websocket.http.response": {}}}


def start(status, *headers, kind="http.response.start"):
    return {"type": kind, "status": status, "headers": [*headers]}


def chunk(body):
    return {"type": "http.response.body", "body": body, "more_body": True}


def end(body=b""):
    return {"type": "http.response.body", "body": body}


def in_a_loop(test):
    return functools.wraps(test)(lambda **arguments: asyncio.run(test(**arguments)))


class Server:
    has_client = True

    def __init__(self, scope=(), hooks=(), **policy):
        self.scope = {"type": "http", "method": "GET", "path": "/", "headers": [], **dict(scope)}
        self.messages, self.reports = [], []
        witness = plugin(report=lambda envelope: self.reports.append(envelope))
        self.policy, self.plugins = policy, [witness, *hooks]

    @property
    def reported(self):
        return [envelope.status for envelope in self.reports]

    @property
    def body(self):
        return b"".join(message.get("body", b"") for message in self.messages)

    async def send(self, message):
        if not self.has_client:
            raise BrokenPipeError
        self.messages.append(message)

    async def sender(self, *messages, **options):
        """Return a sender that has been given these messages."""
        self.pipeline = errcore.Pipeline(self.policy, plugins=self.plugins)
        sender = adapter.ASGISender(
            adapter.Coverage(self.pipeline), self.scope, self.send, **options
        )
        for message in messages:
            await sender.send(message)
        return sender

    def around(self, app):
        return errcore.asgi.ErrcoreMiddleware(app, self.policy, plugins=self.plugins)

    async def call(self, app):
        await app(self.scope, asyncio.Event().wait, self.send)

    async def serve(self, *steps):
        """Serve an application that sends each message, raises each error and awaits the rest."""

        async def app(scope, receive, send):
            for step in steps:
                if isinstance(step, BaseException):
                    raise step
                await (send(step) if isinstance(step, dict) else step())

        await self.call(self.around(app))


@pytest.fixture(autouse=True)
def _a_pause_outlasts_the_wait_for_a_crash(monkeypatch):
    monkeypatch.setattr("errcore._adapter.streams.sender._WAIT_FOR_CRASH", 0)


async def pause():
    for _ in range(2):  # a timer that is due runs after the tasks that are ready
        await asyncio.sleep(0)


@in_a_loop
async def test_the_rest_of_a_replaced_stream_is_not_sent():
    server = Server(handle_returned="server")
    await server.serve(start(500, TEXT), chunk(b"private"), chunk(b"private"), end(b"private"))
    assert len(server.messages) == 2
    assert b"private" not in server.body


@pytest.mark.parametrize(("error", "reported"), [(None, []), (KeyError(), [500])])
@in_a_loop
async def test_after_the_client_has_left_only_another_error_is_a_failure(error, reported):
    async def app(scope, receive, send):
        await send(start(200))
        server.has_client = False
        try:
            await send(chunk(b"a"))
        except OSError as lost:
            raise error or lost from None

    server = Server()
    await server.call(server.around(app))
    assert server.reported == reported


@in_a_loop
async def test_the_applications_own_oserror_is_reported_and_its_stand_in_leads_nowhere():
    with pytest.raises(adapter.ResponseAborted) as caught:
        await (server := Server()).serve(start(200), chunk(b"a"), OSError("private"))
    assert (server.reported, caught.value.__context__) == ([500], None)


def failing(*chunks):
    yield from chunks
    raise KeyError("private")


@in_a_loop
async def test_starlettes_stand_in_leads_nowhere():
    app, server = Starlette(), Server()
    app.add_route("/", lambda request: StreamingResponse(asynchronous(failing(b"a"))))
    errcore_starlette.install(app, plugins=server.plugins)
    with pytest.raises(adapter.ResponseAborted) as caught:
        await server.call(app)
    assert (server.reported, caught.value.__context__) == ([500], None)


async def watched(chunks, headers, is_async):
    """Return what a watched stream gives, and what it then raises."""
    got, arguments = [], (errcore.Pipeline(), errcore.RequestInfo(), headers)
    with pytest.raises(Exception, match="failed") as caught:
        if is_async:
            async for each in adapter.watch_async_stream(asynchronous(chunks), *arguments):
                got.append(each)
        else:
            got.extend(adapter.watch_stream(chunks, *arguments))
    return got, caught.value


@pytest.mark.parametrize("is_async", [False, True])
@pytest.mark.parametrize("chunks", [[], [b"a"]])
@in_a_loop
async def test_a_watched_streams_stand_in_is_a_reset_once_it_has_begun(chunks, is_async):
    got, stand_in = await watched(failing(*chunks), (), is_async)
    assert (got, stand_in.__context__) == (chunks, None)
    assert isinstance(stand_in, adapter.ResponseAborted) == bool(chunks)


@in_a_loop
async def test_a_stream_that_is_watched_twice_gets_one_error_event():
    inner = adapter.watch_stream(failing(None), errcore.Pipeline(), errcore.RequestInfo(), [EVENTS])
    [nothing, event], _ = await watched(inner, [EVENTS], is_async=False)
    assert nothing is None and event.startswith(b"event: error\n")


@in_a_loop
async def test_a_crash_that_is_left_alone_reaches_the_server():
    with pytest.raises(KeyError):
        await (server := Server(handle=False)).serve(KeyError())
    assert server.messages == server.reported == []


@in_a_loop
async def test_an_inner_answer_to_a_copy_of_the_scope_is_not_answered_again():
    server = Server(handle_returned="all")
    inner = server.around(lambda *_: throw(errcore.BadGateway("The bank is down", expose=True)))
    await server.call(server.around(lambda scope, *rest: inner({**scope}, *rest)))
    assert (json.loads(server.body)["detail"], server.reported) == ("The bank is down", [502])


@in_a_loop
async def test_a_websocket_that_cannot_be_refused_with_a_body_is_closed():
    sender = await (server := Server({"type": "websocket"})).sender()
    assert not sender.can_answer
    await sender.fail(errcore.Forbidden())
    assert (server.messages, sender.has_ended) == (
        [{"type": "websocket.close", "code": 3403}],
        True,
    )


@pytest.mark.parametrize(
    ("scope", "sent"),
    [
        (REFUSABLE, [{"type": "websocket.close"}]),
        (REFUSABLE, [start(403, kind="websocket.http.response.start")]),
        ({}, [start(200), {"type": "http.response.pathsend", "path": "/file"}]),
        ({}, [start(200, EVENTS), chunk(b"data: 1\n\n"), end()]),
    ],
)
@in_a_loop
async def test_nothing_follows_a_refusal_or_the_end_of_a_response(scope, sent):
    await (server := Server(scope)).serve(*sent, KeyError())
    assert server.messages == sent
    assert [(each.status, each.context) for each in server.reports] == [(500, {})]


@in_a_loop
async def test_a_failure_before_any_message_can_be_reported_without_an_answer():
    sender = await (server := Server()).sender()
    await sender.fail(KeyError())
    sender.abort_if_unfinished()
    assert (server.messages, server.reported) == ([], [500])


@in_a_loop
async def test_an_inner_layers_stand_in_gets_no_second_error_event():
    sender = await (server := Server()).sender(start(200, EVENTS))
    await sender.fail(adapter.ResponseAborted())
    assert (len(server.messages), server.reported) == (1, [])


@pytest.mark.parametrize(
    ("sent", "has_ended"),
    [({"start": start(200), "last": end()}, True), ({"last": start(200)}, False)],
)
@in_a_loop
async def test_a_sender_that_is_made_late_knows_what_has_been_sent(sent, has_ended):
    sender = await Server().sender(**sent)
    assert (sender.has_started, sender.has_ended) == (True, has_ended)


@in_a_loop
async def test_a_success_is_never_held_back():
    await (server := Server(handle_returned="all")).sender(start(200, EVENTS))
    assert server.messages == [start(200, EVENTS)]


@pytest.mark.parametrize(
    ("status", "taken", "asked"), [(500, "all", 1), (200, "all", 0), (500, "none", 0)]
)
@in_a_loop
async def test_an_inner_sender_only_notes_the_id_for_a_later_answer(status, taken, asked):
    calls, sent = [], [start(status, TEXT), end(b"text")]
    server = Server(hooks=[plugin(request_id=lambda: calls.append(1))], handle_returned=taken)
    await server.sender(*sent, answers_returned=False)
    assert (server.messages, len(calls)) == (sent, asked)


@pytest.mark.parametrize(("status", "awaits_crash"), [(500, False), (502, True)])
@in_a_loop
async def test_an_error_that_no_crash_can_follow_is_sent_and_reported_at_once(status, awaits_crash):
    server = Server(handle_returned="all")
    await server.sender(start(status, TEXT), end(b"private"), awaits_crash=awaits_crash)
    assert (len(server.messages), server.reported) == (2, [status])


@pytest.mark.parametrize("rest", [[], [end(b"private")], [end(b"private"), pause, pause]])
@in_a_loop
async def test_a_held_500_has_been_sent_and_reported_when_the_middleware_returns(rest):
    async def slowly(message):
        for _ in range(3):
            await pause()
        server.messages.append(message)

    (server := Server(handle_returned="all")).send = slowly
    await server.serve(start(500, TEXT), *rest)
    assert (json.loads(server.body)["status"], server.reported) == (500, [500])


@in_a_loop
async def test_a_500_is_reported_though_the_request_is_then_cancelled():
    server = Server(handle_returned="all")
    with pytest.raises(asyncio.CancelledError):
        await server.serve(start(500, TEXT), end(b"private"), pause, asyncio.CancelledError())
    assert server.reported == [500]


@in_a_loop
async def test_a_crash_that_comes_some_time_after_its_500_is_the_one_report():
    server = Server(handle_returned="all")
    await server.serve(start(500, TEXT), end(b"private"), pause, KeyError())
    assert [envelope.unhandled for envelope in server.reports] == [True]


@pytest.mark.parametrize(("rest", "status"), [(end(), 404), (chunk(b"a"), 500)])
@in_a_loop
async def test_a_crash_has_the_status_of_an_error_only_if_that_was_sent_whole(rest, status):
    sender = await (server := Server()).sender(start(404), rest, awaits_crash=True)
    await sender.fail(KeyError())
    assert server.reported == [status]


@in_a_loop
async def test_a_late_failure_has_the_id_that_the_response_had():
    sender = await (server := Server()).sender(start(200, (b"x-request-id", b"own-1")))
    await sender.fail(KeyError())
    assert [envelope.request_id for envelope in server.reports] == ["own-1"]


@in_a_loop
async def test_a_failure_releases_what_was_held():
    sender = await (server := Server(handle_returned="all")).sender(start(404, TEXT))
    await sender.fail(KeyError())
    assert server.messages == [start(404, TEXT)]


@in_a_loop
async def test_after_a_restart_only_the_next_response_is_sent():
    sender = await (server := Server(handle_returned="all")).sender(start(500, TEXT))
    sender.restart()
    await sender.send(start(204))
    assert (server.messages, server.reported) == ([start(204)], [])


@in_a_loop
async def test_a_sender_releases_its_own_hold_on_reports_and_no_later_one():
    sender = await (server := Server()).sender()
    sender.hold_reports()
    sender.release_reports()
    adapter.hold_reports(request := adapter.ASGIRequest(server.scope))
    server.pipeline.handle(KeyError(), request)
    sender.release_reports()
    assert server.reported == []


@pytest.mark.parametrize(("body", "count"), [(b"x" * 1024, 65), (b"", 65_537)])
@in_a_loop
async def test_an_endless_error_is_held_only_up_to_the_limit(body, count):
    server = Server(handle_returned="all")
    sender = await server.sender(start(409, TEXT, GZIP), *[chunk(body)] * (count - 1))
    assert server.messages == []
    await sender.send(chunk(body))
    assert len(server.messages) == 1 + count


def test_no_event_can_be_added_to_a_compressed_stream():
    assert adapter.is_event_stream([EVENTS]) and not adapter.is_event_stream([EVENTS, GZIP])


@pytest.mark.parametrize(
    ("chunks", "is_between_events"),
    [
        (["data: 1\n", "data: 2\n\n"], True),
        ([": a", "live\n"], True),
        (["data: 1\n", ": alive\n"], False),
        (["data: 1\r", "\n"], False),
        (["da"], False),
    ],
)
def test_an_error_event_is_added_only_between_two_others(chunks, is_between_events):
    stream, expected = adapter.EventStream(), b"event: error\ndata: {}\n\n" * is_between_events
    for each in chunks:
        stream.add(each)
    assert stream.error_event(b"{}") == adapter.error_event(b"{}", "".join(chunks)) == expected


@in_a_loop
async def test_the_pipeline_is_unbound_after_the_request():
    before = adapter.current_pipeline.get(), adapter.current_request.get()
    await Server().serve(start(204), end())
    assert (adapter.current_pipeline.get(), adapter.current_request.get()) == before


@pytest.mark.parametrize("is_late", [False, True])
@in_a_loop
async def test_finishing_reports_a_500_that_no_crash_has_followed(is_late):
    server = Server(handle_returned="all")
    sender = await server.sender(start(500, TEXT), end(b"private"), awaits_crash=True)
    if is_late:
        await pause()
    await sender.finish()
    assert server.reported == [500]


@in_a_loop
async def test_a_500_that_was_never_sent_is_reported_once():
    server = Server(handle_returned="all")
    sender = await server.sender(start(500, TEXT), end(b"private"), awaits_crash=True)
    sender.release_reports()
    sender.release_reports()
    assert server.reported == [500]


@pytest.mark.parametrize(("is_waiting", "reported"), [(False, []), (True, [500])])
@in_a_loop
async def test_a_report_waits_for_a_crash_but_not_for_the_client(is_waiting, reported):
    async def app(scope, receive, send):
        await receive()
        await send(start(500, TEXT))
        await send(end(b"private"))
        await (receive() if is_waiting else asyncio.Event().wait())

    server, received = Server(handle_returned="all"), asyncio.Queue()
    received.put_nowait({"type": "http.request"})
    task = asyncio.create_task(server.around(app)(server.scope, received.get, server.send))
    while not server.body:
        await pause()
    assert server.reported == reported
    task.cancel()


@in_a_loop
async def test_an_error_of_unknown_length_is_held_only_until_its_first_chunk():
    await (server := Server(handle_returned="all")).sender(start(409, TEXT), chunk(b"a"))
    assert server.body == b"a"


@in_a_loop
async def test_the_application_may_reuse_the_buffer_of_a_held_chunk():
    server, buffer = Server(handle_returned="all"), bytearray(b"Ta")
    sender = await server.sender(start(409, TEXT, (b"content-length", b"5")), chunk(buffer))
    buffer[:] = b"ken"
    await sender.send(end(buffer))
    assert json.loads(server.body)["detail"] == "Taken"
