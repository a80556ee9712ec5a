"""Prints the tables of docs/performance.md."""

import argparse
import logging
import platform
import sys
from functools import partial

import apps
import by_hand
import core
import graphql_queries
import grpc_calls
import instructions
import mcp_calls
import throughput
from drivers import NOWHERE, REQUESTS, asgi, loopback, wsgi
from timing import compare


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
            yield name, *(compare(ours(*case), theirs(*case), rounds) for case in REQUESTS.values())


TABLES = {
    "servers": (["requests a second / stock", *throughput.LOADS], throughput.rows),
    "requests": (["time / baseline", *REQUESTS], whole_requests),
    "hand": (["time / hand-written", "shared policy", "default policy"], by_hand.rows),
    "grpc": (["gRPC", "success / empty interceptor", "failure / by hand"], grpc_calls.rows),
    "mcp": (["MCP", "success / stock"], mcp_calls.rows),
    "graphql": (["time / stock", "a success", "10,000 failing items"], graphql_queries.rows),
    "core": (["the core", "ratio"], core.rows),
}


def main():
    parser = argparse.ArgumentParser(prog="dev.py bench", description=__doc__)
    names = [*TABLES, "instructions"]
    parser.add_argument("only", nargs="?", help=f"{', '.join(names)}, or a framework's name")
    parser.add_argument("commits", nargs="*", help="for instructions: commits to count as well")
    parser.add_argument("--rounds", type=int, default=61)
    options = parser.parse_args()
    if options.commits and options.only != "instructions":
        parser.error("only the table of instructions takes commits")
    logging.basicConfig(stream=NOWHERE)
    print(f"Python {platform.python_version()}; ratio (with errcore / baseline)")
    if options.only and options.only not in names:
        return print_table(TABLES["requests"][0], whole_requests(options.rounds, options.only))
    for name, (headings, rows) in TABLES.items():
        if options.only in (None, name):
            print_table(headings, rows(options.rounds))
    if options.only not in (None, "instructions"):
        return None
    if not instructions.is_available():
        print(f"\n{instructions.NO_VALGRIND}")
        return 1 if options.only else None
    headings = ["instructions / baseline, and thousands of each", *options.commits, "the checkout"]
    return print_table(headings, instructions.rows(options.commits))


if __name__ == "__main__":
    sys.exit(main())
