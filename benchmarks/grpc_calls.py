"""Unary gRPC calls on loopback, through errcore's interceptors and through empty ones."""

import asyncio
import contextlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import shared
from google.protobuf.struct_pb2 import Struct
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status
from timing import compare

import errcore_grpc


class Empty(grpc.ServerInterceptor):
    def intercept_service(self, continuation, details):
        return continuation(details)


class AsyncEmpty(grpc.aio.ServerInterceptor):
    async def intercept_service(self, continuation, details):
        return await continuation(details)


def by_hand(error):
    """Build the details that errcore sends for OutOfCredit."""
    message = f"Your balance is {error.balance}, but that costs {error.cost}."
    status = status_pb2.Status(code=7, message=message)
    fields = {"balance": str(error.balance), "cost": str(error.cost)}
    info = {"reason": "OUT_OF_CREDIT", "domain": "errors.example.com", "metadata": fields}
    link = {"description": error.title, "url": "https://errors.example.com/out_of_credit"}
    exact = {"status": 403, "code": error.code, "name": "OutOfCredit", "title": error.title}
    struct = Struct()
    struct["errcore"] = json.dumps(exact | {"json": list(fields)}, separators=(",", ":"))
    for detail in error_details_pb2.ErrorInfo(**info), error_details_pb2.Help(links=[link]), struct:
        status.details.add().Pack(detail)
    return rpc_status.to_status(status)


def work(request):
    if request != b"ok":
        raise shared.OutOfCredit(balance=30, cost=50)
    return request


def method(request, context):
    if request != b"abort":
        return work(request)
    try:
        return work(request)
    except shared.OutOfCredit as error:
        return context.abort_with_status(by_hand(error))


async def async_method(request, context):
    if request != b"abort":
        return work(request)
    try:
        return work(request)
    except shared.OutOfCredit as error:
        return await context.abort_with_status(by_hand(error))


def handlers(function):
    methods = {"Place": grpc.unary_unary_rpc_method_handler(function)}
    return [grpc.method_handlers_generic_handler("shop.Orders", methods)]


def start_sync(cleanup, interceptor):
    server = grpc.server(ThreadPoolExecutor(1), handlers(method), [interceptor])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    cleanup.callback(server.stop, None)
    return port


LOOP = asyncio.new_event_loop()
threading.Thread(target=LOOP.run_forever, daemon=True).start()


def in_the_loop(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, LOOP).result()


def start_aio(cleanup, interceptor):
    async def start():
        server = grpc.aio.server(handlers=handlers(async_method), interceptors=[interceptor])
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        cleanup.callback(lambda: in_the_loop(server.stop(None)))
        return port

    return in_the_loop(start())


def caller(cleanup, port):
    channel = grpc.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)])
    place = cleanup.enter_context(channel).unary_unary("/shop.Orders/Place")

    def calls(request, expected):
        def batch(count):
            for _ in range(count):
                try:
                    place(request)
                    code = grpc.StatusCode.OK
                except grpc.RpcError as error:
                    code = error.code()
                assert code is expected, code

        return batch

    return calls


def rows(rounds):
    ok, denied = grpc.StatusCode.OK, grpc.StatusCode.PERMISSION_DENIED
    for name, start, ours, empty in (
        ("grpc.server", start_sync, errcore_grpc.Interceptor, Empty),
        ("grpc.aio.server", start_aio, errcore_grpc.AsyncInterceptor, AsyncEmpty),
    ):
        with contextlib.ExitStack() as cleanup:
            measured = caller(cleanup, start(cleanup, ours(**shared.options(True))))
            baseline = caller(cleanup, start(cleanup, empty()))
            yield (
                name,
                compare(measured(b"ok", ok), baseline(b"ok", ok), rounds),
                compare(measured(b"raise", denied), baseline(b"abort", denied), rounds),
            )
