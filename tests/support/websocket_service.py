"""A websocket of Flask-Sock, for gunicorn to serve."""

import flask
import flask_sock

import errcore.wsgi
import errcore_flask

POLICY = {"handle_returned": "all"}
inner = flask.Flask(__name__)
errcore_flask.install(inner, POLICY)
flask_sock.Sock(inner).route("/")(lambda ws: ws.send(ws.receive()))
app = errcore.wsgi.ErrcoreMiddleware(inner, POLICY)
