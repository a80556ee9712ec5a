"""Prints the tables of docs/performance.md."""

import argparse
import logging
import platform
from functools import partial

import apps
import by_hand
import core
import grpc_calls
import mcp_calls
from drivers import NOWHERE, asgi, loopback, wsgi
from timing import compare

CASES = {
    "raised 404": ("GET", "/missing", b"", (404,)),
    "declared error": ("GET", "/declared", b"", (403,)),
    "unknown route": ("GET", "/nowhere", b"", (404,)),
    "validation": ("POST", "/orders", b'{"quantity": 0}', (400, 422)),
    "crash, logged": ("GET", "/crash", b"", (500,)),
    "success": ("GET", "/ok", b"", (200,)),
}


def sides(policy):
    """Yield each row's name, then the application with errcore and its baseline."""
    rows = {
        "Flask": (wsgi, apps.flask_app, ["stock"]),
        "Falcon WSGI": (wsgi, partial(apps.falcon_app, asynchronous=False), ["stock"]),
        "Falcon ASGI": (asgi, partial(apps.falcon_app, asynchronous=True), ["stock"]),
        "FastAPI": (asgi, apps.fastapi_app, ["stock", "fastapi-problem"]),
        "REST framework": (
            wsgi,
            partial(apps.rest_framework_app, policy=policy),
            ["stock", "drf-standardized-errors"],
        ),
        "aiohttp": (loopback, apps.aiohttp_app, ["stock"]),
    }
    for framework, (driver, build, baselines) in rows.items():
        for baseline in baselines:
            yield f"{framework} / {baseline}", driver(build(policy)), driver(build(baseline))


def print_table(headings, rows):
    print(f"\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def whole_requests(policy, only, rounds):
    for name, ours, theirs in sides(policy):
        if only.lower() in name.lower():
            yield name, *(compare(ours(*case), theirs(*case), rounds) for case in CASES.values())


def main():
    parser = argparse.ArgumentParser(prog="dev.py bench", description=__doc__)
    parser.add_argument(
        "only", nargs="?", default="", help="a framework's name, hand, grpc, mcp or core"
    )
    parser.add_argument("--rounds", type=int, default=61)
    options = parser.parse_args()
    only, rounds = options.only, options.rounds
    logging.basicConfig(stream=NOWHERE)
    print(f"Python {platform.python_version()}; ratio (microseconds with errcore / baseline)")
    if only in ("", "hand"):
        headings = ["errcore / hand-written", "shared policy", "default policy"]
        print_table(headings, by_hand.rows(rounds))
    for policy in apps.POLICIES if only not in ("hand", "grpc", "mcp", "core") else ():
        print_table([f"{policy} policy / baseline", *CASES], whole_requests(policy, only, rounds))
    if only in ("", "grpc"):
        headings = ["gRPC", "success / empty interceptor", "failure / `abort_with_status`"]
        print_table(headings, grpc_calls.rows(rounds))
    if only in ("", "mcp"):
        print_table(["MCP", "success / stock"], mcp_calls.rows(rounds))
    if only in ("", "core"):
        print_table(["the core", "ratio"], core.rows(rounds))


if __name__ == "__main__":
    main()
