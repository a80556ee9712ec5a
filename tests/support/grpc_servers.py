"""Real gRPC servers on loopback, with one behaviour behind every call kind and handler style.

A request is the name of a behaviour, as bytes. A stream sends one message before it.
"""

import asyncio
import contextlib
import json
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


def behavior_for(kind, style, behave):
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
        return generator if streams else function
    return async_generator if streams and style == "async" else coroutine


def handler_for(kind, behavior, serializer=serialize):
    return getattr(grpc, f"{kind}_rpc_method_handler")(behavior, deserialize, serializer)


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


def running(style, behave, policy=None, *, plugins=(), outer=(), inner=(), **options):
    """A policy of None leaves errcore out."""
    cls = errcore_grpc.Interceptor if style == "sync" else errcore_grpc.AsyncInterceptor
    own = [] if policy is None else [cls(policy, plugins=plugins)]
    methods = {kind: handler_for(kind, behavior_for(kind, style, behave)) for kind in KINDS}
    services = dict.fromkeys((SERVICE, "own.Other"), methods)
    return serving(style == "sync", services, [*outer, *own, *inner], **options)


@contextlib.contextmanager
def serving(is_sync, services, interceptors, *, threads=16, registered=False, config=None):
    """`services` maps a name to its methods' handlers. `config` is the client's service config."""

    def create(make):
        server = make(pool, interceptors=interceptors)
        for name, methods in services.items():
            server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(name, methods)])
            if registered:  # generated code does both
                server.add_registered_method_handlers(name, methods)
        return server, server.add_insecure_port("127.0.0.1:0")

    async def start():
        server, port = create(grpc.aio.server)
        await server.start()
        return server, port

    options = [("grpc.enable_http_proxy", 0)]
    options += [("grpc.service_config", json.dumps(config))] if config else []
    with ThreadPoolExecutor(threads) as pool:
        if is_sync:
            server, port = create(grpc.server)
            server.start()
        else:
            server, port = in_the_loop(start())
        try:
            with grpc.insecure_channel(f"127.0.0.1:{port}", options) as link:
                yield Client(link, port, pool)
        finally:
            server.stop(None).wait() if is_sync else in_the_loop(server.stop(None))
