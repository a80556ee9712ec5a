"""Mixed calls from threads and tasks at once: python -m support.grpc_load COUNT."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor

import grpc

import errcore
import errcore_grpc

from . import grpc_servers
from .grpc_servers import KINDS, SERVICE, STYLES
from .shorthand import PATIENCE, OutOfCredit

CONSTANT = errcore.ServiceUnavailable(retry_after=1)


def behave(name, context):
    number = int(name)
    context.set_trailing_metadata([("x-number", name)])
    errors = (None, OutOfCredit(balance=0, cost=number), RuntimeError(name), CONSTANT, None)
    if error := errors[number % 5]:
        raise error
    return name


def check(number, last, error):
    if number % 5 in (0, 4):
        assert (last, error) == (str(number), None)
        return 1
    read = errcore_grpc.to_error(error)
    assert dict(tuple(error.trailing_metadata()))["x-number"] == str(number)
    if number % 5 == 1:
        assert read.cost == number
    else:
        assert read.context == {"upstream_request_id": f"r-{number}"}
    return 1


def run(style, count):
    """Count the calls that got their own answer. A call that hangs fails by its deadline."""

    def in_a_thread(number):
        reply = client(str(number), KINDS[number // 2 % 4], x_request_id=f"r-{number}")
        return check(number, reply.messages and reply.messages[-1], reply.error)

    async def in_a_task(channel, numbers):
        for number in numbers:
            kind, sent, last, error = KINDS[number // 2 % 4], str(number).encode(), None, None
            method = getattr(channel, kind)(f"/{SERVICE}/{kind}", None, bytes.decode)
            sent = iter([sent]) if kind.startswith("stream") else sent
            call = method(sent, timeout=PATIENCE, metadata=[("x-request-id", f"r-{number}")])
            try:
                last = [each async for each in call][-1] if kind.endswith("stream") else await call
            except grpc.RpcError as raised:
                error = raised
            check(number, last, error)
        return len(numbers)

    async def in_tasks():
        async with grpc.aio.insecure_channel(f"127.0.0.1:{client.port}") as channel:
            tasks = (in_a_task(channel, range(first, count, 8)) for first in (1, 3, 5, 7))
            return sum(await asyncio.gather(*tasks))

    with (
        grpc_servers.running(style, behave, {"log": "none"}) as client,
        ThreadPoolExecutor(4) as pool,
    ):
        threads = pool.map(in_a_thread, range(0, count, 2))
        return grpc_servers.in_the_loop(in_tasks()) + sum(threads)


if __name__ == "__main__":
    for each in STYLES:
        print(f"{each}: {run(each, int(sys.argv[1]) // len(STYLES))} calls got their own answer")
