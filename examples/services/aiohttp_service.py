import os
import socket

from aiohttp import ClientSession, web

import errcore
import errcore.client
import errcore_aiohttp

from . import shop


async def orders(request: web.Request) -> web.Response:
    return web.json_response(shop.place_order(await request.json()))


async def customers(request: web.Request) -> web.Response:
    return web.json_response(shop.add_customer())


async def ledger(request: web.Request) -> web.Response:
    return web.json_response(shop.read_ledger())


async def checkout(request: web.Request) -> web.Response:
    """Call the Flask service. Only the failure that is the customer's own is passed on."""
    url = os.environ["ORDERS_URL"] + "/orders"
    async with ClientSession() as session, session.post(url, json=await request.json()) as reply:
        try:
            await errcore.client.raise_for_error_async(reply)
        except errcore.Forbidden as error:  # such as acme_errors.OutOfCredit
            raise errcore.wrap(error, status=error.status) from error
        return web.json_response(await reply.json())


def serve(listener: socket.socket, policy: errcore.Policy | None) -> None:
    app = web.Application()
    if policy:
        errcore_aiohttp.install(app, policy)
    app.router.add_post("/orders", orders)
    app.router.add_post("/customers", customers)
    app.router.add_post("/checkout", checkout)
    app.router.add_get("/ledger", ledger)
    web.run_app(app, sock=listener, print=None, access_log=None)
