"""Successful tool calls through each library's in-memory client, with and without errcore."""

import contextlib
import logging

import anyio.from_thread
import fastmcp
import mcp
import shared
from timing import compare

import errcore_mcp


async def add(first: int, second: int) -> int:
    return first + second


def caller(cleanup, portal, new_server, new_client, has_errcore):
    server = new_server("shop")
    server.tool()(add)
    if has_errcore:
        errcore_mcp.install(server, **shared.options(True))
    client = cleanup.enter_context(portal.wrap_async_context_manager(new_client(server)))

    async def batch(count):
        for number in range(count):
            result = await client.call_tool("add", {"first": number, "second": 1})
            assert result.structured_content == {"result": number + 1}

    return lambda count: portal.call(batch, count)


def rows(rounds):
    logging.basicConfig()  # or the SDK would set logging up
    for name, *library in (
        ("the official SDK", mcp.server.MCPServer, mcp.Client),
        ("FastMCP", fastmcp.FastMCP, fastmcp.Client),
    ):
        with contextlib.ExitStack() as cleanup:
            portal = cleanup.enter_context(anyio.from_thread.start_blocking_portal())
            ours, stock = (caller(cleanup, portal, *library, each) for each in (True, False))
            yield name, compare(ours, stock, rounds)
