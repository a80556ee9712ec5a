import socket

import fastapi
import uvicorn

import acme_errors
import errcore
import errcore_starlette

from . import shop


def serve(listener: socket.socket, policy: errcore.Policy | None) -> None:
    app = fastapi.FastAPI()
    if policy:
        errcore_starlette.install(app, policy)

    @app.post("/orders", responses=errcore_starlette.raises(acme_errors.OutOfCredit))
    def orders(document: dict):
        return shop.place_order(document)

    app.post("/customers")(shop.add_customer)
    app.get("/ledger")(shop.read_ledger)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])
