"""A pytest plugin for a framework's own tests, which keeps them off the network.

The outcome of each test is written to the file that UPSTREAM_RESULTS names.
"""

import json
import os
import socket
from pathlib import Path

import pytest

OUTCOMES = {}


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
