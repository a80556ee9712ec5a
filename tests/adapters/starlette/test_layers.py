"""What leaves Starlette's outer layer: the messages, the reports, and what it raises."""

import asyncio
import contextlib
import gc
import weakref

import pytest
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.requests import ClientDisconnect
from starlette.responses import Response
from starlette.routing import Mount, Route
from starlette.websockets import WebSocketDisconnect

import errcore
import errcore_starlette
from errcore import adapter
from support.shorthand import plugin, throw

ALL = {"handle_returned": "all"}
END = {"type": "http.response.body", "body": b"end"}
CHUNK = {**END, "more_body": True}


def start(status):
    return {"type": "http.response.start", "status": status, "headers": []}


class Steps:
    """An application that sends each message, raises each error and awaits the rest."""

    def __init__(self, *steps):
        self.steps = steps

    async def __call__(self, scope, receive, send):
        for step in self.steps:
            if isinstance(step, type):
                raise step
            await (send(step) if isinstance(step, dict) else step(scope, receive, send))


class Service:
    def __init__(self, inside, policy=None, *, handler=None, layers=(), **options):
        route = (
            Mount("/", inside.app) if isinstance(inside, Service) else Route("/{_:path}", inside)
        )
        self.app = Starlette(routes=[route], middleware=[*map(Middleware, layers)])
        if handler is not None:
            self.app.add_exception_handler(Exception, handler)
        self.sent, self.reported = [], []
        witness = plugin(report=lambda envelope: self.reported.append(envelope.status))
        errcore_starlette.install(self.app, policy, plugins=[witness], **options)

    async def send(self, message):
        self.sent.append(message)

    def call(self, afterwards=None, **more):
        """Return the status that was sent, and the class of what was raised."""

        async def main():
            try:
                await self.app(scope, asyncio.Event().wait, self.send)
            except BaseException as error:
                return type(error)
            finally:
                assert adapter.current_pipeline.get() is None and "errcore.exchange" not in scope
                assert adapter.current_request.get() is None
            if afterwards:
                await afterwards()
            return None

        scope = {"type": "http", "method": "GET", "path": "/a", "headers": [], **more}
        raised = asyncio.run(main())
        return self.sent[0]["status"] if self.sent else None, raised


def instead(*steps):
    return lambda app: Steps(*steps)


def span(seen):
    """Return middleware that passes for OpenTelemetry's, and calls `seen` as its span ends."""

    class Span:
        __module__ = "opentelemetry.sample"

        def __init__(self, app):
            self.app = app

        async def __call__(self, scope, receive, send):
            try:
                await self.app(scope, receive, send)
            finally:
                seen()

    return Span


def passing(app):
    return Steps(app)


def rewriting(app):
    return Steps(lambda scope, *rest: app({**scope, "path": "/b"}, *rest))


async def unavailable(request, error):
    return Response(status_code=503)


async def nowhere(message):
    pass


def test_a_view_finds_the_pipeline_of_its_scope():
    seen = []

    async def look(*_):
        seen.append(adapter.current_pipeline.get().policy.dialect)

    Service(Steps(look), {"paths": {"/a": {"dialect": "boom"}}}).call()
    assert seen == ["boom"]


def test_a_request_leaves_no_cycle_that_holds_its_scope():
    service, state = Service(Steps(start(200), END)), set()
    gc.disable()
    try:
        service.call(user=state)
        state = weakref.ref(state)
        assert state() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("path", ["/a", "/b"])
def test_a_sub_requests_broken_stream_does_not_cut_its_parent_short(path):
    async def batch(scope, receive, send):
        if scope.get("is_sub_request"):
            return await broken(scope, receive, send)
        app = service.app if path == "/a" else Service(broken, layers=[passing]).app
        with contextlib.suppress(adapter.ResponseAborted):
            await app({**scope, "path": path, "is_sub_request": True}, receive, nowhere)
        return await Response("whole")(scope, receive, send)

    broken, service = Steps(start(200), CHUNK, KeyError), Service(Steps(batch), layers=[passing])
    assert (service.call(), service.sent[-1]["body"]) == ((200, None), b"whole")


def test_a_second_try_is_sent_whole_after_the_first_has_broken_off():
    def retrying(app):
        async def call(scope, receive, send):
            with contextlib.suppress(KeyError):
                await app(scope, receive, nowhere)
            await app(scope, receive, send)

        return call

    tries = [Steps(start(200), END), Steps(start(200), KeyError)]
    service = Service(Steps(lambda *arguments: tries.pop()(*arguments)), layers=[retrying])
    assert (service.call(), service.sent[-1], service.reported) == ((200, None), END, [])


def test_an_error_that_never_got_its_body_is_answered():
    assert Service(Steps(start(500)), ALL).call() == (500, None)


def test_an_error_takes_the_place_of_a_response_that_is_held_back():
    service = Service(Steps(), ALL, layers=[instead(start(404), errcore.Gone)])
    assert (service.call(), service.reported) == ((410, None), [410])


@pytest.mark.parametrize("options", [{"reraise": True}, {"handler": unavailable}])
def test_a_declared_error_from_middleware_is_no_crash(options):
    assert Service(Steps(), layers=[instead(errcore.Gone)], **options).call() == (410, None)


@pytest.mark.parametrize(
    ("policy", "handler", "expected", "reported"),
    [
        ({}, unavailable, (503, KeyError), [503]),
        (ALL, unavailable, (503, None), [503]),
        ({}, lambda request, error: None, (500, KeyError), [500]),
        ({}, lambda request, error: throw(OSError()), (500, None), [500, 500]),
        ({}, lambda request, error: Steps(OSError), (500, None), [500, 500]),
        (ALL, lambda request, error: Steps(start(404), OSError), (500, None), [500, 500]),
        (ALL, lambda request, error: Steps(start(503)), (503, None), [503]),
        (
            {},
            lambda request, error: Steps(asyncio.CancelledError),
            (None, asyncio.CancelledError),
            [500],
        ),
    ],
)
def test_a_crash_that_the_applications_handler_takes(policy, handler, expected, reported):
    service = Service(Steps(KeyError), policy, handler=handler)
    assert (service.call(), service.reported) == (expected, reported)


@pytest.mark.parametrize(
    ("error", "reraise", "expected"),
    [
        (KeyError, False, (500, None)),
        (KeyError, True, (500, KeyError)),
        (OSError, True, (404, None)),
    ],
)
def test_under_catch_inside_only_reraise_lets_a_crash_out(error, reraise, expected):
    policy = {"exceptions": {"OSError": {"status": 404}}}
    service = Service(Steps(error), policy, layers=[passing], catch_inside=True, reraise=reraise)
    assert service.call() == expected


def test_under_catch_inside_the_frameworks_page_for_a_browser_is_no_crash():
    policy = {"exceptions": {"OSError": {"status": 404}}, "handle_html": False}
    service = Service(Steps(OSError), policy, layers=[passing], catch_inside=True, reraise=True)
    assert service.call(headers=[(b"accept", b"text/html")]) == (404, None)


@pytest.mark.parametrize(
    ("steps", "reported"),
    [
        ([CHUNK, ClientDisconnect], [400]),
        ([END, ClientDisconnect], [500]),
        ([CHUNK, WebSocketDisconnect], []),
    ],
)
def test_a_disconnect_is_a_crash_only_after_a_whole_response(steps, reported):
    (service := Service(Steps(), layers=[instead(start(200), *steps)])).call()
    assert service.reported == reported


@pytest.mark.parametrize(("path", "layers"), [("/a", []), ("/b", [rewriting])])
@pytest.mark.parametrize("last", [CHUNK, END])
def test_a_late_crash_that_is_left_alone_reaches_the_server_unreported(last, path, layers):
    policy = {"paths": {path: {"handle": False}}}
    service = Service(Steps(start(200), last, KeyError), policy, layers=layers)
    assert (service.call(), service.reported) == ((200, KeyError), [])


@pytest.mark.parametrize(
    ("steps", "policy", "handler", "inside", "in_the_end"),
    [
        ([KeyError], {}, None, [500], [500]),
        ([KeyError], {}, unavailable, [], [503]),
        ([KeyError], {"handle": False}, None, [], []),
        ([start(200), CHUNK, KeyError], {}, None, [500], [500]),
    ],
)
def test_a_crash_is_reported_inside_its_span_unless_a_handler_will_answer(
    steps, policy, handler, inside, in_the_end
):
    seen = []
    layers = [passing, span(lambda: seen.extend(service.reported))]
    (service := Service(Steps(*steps), policy, handler=handler, layers=layers)).call()
    assert (seen, service.reported) == (inside, in_the_end)


def test_a_crash_after_a_whole_response_is_reported_though_middleware_swallows_it():
    def swallowing(app):
        async def call(*arguments):
            with contextlib.suppress(KeyError):
                await app(*arguments)

        return call

    service = Service(Steps(start(200), END, KeyError), layers=[swallowing])
    assert (service.call(), service.reported) == ((200, None), [500])


def test_a_mounted_application_reports_its_late_crash_itself():
    inner = Service(Steps(start(200), CHUNK, KeyError))
    (outer := Service(inner)).call()
    assert (inner.reported, outer.reported) == ([500], [])


@pytest.mark.parametrize("layers", [[], [rewriting]])
def test_a_mounted_applications_crash_is_its_parents_to_raise_again(layers):
    outer = Service(Service(Steps(KeyError)), layers=layers, reraise=True)
    assert outer.call() == (500, KeyError)


@pytest.mark.parametrize(
    ("options", "is_seen"),
    [({}, True), ({"catch_inside": True}, False), ({"catch_inside": True, "reraise": True}, True)],
)
def test_the_parents_middleware_sees_a_mounted_crash_unless_it_is_caught_inside(options, is_seen):
    def watching(app):
        async def call(*arguments):
            await app(*arguments)
            returned.append(True)

        return call

    returned = []
    assert Service(Service(Steps(KeyError), **options), layers=[watching]).call() == (500, None)
    assert bool(returned) != is_seen


@pytest.mark.parametrize(("handler", "reported"), [(unavailable, [502]), (None, [500])])
def test_a_mounted_handlers_crash_is_reported_with_the_status_that_leaves(handler, reported):
    def relabelling(app):
        def call(scope, receive, send):
            return app(scope, receive, lambda m: send(m | {"status": 502} if "status" in m else m))

        return Steps(call)

    inner = Service(Steps(KeyError), handler=handler)
    assert (Service(inner, layers=[relabelling]).call(), inner.reported) == ((502, None), reported)


@pytest.mark.parametrize("is_mounted", [False, True])
def test_a_view_that_outlives_its_request_still_has_its_crash_reported(is_mounted):
    def timing_out(app):
        async def call(scope, receive, send):
            tasks.append(asyncio.create_task(app({**scope}, receive, nowhere)))
            await has_begun.wait()
            await Response(status_code=504)(scope, receive, send)

        return call

    async def slow(*_):
        has_begun.set()
        await may_fail.wait()

    async def afterwards():
        may_fail.set()
        raised.extend(await asyncio.gather(*tasks, return_exceptions=True))

    tasks, raised, has_begun, may_fail = [], [], asyncio.Event(), asyncio.Event()
    layers = [] if is_mounted else [timing_out, span(lambda: None)]
    service = Service(Steps(slow, KeyError), handler=unavailable, layers=layers)
    (Service(service, layers=[timing_out]) if is_mounted else service).call(afterwards)
    assert (service.reported, [*map(type, raised)]) == ([500], [KeyError])


def test_a_copy_of_a_finished_requests_scope_starts_afresh():
    async def keep(scope, *_):
        copies.append({**scope})

    copies, other = [], Service(Steps(KeyError))
    Service(Steps(keep)).call(lambda: other.app(copies[0], None, other.send))
    assert (other.sent[0]["status"], other.reported) == (500, [500])


def test_a_body_that_proves_too_large_after_the_response_has_begun_is_no_crash():
    limiter = pytest.importorskip("starlette.middleware.body_limit")

    async def receive():
        return {"type": "http.request", "body": b"too large"}

    def limiting(app):
        return Steps(
            lambda scope, _, send: limiter.RequestBodyLimitMiddleware(app, max_body_size=1)(
                scope, receive, send
            )
        )

    read = Steps(start(200), END, lambda scope, receive, send: receive())
    (service := Service(Steps(), layers=[limiting, lambda app: read])).call()
    assert (service.sent[0]["status"], service.reported) == (200, [])


def test_under_catch_inside_middleware_sees_a_crash_as_a_response():
    async def note(*_):
        returned.append(True)

    returned = []
    Service(Steps(KeyError), layers=[lambda app: Steps(app, note)], catch_inside=True).call()
    assert returned == [True]


def test_an_error_of_middleware_has_the_scope_of_the_path_that_was_routed():
    def failing_afterwards(app):
        return Steps(lambda scope, receive, send: app(scope, receive, nowhere), KeyError)

    policy = {"paths": {"/b": {"exceptions": {"KeyError": {"status": 409}}}}}
    service = Service(Steps(start(200), END), policy, layers=[failing_afterwards, rewriting])
    assert service.call() == (409, None)
