import socket

import falcon.asgi
import uvicorn

import errcore
import errcore_falcon

from . import shop


class Shop:
    async def on_post_orders(self, req, resp):
        resp.media = shop.place_order(await req.get_media())

    async def on_post_customers(self, req, resp):
        resp.media = shop.add_customer()

    async def on_get_ledger(self, req, resp):
        resp.media = shop.read_ledger()


def serve(listener: socket.socket, policy: errcore.Policy | None) -> None:
    app = falcon.asgi.App()
    if policy:
        errcore_falcon.install(app, policy)
    for name in ("orders", "customers", "ledger"):
        app.add_route(f"/{name}", Shop(), suffix=name)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
