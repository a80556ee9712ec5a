"""gRPC servers with errcore, beside the same servers without it."""

import asyncio
import contextlib
import logging
import threading
import time
import types
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from google.rpc import status_pb2
from grpc import StatusCode as Code
from grpc_status import rpc_status

import errcore
import errcore_grpc
from support import grpc_servers
from support.grpc_servers import KINDS, STYLES
from support.servers import eventually
from support.shorthand import PATIENCE, OutOfCredit, plugin, throw

CRASH = "the disk is on fire"
MINE = [("x-mine", "1"), ("x-mine-bin", b"\xff")]
RICH = rpc_status.to_status(status_pb2.Status(code=Code.ABORTED.value[0], message="mine"))


def set_then(context, then, details=None):
    context.set_code(Code.NOT_FOUND)
    context.set_trailing_metadata(MINE)
    details and context.set_details(details)
    return then()


def trailers_then(context, error):
    context.set_trailing_metadata(MINE)
    raise error


def generated_method(context):
    context.set_code(Code.UNIMPLEMENTED)
    context.set_details("Method not implemented!")
    raise NotImplementedError(CRASH)


BEHAVIOURS = {
    "fine": lambda context: "fine",
    "crash": lambda context: trailers_then(context, RuntimeError(f"{CRASH}, password=hunter2x")),
    "bare": lambda context: set_then(context, lambda: throw(Exception())),
    "declared": lambda context: trailers_then(context, OutOfCredit(balance=30, cost=50)),
    "mapped": lambda context: {}[CRASH],
    "abort": lambda context: context.abort(Code.OUT_OF_RANGE, "mine"),
    "abort_with_status": lambda context: context.abort_with_status(RICH),
    "set_code": lambda context: set_then(context, lambda: "", "mine"),
    "set_code, None": lambda context: set_then(context, lambda: None, "mine"),
    "set_code, crash": lambda context: set_then(context, lambda: throw(RuntimeError(CRASH))),
    "set_code, declared": lambda context: set_then(context, lambda: throw(errcore.Forbidden())),
    "unimplemented": lambda context: generated_method(context),
    "unserialisable": lambda context: Unserialisable(),
}
POLICY = {"exceptions": {"KeyError": {"status": 409, "code": "already_exists"}}}


class Unserialisable:
    def encode(self):
        raise ValueError(CRASH)


def behave(name, context):
    return BEHAVIOURS[name](context)


def records(caplog):
    """Those of errcore, and those in which grpcio logs an exception."""
    return [r for r in caplog.records if r.name == "errcore" or r.levelno >= logging.ERROR]


@pytest.fixture(params=STYLES, scope="module")
def style(request):
    return request.param


@pytest.fixture(scope="module")
def client(style):
    with grpc_servers.running(style, behave, POLICY) as client:
        yield client


@pytest.fixture
def start(style):
    with contextlib.ExitStack() as stack:
        yield lambda *given, **more: stack.enter_context(
            grpc_servers.running(style, *given, **more)
        )


@pytest.mark.parametrize("kind", KINDS)
def test_a_crash_is_hidden_and_logged_once_under_its_id(client, kind, caplog):
    reply = client("crash", kind, x_request_id="r-1")
    assert (reply.code, reply.message) == (Code.UNKNOWN, "Internal Server Error")
    assert reply.trailers[:3] == [*MINE, ("x-request-id", "r-1")]
    assert reply.detail("RequestInfo").request_id == "r-1"
    assert CRASH not in str(reply.trailers) and reply.detail("DebugInfo") is None
    [record] = records(caplog)
    assert record.getMessage().endswith(f"on POST /shop.Orders/{kind} request_id=r-1")
    assert CRASH in caplog.text and "hunter2x" not in caplog.text


@pytest.mark.parametrize("kind", KINDS)
def test_declared_and_mapped_errors(client, kind, caplog):
    reply = client("declared", kind)
    assert (reply.code, reply.message) == (
        Code.PERMISSION_DENIED,
        "Your balance is 30, but that costs 50.",
    )
    assert (reply.messages, reply.trailers[:2]) == (["first"] * kind.endswith("stream"), MINE)
    info = reply.detail("ErrorInfo")
    assert (info.reason, info.domain) == ("NO_CREDIT", "shop.Orders")
    assert dict(info.metadata) == {"balance": "30", "cost": "50"}
    assert client("mapped", kind)[1:3] == (Code.ALREADY_EXISTS, "Conflict")
    assert client("set_code, declared", kind)[1:3] == (Code.PERMISSION_DENIED, "Forbidden")
    assert records(caplog) == []


@pytest.mark.parametrize(
    "name", ["fine", "abort", "abort_with_status", "set_code", "set_code, None"]
)
def test_what_the_handler_chooses_is_as_without_errcore(client, start, style, name, caplog):
    stock = start(behave)
    for kind in KINDS:
        is_a_stream = kind.endswith("stream")
        if style == "plain" and name != "fine" and (is_a_stream or name == "abort_with_status"):
            continue  # grpcio itself races there, or lacks that method
        if name == "set_code, None" and is_a_stream and style != "sync":
            continue  # there it is a message that cannot be serialised
        assert client(name, kind)[:4] == stock(name, kind)[:4]
    assert [record for record in caplog.records if record.name == "errcore"] == []


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", ["set_code, crash", "bare"])
def test_a_crash_keeps_a_code_that_was_set(client, kind, name, caplog):
    reply = client(name, kind)
    assert (reply.code, reply.message) == (Code.NOT_FOUND, "Not Found")
    assert type(errcore_grpc.to_error(reply.error)) is errcore.NotFound
    assert rpc_status.from_call(reply.error).code == Code.NOT_FOUND.value[0]
    assert [record.name for record in records(caplog)] == ["errcore"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_details_of_a_generated_servicers_method_agree_with_its_code(client, kind, caplog):
    reply = client("unimplemented", kind)
    assert (reply.code, reply.message) == (Code.UNIMPLEMENTED, "Method not implemented!")
    assert reply.detail("ErrorInfo").reason == "NOT_IMPLEMENTED"
    read = errcore_grpc.to_error(reply.error)
    assert (read.status, read.title, read.detail) == (501, "Not Implemented", reply.message)
    [record] = records(caplog)
    assert record.request_id == reply.detail("RequestInfo").request_id


@pytest.mark.parametrize("kind", KINDS)
def test_awaiting_what_someone_else_cancelled_is_a_crash(start, style, kind, caplog):
    async def wait():
        task = asyncio.ensure_future(asyncio.Event().wait())
        task.cancel()
        await task

    client = start(lambda *_: asyncio.run(wait()) if style in ("sync", "plain") else wait(), {})
    assert client("any", kind)[1:3] == (Code.UNKNOWN, "Internal Server Error")
    [record] = records(caplog)
    assert record.name == "errcore" and "CancelledError" in caplog.text


@pytest.mark.parametrize("kind", KINDS)
def test_any_base_exception_is_a_crash(start, style, kind, caplog):
    class Abandoned(BaseException):
        pass

    errors = [Abandoned(CRASH), BaseExceptionGroup(CRASH, [Abandoned(), OSError()])]
    errors += [SystemExit(CRASH)] if style == "sync" else []  # on aio that stops the loop
    client = start(lambda index, context: throw(errors[int(index)]), {})
    for index in range(len(errors)):
        assert client(str(index), kind)[1:3] == (Code.UNKNOWN, "Internal Server Error")
    assert [record.name for record in records(caplog)] == ["errcore"] * len(errors)


def test_the_timeout_of_an_interceptor_further_out_is_no_crash(caplog):
    class Impatient(grpc.aio.ServerInterceptor):
        async def intercept_service(self, continuation, details):
            handler = await continuation(details)

            async def limited(request, context):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(0):
                        return await handler.unary_unary(request, context)
                return "gave up"

            return grpc_servers.handler_for("unary_unary", limited)

    def wait(name, context):
        return asyncio.Event().wait()

    with grpc_servers.running("async", wait, {}, outer=[Impatient()]) as client:
        assert client("any").messages == ["gave up"]
    assert records(caplog) == []


@pytest.mark.parametrize("kind", KINDS)
def test_a_serialisers_failure_is_a_hidden_crash(client, style, kind, caplog):
    reply = client("unserialisable", kind)
    assert reply.code == (Code.INTERNAL if style == "sync" else Code.UNKNOWN)
    assert (reply.message, reply.messages) == (
        "Internal Server Error",
        ["first"] * kind.endswith("stream"),
    )
    [record] = records(caplog)
    assert record.request_id == reply.detail("RequestInfo").request_id


@pytest.mark.parametrize("kind", KINDS)
def test_a_parsers_text_is_not_sent(client, start, kind):
    reply = client(b"\xff", kind)
    assert reply.code == start(behave)(b"\xff", kind).code != Code.OK
    assert "codec" not in reply.message


def test_another_services_error_is_hidden_unless_it_is_forwarded(start, caplog):
    def call(name, context):
        error = other("declared").error
        made = {"raw": error, "read": errcore_grpc.to_error(error)}
        raise made.get(name) or errcore.wrap(made["read"], status=403)

    with grpc_servers.running("sync", behave, {}) as other:
        client = start(call, {})
        assert client("raw")[1:3] == (Code.UNKNOWN, "Internal Server Error")
        assert client("read")[1:3] == (Code.INTERNAL, "Bad Gateway")
        assert errcore_grpc.to_error(client("forwarded").error).cost == 50
    assert len(records(caplog)) == 2


def deadlines():
    """On a busy machine a short deadline passes before the handler starts, so try longer ones."""
    return (0.3 * 2**doubling for doubling in range(10))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("how", ["cancelled", "deadline"])
def test_a_client_that_leaves_is_not_reported(start, style, kind, how, caplog):
    if style == "plain" and kind.endswith("stream"):
        pytest.skip("grpcio itself leaves that generator's thread blocked")
    entered, left, ended = (threading.Event() for _ in range(3))

    def wait(name, context):
        entered.set()
        if style in ("sync", "plain"):
            left.wait(PATIENCE), ended.set()
            return "late"

        async def sleep():
            try:
                await asyncio.sleep(PATIENCE)
            finally:
                ended.set()

        return sleep()

    client = start(wait, {"log": "all"})
    for timeout in deadlines() if how == "deadline" else [PATIENCE]:
        call = client.start("any", kind, timeout=timeout)
        if entered.wait(timeout):
            break
    assert entered.is_set()
    how == "cancelled" and call.cancel()
    assert call.code() == (Code.CANCELLED if how == "cancelled" else Code.DEADLINE_EXCEEDED)
    left.set()
    assert ended.wait(PATIENCE)
    time.sleep(0.02)
    assert [record for record in caplog.records if record.name == "errcore"] == []


def test_a_cancelled_upload_is_not_reported_but_a_failure_after_the_deadline_is(caplog):
    def outlive(name, context):
        entered.set()
        assert eventually(lambda: not context.is_active())
        raise errcore.Conflict("lost write")

    def never():
        done.wait(PATIENCE)
        yield b""

    done, entered = threading.Event(), threading.Event()
    with grpc_servers.running("sync", outlive, {}) as client:
        upload = client.channel.stream_unary("/shop.Orders/stream_unary").future(never(), 0.2)
        assert upload.code() == Code.DEADLINE_EXCEEDED
        done.set()
        for timeout in deadlines():
            assert client("any", timeout=timeout).code == Code.DEADLINE_EXCEEDED
            if entered.wait(timeout):
                break
        assert eventually(lambda: records(caplog))
    [record] = records(caplog)
    assert record.context == {"unsent_status": 409}


@pytest.mark.parametrize("kind", ["stream_unary", "stream_stream"])
def test_requests_that_end_early_at_the_deadline_are_not_reported(kind, caplog):
    def read_on(name, context):
        assert eventually(lambda: not context.is_active())
        return next(iter(()))

    with grpc_servers.running("sync", read_on, {}) as client:
        assert client("any", kind, timeout=0.2).code == Code.DEADLINE_EXCEEDED
    assert records(caplog) == []


@pytest.mark.parametrize("how", ["raw", "read", "wrapped", "group", "timeout", "cancelled future"])
def test_a_deadline_that_is_passed_on_is_not_reported(how, caplog):
    def wait(name, context):
        assert eventually(lambda: not context.is_active())
        return ""

    def relay(name, context):
        error = other("any", timeout=context.time_remaining()).error
        read = errcore_grpc.to_error(error)
        errors = {
            "raw": error,
            "read": read,
            "wrapped": errcore.wrap(read, status=504),
            "group": ExceptionGroup("calls", [error, read]),
            "timeout": TimeoutError(),
            "cancelled future": grpc.FutureCancelledError(),
        }
        raise errors[how]

    with (
        grpc_servers.running("sync", wait) as other,
        grpc_servers.running("sync", relay, {}) as client,
    ):
        assert client("any", timeout=0.3).code == Code.DEADLINE_EXCEEDED
        time.sleep(0.2)  # stopping the server would cancel the handler's own call
    assert records(caplog) == []


@pytest.mark.parametrize("kind", ["unary_unary", "unary_stream"])
def test_a_pools_thread_does_not_keep_the_pipeline(kind):
    with grpc_servers.running("plain", behave, {}, threads=1) as client:
        assert client("fine", kind).code == Code.OK
        assert client.pool.submit(errcore.adapter.current_pipeline.get).result(PATIENCE) is None


def test_an_aio_client_gets_the_declared_class(client):
    async def call():
        async with grpc.aio.insecure_channel(f"127.0.0.1:{client.port}") as channel:
            with pytest.raises(grpc.aio.AioRpcError) as caught:
                await channel.unary_unary("/shop.Orders/unary_unary")(b"declared", timeout=PATIENCE)
        return errcore_grpc.to_error(caught.value)

    error = grpc_servers.in_the_loop(call())
    assert (type(error), error.cost, list(error.headers)) == (OutOfCredit, 50, MINE[:1])


def test_the_error_of_an_interceptor_further_in(start, style):
    class Sync(grpc.ServerInterceptor):
        def intercept_service(self, continuation, details):
            raise errcore.Unauthorized("No key", scheme="Bearer")

    class Async(grpc.aio.ServerInterceptor):
        async def intercept_service(self, continuation, details):
            Sync().intercept_service(continuation, details)

    client = start(behave, {}, inner=[Sync() if style == "sync" else Async()])
    for kind in KINDS:
        reply = client("fine", kind)
        assert (reply.code, reply.message) == (Code.UNAUTHENTICATED, "No key")
        assert dict(reply.trailers)["www-authenticate"].startswith("Bearer")


def test_scopes_plugins_and_metadata(start):
    seen = []
    names = ("X-User", "X-Absent", "X-Key-Bin", "Accept")
    witness = plugin(
        report=lambda request: seen.append((request.path, *map(request.header, names)))
    )
    paths = {
        "/own.Other/": {"handle": False},
        "/shop.Orders/unary_stream": {"hide_statuses": [403]},
    }
    client = start(behave, {"paths": paths}, plugins=[witness])
    metadata = {"x_user": "ann", "x_key_bin": b"\xff", "accept": "text/html"}
    assert client("declared", "unary_stream", **metadata).message == "Forbidden"
    assert seen == [("/shop.Orders/unary_stream", "ann", None, None, None)]
    assert client("set_code, declared", service="own.Other").message == "Forbidden"
    assert CRASH in client("crash", service="own.Other").message
    reply = client("declared", service="own.Other")
    assert (reply.code, reply.trailers) == (Code.PERMISSION_DENIED, MINE)
    assert client("fine", service="no.Such").code == Code.UNIMPLEMENTED


def test_a_non_blocking_handler_keeps_its_third_argument():
    def watch(request, context, send):
        send(b"now"), send(None)

    watch.experimental_non_blocking = True
    methods = {"Watch": grpc.unary_stream_rpc_method_handler(watch)}
    with ThreadPoolExecutor(1) as pool:
        handlers = [grpc.method_handlers_generic_handler("Health", methods)]
        server = grpc.server(pool, handlers, [errcore_grpc.Interceptor()])
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        with grpc.insecure_channel(f"127.0.0.1:{port}") as channel:
            assert list(channel.unary_stream("/Health/Watch")(b"", timeout=PATIENCE)) == [b"now"]
        server.stop(None)


def test_mixed_calls_from_threads_and_tasks_keep_to_their_own_data(style):
    from support.grpc_load import run

    assert run(style, 200) == 200


def test_only_an_error_that_may_be_translated_passes_the_hooks_twice():
    seen, messages = [], {"de": {"statuses": {"403": {"title": "Verboten"}}}}
    hook = plugin(template=lambda envelope: seen.append(envelope.status))
    policy = {"paths": {"/shop.Orders/": {"messages": messages}}}
    with grpc_servers.running("sync", behave, policy, plugins=[hook]) as client:
        client("crash", accept_language="de")
        client("declared")
        client("declared", service="own.Other", accept_language="de")
    assert seen == [500, 403, 403]


def test_a_failure_of_the_handlers_own_is_reported_after_the_call_has_ended(caplog):
    def fail(index, context):
        context.cancel()
        assert eventually(lambda: not context.is_active())
        raise errors[int(index)]

    caused, circular = ValueError(), errcore.Conflict()
    caused.__cause__, circular.__cause__ = grpc.FutureCancelledError(), circular
    refused = grpc.aio.AioRpcError(Code.NOT_FOUND, grpc.aio.Metadata(), grpc.aio.Metadata())
    errors = [caused, circular, refused, grpc.RpcError("without a code")]
    with grpc_servers.running("sync", fail, {}) as client:
        assert {client(str(index)).code for index in range(len(errors))} == {Code.CANCELLED}
    assert [record.name for record in records(caplog)] == ["errcore"] * len(errors)


def test_an_interceptor_further_out_may_drop_the_metadata():
    class Anonymous(grpc.ServerInterceptor):
        def intercept_service(self, continuation, given):
            return continuation(
                types.SimpleNamespace(method=given.method, invocation_metadata=None)
            )

    hook = plugin(
        template=lambda envelope, request: envelope.headers.append(
            ("x-user", str(request.header("x-user")))
        )
    )
    with grpc_servers.running("sync", behave, {}, plugins=[hook], outer=[Anonymous()]) as client:
        assert ("x-user", "None") in client("declared", x_user="ann").trailers


def test_a_handler_without_a_serialiser_may_set_a_code_and_return_none(caplog):
    handler = grpc.unary_unary_rpc_method_handler(lambda _, context: context.set_code(Code.ABORTED))
    services = {grpc_servers.SERVICE: {"unary_unary": handler}}
    with grpc_servers.serving(True, services, [errcore_grpc.Interceptor()]) as client:
        assert client("any").code == Code.ABORTED
    assert records(caplog) == []


def test_a_crash_keeps_a_code_that_was_set_by_its_number():
    def fail(name, context):
        context.set_code(Code.NOT_FOUND.value[0])  # which only grpc.aio accepts
        raise RuntimeError(CRASH)

    with grpc_servers.running("async", fail, {}) as client:
        assert client("any")[1:3] == (Code.NOT_FOUND, "Not Found")
