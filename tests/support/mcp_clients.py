"""Starts a server of `mcp_servers`, and calls it with the SDK's client."""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import anyio.from_thread
import mcp
from mcp.client import streamable_http
from mcp.shared import memory

from .mcp_servers import IS_SDK_1
from .shorthand import PATIENCE

TESTS = Path(__file__).parents[1]
PROTOCOL_ERROR = mcp.McpError if IS_SDK_1 else mcp.MCPError
ENVIRONMENT = os.environ | {"FASTMCP_CHECK_FOR_UPDATES": "off", "COLUMNS": "500"}


class Seen(NamedTuple):
    """A call's result or JSON-RPC error, and what the server wrote during it."""

    answer: dict
    log: str
    reports: list
    events: list

    @property
    def text(self):
        return self.answer.get("message") or self.answer["content"][0]["text"]

    @property
    def data(self):
        return (self.answer.get("_meta") or self.answer["data"])["errcore/error"]


class Shop:
    def __init__(self, portal, client, folder):
        self.portal, self.client = portal, client
        self._files = [folder / name for name in ("log", "reports", "events")]

    def __call__(self, kind, target, **arguments):
        starts = [path.stat().st_size for path in self._files]
        answer = self.portal.call(ask, self.client, kind, target, arguments)
        log, *notes = (
            path.read_bytes()[start:].decode()
            for path, start in zip(self._files, starts, strict=True)
        )
        return Seen(answer, log, *([*map(json.loads, text.splitlines())] for text in notes))


async def ask(client, kind, target, arguments):
    try:
        with anyio.fail_after(arguments.pop("seconds", PATIENCE)):
            if kind == "list":
                result = await getattr(client, f"list_{target}")()
            elif kind == "completion":
                reference = mcp.types.PromptReference(type="ref/prompt", name=target)
                result = await client.complete(
                    reference, {"name": "how", "value": arguments["how"]}
                )
            elif kind == "resource":
                result = await client.read_resource(target)
            else:
                method = client.call_tool if kind == "tool" else client.get_prompt
                result = await method(target, arguments)
    except TimeoutError:
        return {"gave_up": True}
    except PROTOCOL_ERROR as error:
        result = error.error
    return result.model_dump(by_alias=True, exclude_none=True, mode="json")


@contextlib.asynccontextmanager
async def connected(transport):
    if not IS_SDK_1:
        async with mcp.Client(transport) as client:
            yield client
        return
    async with transport as streams, mcp.ClientSession(*streams[:2]) as session:
        await session.initialize()
        yield session


def over_http(url, headers):
    if IS_SDK_1:
        return streamable_http.streamablehttp_client(url, headers)
    import httpx2

    client = httpx2.AsyncClient(headers=headers, trust_env=False, timeout=PATIENCE)
    return streamable_http.streamable_http_client(url, http_client=client)


@contextlib.contextmanager
def running(library, transport, policy, headers=None):
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        log = stack.enter_context((folder / "log").open("w"))
        for name in ("reports", "events"):
            (folder / name).touch()
        arguments = ["-m", "support.mcp_servers", library, transport, json.dumps(policy), folder]
        arguments, options = [*map(str, arguments)], {"cwd": TESTS, "env": ENVIRONMENT}
        if transport == "stdio":
            server = mcp.StdioServerParameters(command=sys.executable, args=arguments, **options)
            link = mcp.stdio_client(server, errlog=log)
        else:
            command = [sys.executable, *arguments]
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, **options)
            stack.enter_context(process)
            stack.callback(process.kill)
            link = over_http(f"http://127.0.0.1:{int(process.stdout.readline())}/mcp", headers)
        portal = stack.enter_context(anyio.from_thread.start_blocking_portal())
        client = stack.enter_context(portal.wrap_async_context_manager(connected(link)))
        yield Shop(portal, client, folder)


@contextlib.asynccontextmanager
async def in_process(server):
    """Yield the SDK's client, connected to a server of any library."""
    if type(server).__module__.startswith("fastmcp"):
        import fastmcp

        async with fastmcp.Client(server) as client:
            yield client.session
    elif IS_SDK_1:
        low_level = getattr(server, "_mcp_server", server)
        async with memory.create_connected_server_and_client_session(low_level) as session:
            yield session
    else:
        async with mcp.Client(server) as client:
            yield client


def answers(server, *requests):
    """Each request is a kind, a target and the arguments."""

    async def run():
        async with in_process(server) as client:
            return [await ask(client, kind, target, dict(sent)) for kind, target, sent in requests]

    return [Seen(answer, "", [], []) for answer in asyncio.run(run())]
