"""The shop as MCP tools, over stdio: python -m services.mcp_service [POLICY]."""

import sys
from typing import Annotated

from mcp.server import MCPServer
from pydantic import Field

import errcore_mcp

from . import shop

server = MCPServer("shop")
server.tool()(shop.add_customer)
server.resource("shop://ledger")(shop.read_ledger)
server.tool()(shop.read_ledger)


@server.tool()
def place_order(item: str, quantity: Annotated[int, Field(ge=1)]) -> dict[str, int]:
    """Order an item, and return what it costs."""
    return shop.place_order({"item": item, "quantity": quantity})


if __name__ == "__main__":
    if sys.argv[1:]:
        errcore_mcp.install(server, sys.argv[1])
    server.run()
