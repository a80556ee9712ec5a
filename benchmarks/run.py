"""Prints the tables of docs/performance.md."""

import argparse
import logging
import platform

import apps
import core
from drivers import NOWHERE, asgi, loopback, wsgi
from timing import compare

CASES = {
    "raised 404": ("GET", "/missing", b"", (404,)),
    "unknown route": ("GET", "/nowhere", b"", (404,)),
    "validation": ("POST", "/orders", b'{"quantity": 0}', (400, 422)),
    "crash, logged": ("GET", "/crash", b"", (500,)),
    "success": ("GET", "/ok", b"", (200,)),
}


def sides():
    """Yield each row's name, then the application with errcore and its baseline."""
    both = (True, False)
    yield "Flask / stock", *(wsgi(apps.flask_app(on)) for on in both)
    yield "Falcon WSGI / stock", *(wsgi(apps.falcon_app(on, asynchronous=False)) for on in both)
    yield "Falcon ASGI / stock", *(asgi(apps.falcon_app(on, asynchronous=True)) for on in both)
    for other in ("stock", "fastapi-problem"):
        yield f"FastAPI / {other}", *(asgi(apps.fastapi_app(name)) for name in ("errcore", other))
    yield "REST framework / stock", *(wsgi(apps.rest_framework_app(on)) for on in both)
    for other in ("empty middleware", "stock"):
        yield f"aiohttp / {other}", *(loopback(apps.aiohttp_app(n)) for n in ("errcore", other))


def main():
    parser = argparse.ArgumentParser(prog="dev.py bench", description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a framework's name, or core")
    parser.add_argument("--rounds", type=int, default=61)
    options = parser.parse_args()
    logging.basicConfig(stream=NOWHERE)
    print(f"Python {platform.python_version()}; ratio (microseconds with errcore / baseline)\n")
    print(f"| with errcore / baseline | {' | '.join(CASES)} |\n|{'---|' * (len(CASES) + 1)}")
    for name, ours, theirs in sides():
        if options.only.lower() in name.lower():
            cells = [compare(ours(*case), theirs(*case), options.rounds) for case in CASES.values()]
            print(f"| {name} | {' | '.join(map(str, cells))} |", flush=True)
    if options.only in ("", "core"):
        print("\n| the core | ratio |\n|---|---|")
        for name, result in core.rows(options.rounds):
            print(f"| {name} | {result} |", flush=True)


if __name__ == "__main__":
    main()
