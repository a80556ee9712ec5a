"""A pytest plugin for a framework's own tests: it installs errcore on every application.

UPSTREAM_FRAMEWORK names the framework, and is unset for the run without errcore. The outcome of
each test is written to the file that UPSTREAM_RESULTS names.
"""

import functools
import json
import os
import socket
from pathlib import Path

import pytest

OUTCOMES = {}


def after_init(cls, install):
    stock = cls.__init__

    @functools.wraps(stock)
    def init(app, *arguments, **keywords):
        stock(app, *arguments, **keywords)
        install(app)

    cls.__init__ = init


def flask():
    import flask

    import errcore_flask

    after_init(flask.Flask, errcore_flask.install)


def falcon():
    import falcon.asgi

    import errcore_falcon

    # An ASGI application's constructor calls the other one half way.
    after_init(falcon.asgi.App, errcore_falcon.install)
    after_init(
        falcon.App, lambda app: isinstance(app, falcon.asgi.App) or errcore_falcon.install(app)
    )


def fastapi():
    import fastapi

    import errcore_starlette

    plugins = [ignoring_input_and_ctx()] if os.environ["ERRCORE_POLICY"] == "fastapi" else []
    install = functools.partial(errcore_starlette.install, plugins=plugins, reraise=True)
    after_init(fastapi.FastAPI, install)


def ignoring_input_and_ctx():
    """Put those two members back, so that the tests compare the preset's other members."""
    from fastapi.encoders import jsonable_encoder

    import errcore

    class Restorer:
        @errcore.hookimpl
        def pre_handler(self, error, request):
            request.store["faults"] = error.errors() if hasattr(error, "errors") else None

        @errcore.hookimpl(wrapper=True)
        def render(self, envelope, request):
            body = yield
            if not envelope.violations or not request.store["faults"]:
                return body
            document = json.loads(body)
            for sent, fault in zip(document["detail"], request.store["faults"], strict=False):
                sent |= jsonable_encoder({k: fault[k] for k in ("input", "ctx") if k in fault})
            return json.dumps(document).encode()

    return Restorer()


def djangorestframework():
    from django.conf import LazySettings

    stock = LazySettings.configure

    def configure(settings, **options):
        options["MIDDLEWARE"] = ("errcore_django.ErrcoreMiddleware", *options["MIDDLEWARE"])
        stock(settings, **options)
        from rest_framework.settings import DEFAULTS  # tests replace the whole setting

        DEFAULTS["EXCEPTION_HANDLER"] = "errcore_django.rest_framework.exception_handler"

    LazySettings.configure = configure


def stay_on_loopback():
    stock = socket.getaddrinfo

    def getaddrinfo(host, *arguments, **keywords):
        if host not in (None, "localhost", "127.0.0.1", "::1"):
            pytest.skip("needs the network")
        return stock(host, *arguments, **keywords)

    socket.getaddrinfo = getaddrinfo


def pytest_runtest_logreport(report):
    if report.failed:
        crash = getattr(report.longrepr, "reprcrash", None)
        lines = report.longreprtext.splitlines()
        source = [line[1:].strip() for line in lines if line.startswith(">")]
        OUTCOMES[report.nodeid] = " ".join([*source[:1], "=>", getattr(crash, "message", "")])
    elif report.passed and report.when == "call":
        OUTCOMES[report.nodeid] = None


def pytest_sessionfinish():
    Path(os.environ["UPSTREAM_RESULTS"]).write_text(json.dumps(OUTCOMES))


stay_on_loopback()
if name := os.environ.get("UPSTREAM_FRAMEWORK"):
    globals()[name]()
