"""Every way to write and to run a handler, with errcore and without it."""

import asyncio
import collections
import functools
import gc
import logging
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import grpc
import grpc_interceptor
import prometheus_client
import pytest
from grpc import StatusCode as Code
from grpc_interceptor.exceptions import NotFound
from py_grpc_prometheus.prometheus_server_interceptor import PromServerInterceptor

import errcore
import errcore_grpc
from support import grpc_servers, grpc_ways
from support.grpc_servers import KINDS, STYLES, behavior_for, handler_for
from support.grpc_ways import ASYNC_OUTERS, SYNC_OUTERS
from support.servers import eventually
from support.shorthand import throw

CRASH = "the disk is on fire"
NOT_AWAITED = "coroutine .* was never awaited"  # of a handler that grpcio cannot run
pytestmark = pytest.mark.filterwarnings(f"ignore:{NOT_AWAITED}")


@pytest.fixture(scope="module", autouse=True)
def collect_coroutines():
    yield
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", NOT_AWAITED)
        gc.collect()


def behave(name, context):
    errors = {"crash": RuntimeError(CRASH), "declared": errcore.NotFound(), "own": NotFound("Own")}
    return throw(errors[name]) if name in errors else name


WAYS = {
    "bare": lambda behavior: behavior,
    "partial": functools.partial,
    "decorated": grpc_ways.decorated,
    "checked": lambda behavior: grpc_ways.checked(behavior, behave),
    "tenant": grpc_ways.for_a_tenant,
    "object": grpc_ways.as_an_object,
    "async_object": grpc_ways.as_an_async_object,
    "other_results": grpc_ways.with_other_results,
    "list": grpc_ways.with_a_list,
}
SETUPS = [("sync", name) for name in SYNC_OUTERS]
SETUPS += [(style, name) for style in STYLES if style != "sync" for name in ASYNC_OUTERS]


def interceptor(style):
    return (errcore_grpc.Interceptor if style == "sync" else errcore_grpc.AsyncInterceptor)({})


def outers(style, name):
    return (SYNC_OUTERS if style == "sync" else ASYNC_OUTERS)[name]()


def reports(caplog):
    return [record for record in caplog.records if record.name == "errcore"]


def errors_logged(caplog):
    """asyncio is left out: it logs what grpcio could not run, whenever that is collected."""
    names = [record.name for record in caplog.records if record.levelno >= logging.ERROR]
    return [name for name in names if name != "asyncio"]


@pytest.mark.parametrize(("style", "outer"), SETUPS)
def test_the_same_successes_and_no_crashs_text(style, outer, caplog):
    is_sync, ways = style == "sync", dict(WAYS)
    if is_sync:
        del ways["async_object"]
    services = {
        name: {kind: handler_for(kind, way(behavior_for(kind, style, behave))) for kind in KINDS}
        for name, way in ways.items()
    }
    serving = functools.partial(
        grpc_servers.serving, is_sync, services, registered=outer != "opentelemetry"
    )
    working = []
    with (
        serving(outers(style, outer)) as stock,
        serving([*outers(style, outer), interceptor(style)]) as client,
    ):
        for way, kind in ((way, kind) for way in ways for kind in KINDS):

            def ask(server, name, way=way, kind=kind):
                return server(name, kind, service=way, x_name=name)

            if (expected := ask(stock, "fine")).code is not Code.OK:
                assert CRASH not in str(ask(client, "crash")), (way, kind)
                continue
            working.append((way, kind))
            caplog.clear()
            assert ask(client, "fine")[:4] == expected[:4], (way, kind)
            assert ask(client, "declared")[1:3] == (Code.NOT_FOUND, "Not Found"), (way, kind)
            reply = ask(client, "crash")
            assert reply[1:3] == (Code.UNKNOWN, "Internal Server Error"), (way, kind)
            assert CRASH not in str(reply) and errors_logged(caplog) == ["errcore"], (way, kind)
    if style == "async" and outer != "nothing":
        assert {("decorated", kind) for kind in KINDS} <= set(working)
    # An interceptor that awaits every handler cannot run a plain one.
    assert working or (style == "plain" and outer not in ("nothing", "own"))


@pytest.mark.parametrize("outer", ["sentry", "opentelemetry", "grpc-interceptor"])
@pytest.mark.parametrize("error", [errcore.Unauthorized(), asyncio.CancelledError()])
def test_an_inner_interceptors_error_passes_an_outer_one(outer, error):
    class Refusing(grpc.aio.ServerInterceptor):
        async def intercept_service(self, continuation, details):
            raise error

    around = {"outer": outers("async", outer), "inner": [Refusing()]}
    with grpc_servers.running("async", behave, {}, **around) as client:
        for kind in KINDS:
            assert client("fine", kind).message == getattr(error, "title", "Internal Server Error")


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("serializer", [None, lambda response: response])
def test_a_response_that_is_not_bytes_is_a_crash(style, serializer, caplog):
    def respond(name, context):
        return b"fine" if name == "fine" else {"text": CRASH}

    methods = {
        kind: handler_for(kind, behavior_for(kind, style, respond), serializer)
        for kind in ("unary_unary", "stream_unary")
    }
    services = {grpc_servers.SERVICE: methods}
    with grpc_servers.serving(style == "sync", services, [interceptor(style)]) as client:
        for kind in methods:
            assert client("fine", kind).messages == ["fine"]
            assert client("dict", kind).message == "Internal Server Error"
    assert errors_logged(caplog) == ["errcore"] * 2


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("non_blocking", [False, True])
def test_a_handlers_own_pool_and_callback(kind, non_blocking):
    def behavior(request, context, send=None):
        name = request if isinstance(request, str) else next(request)
        response = f"{behave(name, context)} in {threading.current_thread().name[:3]}"
        if send:
            return send(response), send(None)
        return iter([response]) if kind.endswith("stream") else response

    services = {grpc_servers.SERVICE: {kind: handler_for(kind, behavior)}}
    with (
        ThreadPoolExecutor(1, "own") as pool,
        grpc_servers.serving(True, services, [interceptor("sync")]) as client,
    ):
        behavior.experimental_thread_pool, behavior.experimental_non_blocking = pool, non_blocking
        assert client("fine", kind)[:2] == (["fine in own"], Code.OK)
        assert client("crash", kind)[1:3] == (Code.UNKNOWN, "Internal Server Error")


CODES = ["UNAVAILABLE", "UNKNOWN", "INTERNAL"]
# With a backoff of one millisecond, grpcio loses the next attempt.
BACKOFF = {"initialBackoff": "0.005s", "maxBackoff": "0.005s", "backoffMultiplier": 1}
RETRIES = {"retryPolicy": {"maxAttempts": 4, "retryableStatusCodes": CODES, **BACKOFF}}
HEDGING = {"hedgingPolicy": {"maxAttempts": 4, "nonFatalStatusCodes": CODES, "hedgingDelay": "0s"}}


@pytest.mark.parametrize("config", [RETRIES, HEDGING], ids=["retries", "hedging"])
@pytest.mark.parametrize(
    ("style", "outer"),
    [*((style, "nothing") for style in STYLES), ("async", "sentry"), ("async", "opentelemetry")],
)
def test_a_client_tries_as_often_as_after_an_abort(style, outer, config):
    attempts = collections.Counter()

    def fail(name, context):
        attempts[name] += 1
        if name == "abort":
            return context.abort(Code.UNAVAILABLE, "")
        return object() if name == "unserialisable" else throw(errors[name])

    def behavior(kind):
        """A stream fails before its first message, after which nothing is retried."""
        start = behavior_for(kind.replace("_stream", "_unary"), style, fail)

        def generator(request, context):
            yield start(request, context)

        async def async_generator(request, context):
            yield await start(request, context)

        async def writer(request, context):
            await context.write(await start(request, context))

        streams = {"async": async_generator, "write": writer}
        made = streams.get(style, generator) if kind.endswith("stream") else start
        return made if outer == "nothing" else grpc_ways.checked(made, check)

    def check(name, context):
        return name == "early" and fail(name, context)

    errors = dict.fromkeys(("declared", "early"), errcore.ServiceUnavailable())
    errors["crash"] = RuntimeError(CRASH)
    services = {grpc_servers.SERVICE: {kind: handler_for(kind, behavior(kind)) for kind in KINDS}}
    with grpc_servers.serving(
        style == "sync",
        services,
        [*outers(style, outer), interceptor(style)],
        config={"methodConfig": [{"name": [{}], **config}]},
    ) as client:
        client("abort", x_name="abort")
        expected = attempts["abort"]
        assert expected == (4 if config is RETRIES else 1)  # grpcio's client does not hedge
        for kind in KINDS:
            attempts.clear()
            for name in (names := (*errors, "unserialisable")):
                assert client(name, kind, x_name=name).detail("ErrorInfo")
            assert attempts == dict.fromkeys(names, expected), kind


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("kind", ["unary_unary", "stream_unary"])
def test_a_failure_past_the_deadline_looks_like_an_abort_and_is_reported(style, kind, caplog):
    entered = collections.defaultdict(threading.Event)

    def fail(name, context):
        entered[name].set()
        assert eventually(lambda: context.time_remaining() == 0)  # even the loop waits
        if name == "abort":
            return context.abort(Code.UNAVAILABLE, "")
        raise errcore.ServiceUnavailable()

    def code_after(name):
        """On a busy machine a short deadline passes before the handler starts."""
        for timeout in (0.05 * 2**doubling for doubling in range(12)):
            code = client(name, kind, timeout=timeout).code
            if entered[name].wait(timeout):
                break
        return code

    with grpc_servers.running(style, fail, {}) as client:
        assert code_after("declared") == Code.DEADLINE_EXCEEDED
        assert eventually(lambda: reports(caplog))
        assert set(errors_logged(caplog)) == {"errcore"}  # grpcio may log the late abort below
        assert code_after("abort") in (Code.DEADLINE_EXCEEDED, Code.UNAVAILABLE)
    assert all(record.context == {"unsent_status": 503} for record in reports(caplog))


@pytest.mark.parametrize(("place", "counted"), [("outer", "NOT_FOUND"), ("inner", "UNKNOWN")])
def test_prometheus_counts_the_code_if_it_comes_first(place, counted):
    registry = prometheus_client.CollectorRegistry()
    around = {place: [PromServerInterceptor(registry=registry)]}
    with grpc_servers.running("sync", behave, {}, **around) as client:
        assert client("declared").code == Code.NOT_FOUND
    labels = {"grpc_type": "UNARY", "grpc_service": "shop.Orders", "grpc_method": "unary_unary"}
    labels["grpc_code"] = counted
    assert eventually(lambda: registry.get_sample_value("grpc_server_handled_total", labels) == 1)


def to_status(style, **options):
    if style == "sync":
        return [grpc_interceptor.ExceptionToStatusInterceptor(**options)]
    return [grpc_interceptor.AsyncExceptionToStatusInterceptor(**options)]


@pytest.mark.parametrize("style", ["sync", "async"])
def test_grpc_interceptor_answers_its_own_errors_if_it_comes_after(style):
    with (
        grpc_servers.running(style, behave, {}, inner=to_status(style)) as after,
        grpc_servers.running(style, behave, {}, outer=to_status(style)) as before,
    ):
        for kind in KINDS:
            assert after("own", kind)[1:3] == (Code.NOT_FOUND, "Own")
            assert after("declared", kind)[1:3] == (Code.NOT_FOUND, "Not Found")
            assert after("crash", kind)[1:3] == (Code.UNKNOWN, "Internal Server Error")
            assert before("own", kind)[1:3] == (Code.UNKNOWN, "Internal Server Error")


@pytest.mark.parametrize("style", ["sync", "async"])
def test_grpc_interceptors_catch_all_sends_a_crashs_text_before_errcore_sees_it(style):
    inner = to_status(style, status_on_unknown_exception=Code.INTERNAL)
    with grpc_servers.running(style, behave, {}, inner=inner) as client:
        assert CRASH in client("crash").message
