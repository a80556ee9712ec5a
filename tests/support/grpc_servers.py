"""Real gRPC servers on loopback, with one behaviour behind every call kind and handler style.

A request is the name of a behaviour, as bytes. A stream sends one message before it.
"""

import asyncio
import contextlib
import threading
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import grpc
from google.rpc import error_details_pb2, status_pb2

import errcore_grpc

from .shorthand import PATIENCE

SERVICE = "shop.Orders"
KINDS = ("unary_unary", "unary_stream", "stream_unary", "stream_stream")
STYLES = ("sync", "async", "write", "plain")


def serialize(text):
    return text if isinstance(text, bytes) else text.encode()  # aio encodes a streamed string


def deserialize(data):
    return data.decode()


def _handler(kind, style, behave):
    """`behave(name, context)` returns the response, or an awaitable to wait for."""
    reads, streams = kind.startswith("stream"), kind.endswith("stream")

    def function(request, context):
        return behave(next(iter(request)) if reads else request, context)

    def generator(request, context):
        yield "first"
        yield function(request, context)

    async def coroutine(request, context):
        name = await context.read() if reads else request
        if streams and style == "write":
            await context.write("first")
        result = behave(name, context)
        result = await result if asyncio.iscoroutine(result) else result
        return await context.write(result) if streams and style == "write" else result

    async def async_generator(request, context):
        yield "first"
        yield await coroutine(request, context)

    if style in ("sync", "plain"):
        behavior = generator if streams else function
    else:
        behavior = async_generator if streams and style == "async" else coroutine
    return getattr(grpc, f"{kind}_rpc_method_handler")(behavior, deserialize, serialize)


def _handlers(style, behave):
    methods = {kind: _handler(kind, style, behave) for kind in KINDS}
    return [grpc.method_handlers_generic_handler(name, methods) for name in (SERVICE, "own.Other")]


class Reply(NamedTuple):
    messages: list
    code: grpc.StatusCode
    message: str
    trailers: list
    error: grpc.RpcError | None

    @property
    def status(self):
        return status_pb2.Status.FromString(dict(self.trailers)["grpc-status-details-bin"])

    def detail(self, name):
        cls = getattr(error_details_pb2, name)
        found = [
            cls.FromString(each.value) for each in self.status.details if each.Is(cls.DESCRIPTOR)
        ]
        assert len(found) <= 1
        return found[0] if found else None


class Client:
    def __init__(self, channel, port, pool):
        self.channel, self.port, self.pool = channel, port, pool

    def start(self, name, kind="unary_unary", service=SERVICE, timeout=PATIENCE, **metadata):
        method = getattr(self.channel, kind)(f"/{service}/{kind}", None, deserialize)
        sent = name if isinstance(name, bytes) else name.encode()
        sent = iter([sent]) if kind.startswith("stream") else sent
        pairs = [(key.replace("_", "-"), value) for key, value in metadata.items()]
        start = method if kind.endswith("stream") else method.future
        return start(sent, timeout=timeout, metadata=pairs)

    def __call__(self, name, kind="unary_unary", **options):
        call, messages, error = self.start(name, kind, **options), [], None
        try:
            for message in call if kind.endswith("stream") else [call.result()]:
                messages.append(message)
        except grpc.RpcError as raised:
            error = raised
        trailers = [tuple(pair) for pair in call.trailing_metadata() or ()]
        return Reply(messages, call.code(), call.details(), trailers, error)


_loop = asyncio.new_event_loop()  # grpc.aio binds itself to the first that it meets
threading.Thread(target=_loop.run_forever, daemon=True).start()


def in_the_loop(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, _loop).result(PATIENCE)


@contextlib.contextmanager
def running(style, behave, policy=None, *, plugins=(), inner=(), threads=16):
    """A policy of None leaves errcore out."""
    cls = errcore_grpc.Interceptor if style == "sync" else errcore_grpc.AsyncInterceptor
    own = [] if policy is None else [cls(policy, plugins=plugins)]
    options = {"handlers": _handlers(style, behave), "interceptors": [*own, *inner]}

    async def start():
        server = grpc.aio.server(pool, **options)
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        return server, port

    with ThreadPoolExecutor(threads) as pool:
        if style == "sync":
            server = grpc.server(pool, **options)
            port = server.add_insecure_port("127.0.0.1:0")
            server.start()
        else:
            server, port = in_the_loop(start())
        try:
            with grpc.insecure_channel(
                f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]
            ) as link:
                yield Client(link, port, pool)
        finally:
            server.stop(None).wait() if style == "sync" else in_the_loop(server.stop(None))
