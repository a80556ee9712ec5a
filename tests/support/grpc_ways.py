"""The ways to write a gRPC handler, and the interceptors that may come before errcore's."""

import asyncio
import contextvars
import functools
import inspect

import grpc
import grpc_interceptor
from opentelemetry.instrumentation import grpc as opentelemetry
from opentelemetry.sdk.trace import TracerProvider
from sentry_sdk.integrations.grpc import server as sentry
from sentry_sdk.integrations.grpc.aio import server as async_sentry

from .grpc_servers import handler_for

tenant = contextvars.ContextVar("tenant")


def decorated(behavior):
    @functools.wraps(behavior)
    def wrapper(request, context):
        return behavior(request, context)

    return wrapper


def checked(behavior, check):
    """A plain decorator that may fail before the handler starts, as one for credentials does."""

    def wrapper(request, context):
        check(dict(context.invocation_metadata())["x-name"], context)
        return behavior(request, context)

    return wrapper


def for_a_tenant(behavior):
    def wrapper(request, context):
        tenant.get()  # an interceptor further out has set it
        return behavior(request, context)

    return wrapper


def as_an_object(behavior):
    class Handler:
        def __call__(self, request, context):
            return behavior(request, context)

    return Handler()


def as_an_async_object(behavior):
    class Handler:
        async def __call__(self, request, context):
            result = behavior(request, context)
            return await result if inspect.isawaitable(result) else result

    return Handler()


class _Next:
    def __init__(self, responses):
        self._responses = responses

    def __next__(self):
        return next(self._responses)


class _AsyncIterator:
    def __init__(self, responses):
        self._responses = responses

    def __aiter__(self):
        return self

    async def __anext__(self):
        return await anext(self._responses)


def with_other_results(behavior):
    """Return a task for a coroutine, and for a generator the least that can stand for it."""

    def wrapper(request, context):
        result = behavior(request, context)
        if inspect.iscoroutine(result):
            return asyncio.ensure_future(result)
        if inspect.isasyncgen(result):
            return _AsyncIterator(result)
        return _Next(result) if inspect.isgenerator(result) else result

    return wrapper


def with_a_list(behavior):
    def wrapper(request, context):
        result = behavior(request, context)
        # grpc.aio calls this on its loop, where reading a stream of requests would never return.
        return list(result) if inspect.isgenerator(result) and type(request) is str else result

    return wrapper


class _Tenant(grpc_interceptor.ServerInterceptor):
    def intercept(self, method, request, context, name):
        token = tenant.set("acme")
        try:
            return method(request, context)
        finally:
            tenant.reset(token)


class _AsyncTenant(grpc.aio.ServerInterceptor):
    async def intercept_service(self, continuation, details):
        tenant.set("acme")
        return await continuation(details)


class _Passing(grpc_interceptor.AsyncServerInterceptor):
    async def intercept(self, method, request, context, name):
        return await super().intercept(method, request, context, name)


class _Adapting(grpc.aio.ServerInterceptor):
    """Takes any style, by looking at what the handler returns."""

    async def intercept_service(self, continuation, details):
        handler, kind = await continuation(details), details.method.rpartition("/")[2]

        async def behavior(request, context):
            result = getattr(handler, kind)(request, context)
            if inspect.isawaitable(result):
                result = await result
            if not handler.response_streaming or result is None:
                return result
            if hasattr(result, "__aiter__"):
                async for response in result:
                    await context.write(response)
            else:
                for response in result:
                    await context.write(response)
            return None

        return handler_for(kind, behavior, handler.response_serializer)


SYNC_OUTERS = {
    "nothing": list,
    "sentry": lambda: [sentry.ServerInterceptor()],
    "opentelemetry": lambda: [opentelemetry.server_interceptor(TracerProvider())],
    "own": lambda: [_Tenant()],
}
ASYNC_OUTERS = {
    "nothing": lambda: [_AsyncTenant()],
    "sentry": lambda: [async_sentry.ServerInterceptor()],
    "opentelemetry": lambda: [opentelemetry.aio_server_interceptor(TracerProvider())],
    "grpc-interceptor": lambda: [_Passing()],
    "own": lambda: [_Adapting()],
}
