"""What aiohttp's middleware keeps for one request, and what it carries over to an answer."""

import asyncio
import contextvars
import gc
import io
import weakref

import pytest
from aiohttp import payload, test_utils, web

import errcore
import errcore_aiohttp
from errcore import adapter
from support.servers import eventually
from support.shorthand import plugin, throw, tracebacks

ALL = {"handle_returned": "all"}
EVENTS = {"Content-Type": "text/event-stream"}


def application(view, policy=None, *middlewares, plugins=()):
    """Return an application and its reports. The view may be a plain function."""

    async def handler(request):
        result = view(request)
        return await result if asyncio.iscoroutine(result) else result

    app, reports = web.Application(middlewares=middlewares), []
    app.router.add_get("/{path:.*}", handler)
    witness = plugin(report=lambda envelope: reports.append(envelope))
    errcore_aiohttp.install(app, policy, plugins=[witness, *plugins])
    return app, reports


def through_middleware(app, handler):
    """Call errcore's middleware without a server, in the caller's own task."""
    request = test_utils.make_mocked_request("GET", "/", app=app)
    request.match_info._current_app = app  # which has no setter in aiohttp 3.9
    return app.middlewares[0](request, handler)


async def begun(request, headers=(), status=200):
    await (response := web.StreamResponse(status=status, headers=headers)).prepare(request)
    await response.write(b"data: 1\n\n")
    return response


@web.middleware
async def passing(request, handler):
    return await handler(request)


def test_a_server_that_a_view_has_started_does_not_share_that_requests_state():
    async def view(request):
        response = await begun(request)
        inner, _ = application(lambda request: throw(errcore.Gone()))
        async with test_utils.TestClient(test_utils.TestServer(inner)) as client:
            await response.write(b"%d" % (await client.get("/")).status)
        return response

    async def main():
        async with test_utils.TestClient(test_utils.TestServer(application(view)[0])) as client:
            return await (await client.get("/")).read()

    assert asyncio.run(main()).endswith(b"410")


def test_a_sub_application_may_be_the_only_one_with_errcore(serve):
    root = web.Application()
    root.add_subapp("/sub", application(lambda request: throw(errcore.Gone()))[0])
    assert serve(root)("/sub/a").json["status"] == 410


def test_nothing_of_a_request_stays_bound_or_alive():
    class Held:
        pass

    async def crash(request):
        held.append(weakref.ref(local := Held()))
        raise KeyError(id(local))

    async def main():
        before = dict(contextvars.copy_context())
        await through_middleware(app, crash)
        assert dict(contextvars.copy_context()) == before

    held, app = [], web.Application()
    errcore_aiohttp.install(app, {"log": "none"})
    gc.disable()
    try:
        asyncio.run(main())
        assert held[0]() is None
    finally:
        gc.enable()


@pytest.mark.parametrize(
    ("kind", "detail"), [(lambda text: None, None), (io.BytesIO, "Taken"), (bytes, "Taken")]
)
def test_an_answer_keeps_the_cookies_notes_and_closing_of_a_returned_error(serve, kind, detail):
    if kind is io.BytesIO and not hasattr(payload.BytesIOPayload, "decode"):
        pytest.skip("aiohttp 3.9 has no way to read a payload")
    note = getattr(web, "ResponseKey", str)("note")

    def view(request):
        response = web.Response(body=kind(b"Taken"), status=409, content_type="text/plain")
        response.set_cookie("a", "1")
        response.force_close()
        response[note] = "kept"
        return response

    async def on_prepare(request, response):
        response.headers["Note"] = response.get(note, "")

    (app := application(view, ALL)[0]).on_response_prepare.append(on_prepare)
    reply = serve(app)("/")
    assert reply.json.get("detail") == detail
    sent = [reply.headers[name] for name in ("Set-Cookie", "Note", "Connection")]
    assert sent == ["a=1; Path=/", "kept", "close"]


def test_a_returned_error_in_a_file_is_not_read_on_the_event_loop(serve, tmp_path):
    (path := tmp_path / "page").write_text("Taken")
    app, _ = application(
        lambda _: web.Response(body=path.open("rb"), status=409, content_type="text/plain"), ALL
    )
    assert serve(app)("/").body == b"Taken"


def test_a_returned_error_that_is_sent_already_or_is_a_stream_is_left_alone(serve):
    async def view(request):
        if request.path == "/stream":
            return web.StreamResponse(status=409)
        await (response := web.Response(text="Taken", status=409)).prepare(request)
        return response

    app, reports = application(view, ALL)
    client = serve(app)
    assert (client("/stream").status, client("/sent").body, reports) == (409, b"Taken", [])


def closing(error):
    error.force_close()
    return error


@pytest.mark.parametrize(
    ("make", "connection"),
    [
        (web.HTTPGone, None),
        (lambda: closing(web.HTTPGone()), "close"),
        (web.RequestPayloadError, "close"),
    ],
)
def test_an_answer_closes_the_connection_only_if_its_error_asks_for_that(serve, make, connection):
    app, _ = application(lambda request: throw(make()))
    assert serve(app)("/").headers["Connection"] == connection


def test_a_views_own_404_is_answered_under_handle_404_false(serve):
    app, _ = application(lambda request: throw(web.HTTPNotFound()), {"handle_404": False})
    assert serve(app)("/").json["status"] == 404


def test_the_routers_405_is_answered_under_handle_404_false(serve):
    app, _ = application(None, {"handle_404": False})
    assert serve(app)("/", method="PUT").json["status"] == 405


def test_a_stream_of_another_type_gets_no_event_and_its_failure_has_its_id(serve):
    async def view(request):
        await begun(request, {"X-Request-ID": "own-1"})
        raise KeyError

    app, reports = application(view)
    assert serve(app)("/", may_break=True).body == b"data: 1\n\n"
    assert [envelope.request_id for envelope in reports] == ["own-1"]


def test_a_whole_body_of_events_keeps_aiohttps_own_write(serve):
    async def view(request):
        await response.prepare(request)
        return response

    app, _ = application(view)
    response = web.Response(body=b"data: 1\n\n", headers=EVENTS)
    assert serve(app)("/").body == response.body
    assert response.write.__func__ is web.Response.write


def test_the_stand_in_for_a_reported_failure_adds_no_event(serve, caplog):
    async def view(request):
        await begun(request, EVENTS)
        raise adapter.ResponseAborted

    assert serve(application(view)[0])("/", may_break=True).body == b"data: 1\n\n"
    assert not tracebacks(caplog)


def test_a_client_that_leaves_a_stream_is_reported_as_its_own_doing(serve):
    async def view(request):
        response = await begun(request)
        request.transport.close()
        await response.write(b"more")

    app, reports = application(view)
    serve(app)("/", may_break=True)
    assert eventually(lambda: reports)
    assert [envelope.status for envelope in reports] == [400]


@pytest.mark.parametrize(("status", "policy"), [(200, ALL), (500, {})])
def test_the_id_hook_is_not_asked_for_a_response_that_is_not_answered(serve, status, policy):
    asked = []
    hook = plugin(request_id=lambda: asked.append(1))
    app, _ = application(lambda _: web.Response(status=status), policy, passing, plugins=[hook])
    assert (serve(app)("/").status, asked) == (status, [])


@pytest.mark.parametrize(
    ("policy", "error"),
    [
        ({"handle": False}, lambda: errcore.Gone("Own text")),
        ({"handle_framework": False, **ALL}, lambda: web.HTTPBadGateway(text="Own text")),
    ],
)
def test_middleware_may_return_an_error_that_is_left_to_aiohttp(serve, policy, error):
    @web.middleware
    async def returning(request, handler):
        try:
            return await handler(request)
        except web.HTTPException as caught:
            return web.Response(status=caught.status, text=caught.text)

    app, _ = application(lambda request: throw(error()), policy, returning)
    assert serve(app)("/").body == b"Own text"


def test_aiohttps_error_is_not_reported_inside_a_span_if_middleware_recovers(serve):
    @web.middleware
    async def recovering(request, handler):
        try:
            return await handler(request)
        except web.HTTPGone:
            return web.Response(text="recovered")

    recovering.__module__ = "opentelemetry.sample"
    app, reports = application(lambda request: throw(web.HTTPGone()), {}, passing, recovering)
    assert (serve(app)("/").body, reports) == (b"recovered", [])


@pytest.mark.parametrize(
    ("module", "has_begun", "reported_inside"),
    [("opentelemetry.sample", False, 1), ("opentelemetry.sample", True, 0), ("service", False, 0)],
)
def test_only_a_crash_before_the_response_is_reported_inside_a_span(
    serve, module, has_begun, reported_inside
):
    async def view(request):
        if has_begun:
            await begun(request)
        raise KeyError

    @web.middleware
    async def span(request, handler):
        try:
            return await handler(request)
        finally:
            counts.append(len(reports))

    span.__module__, counts = module, []
    app, reports = application(view, {}, passing, span)
    serve(app)("/", may_break=True)
    assert (counts, len(reports)) == ([reported_inside], 1)


def test_errcores_error_that_is_left_alone_leaves_as_aiohttps():
    async def main():
        await through_middleware(app, lambda request: throw(errcore.Gone()))

    app, _ = application(dict, {"handle": False})
    with pytest.raises(web.HTTPException) as caught:
        asyncio.run(main())
    assert caught.value.status == 410
