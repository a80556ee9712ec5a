"""Requests a second under gunicorn and uvicorn on loopback, with and without errcore.

Each server has one worker. The client keeps four connections busy from the other core.
"""

import contextlib
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import apps
import shared
from timing import compare

SCOPES = {"/v1/": {"dialect": "boom"}, "/admin/": {"handle": False}, "/{tenant}/files/": {}}
WITH_SCOPES = {"handle_returned": "all", "paths": SCOPES}
_OK, _MISSING, _DECLARED = ("/ok", 200), ("/missing", 404), ("/declared", 403)
_MIXED = [_MISSING, *[_OK] * 19, _DECLARED, *[_OK] * 19]
LOADS = {
    "successes alone": ("shared", [_OK] * 40),
    "one error in twenty": ("shared", _MIXED),
    "the same, with scopes and `handle_returned`": ("scoped", _MIXED),
}
SERVERS = {
    "Flask, gunicorn": "gunicorn --threads=2 --bind=fd://{fd} throughput:flask_app()",
    "FastAPI, uvicorn": "uvicorn --fd={fd} --no-access-log --factory throughput:fastapi_app",
}
_CONNECTIONS = 4
_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


def _handling():
    handling = os.environ["BENCHMARK_HANDLING"]
    if handling == "scoped":
        shared.POLICY.update(WITH_SCOPES)
    return "stock" if handling == "stock" else "shared"


def flask_app():
    return apps.flask_app(_handling())


def fastapi_app():
    return apps.fastapi_app(_handling())


def _start(cleanup, command, handling):
    listener = cleanup.enter_context(socket.create_server(("127.0.0.1", 0)))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    process = subprocess.Popen(
        [sys.executable, "-m", *command.format(fd=listener.fileno()).split()],
        cwd=Path(__file__).parent,
        env=os.environ | {"BENCHMARK_HANDLING": handling},
        pass_fds=[listener.fileno()],
        stderr=subprocess.DEVNULL,
    )
    cleanup.enter_context(process)
    cleanup.callback(process.terminate)
    return listener.getsockname()


def _read_status(link):
    data = link.recv(65536)
    while (end := data.find(b"\r\n\r\n")) < 0 or len(data) < end + 4 + int(_LENGTH.search(data)[1]):
        data += (more := link.recv(65536))
        assert more, "the server has closed the connection"
    return int(data[9:12])


def _client(address, requests):
    def batch(count):
        with contextlib.ExitStack() as cleanup:
            links = [socket.create_connection(address, 60) for _ in range(_CONNECTIONS)]
            for link in links:
                cleanup.enter_context(link)
            for start in [*range(0, len(requests), _CONNECTIONS)] * count:
                turn = list(zip(links, requests[start:], strict=False))
                for link, (path, _) in turn:
                    link.sendall(f"GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
                for link, (_, status) in turn:
                    assert _read_status(link) == status

    return batch


def rows(rounds):
    for name, command in SERVERS.items():
        with contextlib.ExitStack() as cleanup:
            servers = {
                each: _start(cleanup, command, each) for each in ("stock", "shared", "scoped")
            }
            cells = []
            for handling, requests in LOADS.values():
                ours, stock = (_client(servers[each], requests) for each in (handling, "stock"))
                result = compare(ours, stock, 2 * rounds + 1)
                times = result.microseconds, result.baseline_microseconds
                rates = " / ".join(f"{len(requests) * 1e6 / time:,.0f}" for time in times)
                cells.append(f"{1 / result.ratio:.2f} ({rates})")
            yield name, *cells
