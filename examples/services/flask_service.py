import socket

import flask
from werkzeug.serving import make_server

import errcore
import errcore_flask

from . import shop


def serve(listener: socket.socket, policy: errcore.Policy | None) -> None:
    app = flask.Flask(__name__)
    if policy:
        errcore_flask.install(app, policy)

    @app.post("/orders")
    def orders():
        return shop.place_order(flask.request.get_json())

    app.post("/customers")(shop.add_customer)
    app.get("/ledger")(shop.read_ledger)
    make_server(*listener.getsockname(), app, threaded=True, fd=listener.fileno()).serve_forever()
