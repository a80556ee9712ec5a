"""One shop on each MCP library: python -m support.mcp_servers LIBRARY TRANSPORT POLICY FOLDER.

A policy of null leaves errcore out. The folder gets what Sentry and a `report` hook were told.
"""

import contextlib
import json
import socket
import sys
from pathlib import Path
from typing import Annotated, Literal

import anyio
import mcp
import pydantic

import errcore
import errcore_mcp

IS_SDK_1 = not hasattr(mcp, "MCPError")
SECRET, PRIVATE = "hunter" + "2x", "db-7" + ".internal"


class ShortOfCredit(errcore.Forbidden):
    code = "mcp_out_of_credit"
    detail = "Your balance is {balance}, but that costs {cost}."
    balance: int
    cost: int


class Line(pydantic.BaseModel):
    quantity: Annotated[int, pydantic.Field(ge=1)]


class Card(pydantic.BaseModel):
    kind: Literal["card"]
    number: int


class Cash(pydantic.BaseModel):
    kind: Literal["cash"]


Payment = Annotated[Card | Cash, pydantic.Field(discriminator="kind")]


def new_server(library):
    if library == "fastmcp":
        import fastmcp

        return fastmcp.FastMCP("shop")
    return mcp.server.FastMCP("shop") if IS_SDK_1 else mcp.server.MCPServer("shop")


def own_errors(library):
    if library == "fastmcp":
        from fastmcp.exceptions import ToolError
    elif IS_SDK_1:
        from mcp.server.fastmcp.exceptions import ToolError
    else:
        from mcp.server.mcpserver.exceptions import ToolError
    protocol = {"code": -31000, "message": "Its own words"}
    if IS_SDK_1:
        return ToolError, lambda: mcp.McpError(mcp.types.ErrorData(**protocol))
    return ToolError, lambda: mcp.MCPError(**protocol)


def add_components(server, library):
    tool_error, protocol_error = own_errors(library)

    def act(how):
        try:
            crash = RuntimeError(f"{PRIVATE} refused password={SECRET}")
            if how == "chained":
                raise crash
        except RuntimeError as error:
            raise tool_error("Its own words") from error
        if how == "own_data":
            Line(quantity=PRIVATE)
        if how == "marked":
            with errcore.validating():
                Line(quantity=0)
        errors = {
            "declared": ShortOfCredit(balance=30, cost=50),
            "missing": errcore.NotFound("No such order"),
            "busy": errcore.TooManyRequests(retry_after=30),
            "mapped": FileExistsError(PRIVATE),
            "hidden": errcore.BadGateway(f"{PRIVATE} password={SECRET}"),
            "crash": crash,
            "lookalike": ValueError(f"Unknown {PRIVATE}"),
            "group": ExceptionGroup("tasks", [ShortOfCredit(balance=30, cost=50)]),
            "tool_error": tool_error("Its own words"),
            "protocol_error": protocol_error(),
        }
        if how in errors:
            raise errors[how]
        return "done"

    @server.tool()
    def plain(how: str) -> str:
        return act(how)

    @server.tool()
    async def awaited(how: str) -> str:
        await anyio.sleep(60 if how == "slow" else 0)
        return act(how)

    @server.tool()
    def order(lines: list[Line], note: int = 0) -> Line:
        return {"quantity": PRIVATE}

    @server.tool()
    def pay(payment: Payment, tips: dict[str, int] | None = None) -> str:
        return "paid"

    @server.tool()
    def unchecked() -> Line:
        return Line.model_construct(quantity=PRIVATE)

    @server.tool()
    async def nested(how: str) -> str:
        if how == "caught":
            with contextlib.suppress(Exception):
                await server.call_tool("plain", {"how": "declared"})
                return "not raised"
            return "caught"
        await server.call_tool("plain", {} if how == "bad_arguments" else {"how": how})
        return "done"

    server.resource("shop://act/{how}")(act)
    server.prompt("act")(act)

    @server.resource("shop://ledger")
    def ledger() -> str:
        return act("crash")

    @server.resource("shop://page/{number}")
    def page(number: int) -> str:
        return "a page"

    @server.prompt()
    def count(number: int) -> str:
        return "a prompt"


def note(path, entry):
    with path.open("a") as file:
        file.write(json.dumps(entry) + "\n")


def watch(folder):
    import sentry_sdk

    class ToFile(sentry_sdk.transport.Transport):
        def capture_envelope(self, envelope):
            if event := envelope.get_event():
                note(folder / "events", event.get("tags", {}).get("request_id"))

    class Reports:
        @errcore.hookimpl
        def report(self, envelope, request):
            note(folder / "reports", [request.path, envelope.status])

    integrations = {"integrations": [], "auto_enabling_integrations": False}
    if not IS_SDK_1:  # which Sentry does not support
        from sentry_sdk.integrations.mcp import MCPIntegration

        integrations["integrations"].append(MCPIntegration())
    sentry_sdk.init("http://key@127.0.0.1/1", transport=ToFile(), **integrations)
    return Reports()


def serve_http(server, library, policy, plugin):
    """The server is mounted in a FastAPI application, which has errcore if the server has."""
    import fastapi
    import uvicorn

    import errcore_starlette

    inner = server.http_app() if library == "fastmcp" else server.streamable_http_app()
    app = fastapi.FastAPI(lifespan=lambda _: inner.router.lifespan_context(inner))
    app.mount("/", inner)
    if policy is not None:
        errcore_starlette.install(app, policy, plugins=[plugin])
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)
    uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False)).run([listener])


def main(library, transport, policy, folder):
    policy, plugin, server = json.loads(policy), watch(Path(folder)), new_server(library)
    if policy is not None and transport == "stdio":
        errcore_mcp.install(server, policy, plugins=[plugin])
    add_components(server, library)
    if transport == "stdio":
        return server.run()
    if policy is not None:
        errcore_mcp.install(server, policy, plugins=[plugin])
    return serve_http(server, library, policy, plugin)


if __name__ == "__main__":
    main(*sys.argv[1:])
