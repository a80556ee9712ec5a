"""Prints the tables of docs/performance.md."""

import argparse
import logging
import platform
from functools import partial

import apps
import by_hand
import core
import graphql_queries
import grpc_calls
import mcp_calls
import throughput
from drivers import NOWHERE, asgi, loopback, wsgi
from timing import compare

CASES = {
    "raised 404": ("GET", "/missing", b"", (404,)),
    "declared error": ("GET", "/declared", b"", (403,)),
    "validation": ("POST", "/orders", b'{"quantity": 0}', (400, 422)),
    "crash, logged": ("GET", "/crash", b"", (500,)),
    "success": ("GET", "/ok", b"", (200,)),
}


def sides():
    """Yield each row's name, then the application with errcore and its baseline."""
    rows = {
        "Flask": (wsgi, apps.flask_app, ["stock"]),
        "Falcon WSGI": (wsgi, partial(apps.falcon_app, asynchronous=False), ["stock"]),
        "Falcon ASGI": (asgi, partial(apps.falcon_app, asynchronous=True), ["stock"]),
        "FastAPI": (asgi, apps.fastapi_app, ["stock", "fastapi-problem"]),
        "REST framework": (
            wsgi,
            partial(apps.rest_framework_app, policy="shared"),
            ["stock", "drf-standardized-errors"],
        ),
        "aiohttp": (loopback, apps.aiohttp_app, ["stock"]),
    }
    for framework, (driver, build, baselines) in rows.items():
        for baseline in baselines:
            yield f"{framework} / {baseline}", driver(build("shared")), driver(build(baseline))


def print_table(headings, rows):
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def whole_requests(rounds, only=""):
    for name, ours, theirs in sides():
        if only.lower() in name.lower():
            yield name, *(compare(ours(*case), theirs(*case), rounds) for case in CASES.values())


TABLES = {
    "servers": (["requests a second / stock", *throughput.LOADS], throughput.rows),
    "requests": (["time / baseline", *CASES], whole_requests),
    "hand": (["time / hand-written", "shared policy", "default policy"], by_hand.rows),
    "grpc": (["gRPC", "success / empty interceptor", "failure / by hand"], grpc_calls.rows),
    "mcp": (["MCP", "success / stock"], mcp_calls.rows),
    "graphql": (["time / stock", "a success", "10,000 failing items"], graphql_queries.rows),
    "core": (["the core", "ratio"], core.rows),
}


def main():
    parser = argparse.ArgumentParser(prog="dev.py bench", description=__doc__)
    parser.add_argument("only", nargs="?", help=f"{', '.join(TABLES)}, or a framework's name")
    parser.add_argument("--rounds", type=int, default=61)
    options = parser.parse_args()
    logging.basicConfig(stream=NOWHERE)
    print(f"Python {platform.python_version()}; ratio (with errcore / baseline)")
    if options.only and options.only not in TABLES:
        return print_table(TABLES["requests"][0], whole_requests(options.rounds, options.only))
    for name, (headings, rows) in TABLES.items():
        if options.only in (None, name):
            print_table(headings, rows(options.rounds))
    return None


if __name__ == "__main__":
    main()
