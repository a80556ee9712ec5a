"""Starts real services under one policy, sends them failing requests and compares the answers."""

import argparse
import contextlib
import http.client
import json
import os
import signal
import subprocess
import sys
import tempfile
import textwrap
import time
from pathlib import Path
from typing import NamedTuple

from services.shop import CRASH_TEXT

HERE = Path(__file__).resolve().parent
PRESETS = ("boom", "hapi", "fastify", "loopback", "feathers")
TOO_DEAR = '{"item": "tea", "quantity": 5}'
FAILURES = {
    "an unknown route": ("GET", "/nowhere", None),
    "a wrong method": ("DELETE", "/orders", None),
    "a malformed body": ("POST", "/orders", '{"item": '),
    "a validation failure": ("POST", "/orders", '{"quantity": 0}'),
    "a declared error": ("POST", "/orders", TOO_DEAR),
    "a mapped exception": ("POST", "/customers", "{}"),
    "a crash": ("GET", "/ledger", None),
}
THROUGH_ANOTHER_SERVICE = {
    "its declared error, forwarded on purpose": (TOO_DEAR, 403),
    "any other of its errors, hidden": ("{}", 502),
}
WIDTH = 74  # of a body, which is indented


class Answer(NamedTuple):
    status: int
    media_type: str
    body: bytes

    def lines(self, *, is_cut: bool = False) -> str:
        """Return the status and the media type, and below them the body, within 80 columns."""
        text = " ".join(self.body.decode().split())
        rows = [text[start : start + WIDTH] for start in range(0, len(text), WIDTH)]
        if is_cut and len(rows) > 1:
            rows = [rows[0][:-3] + "..."]
        elif not is_cut and self.media_type.endswith("json"):
            members = json.dumps(json.loads(self.body), separators=(", ", ":"))
            rows = textwrap.wrap(members, WIDTH, break_on_hyphens=False)
        return "\n".join([f"{self.status} {self.media_type}", *(f"      {row}" for row in rows)])


class Service:
    def __init__(self, cleanup: contextlib.ExitStack, *arguments: str, **environment: str) -> None:
        self._log = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "log")
        with self._log.open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "services", *arguments],
                cwd=HERE,
                env=os.environ | environment,
                stdout=subprocess.PIPE,
                stderr=log,
            )
        cleanup.enter_context(process)
        cleanup.callback(process.terminate)
        port = process.stdout.readline()
        if not port:
            sys.exit(f"the {arguments[0]} service did not start:\n{self.log()}")
        self.port = int(port)
        self.url = f"http://127.0.0.1:{self.port}"

    def log(self) -> str:
        return self._log.read_text()

    def ask(self, method: str, path: str, body: str | None) -> Answer:
        headers = {"Content-Type": "application/json", "X-Request-ID": f"demo-{path[1:]}"}
        with contextlib.closing(
            http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        ) as link:
            link.request(method, path, body, headers)
            response = link.getresponse()
            media_type = response.getheader("Content-Type", "").partition(";")[0]
            return Answer(response.status, media_type, response.read())


def compare(stock: dict[str, Service], shared: dict[str, Service]) -> list[str]:
    """Show every failure with and without errcore, and return what is wrong."""
    problems = []
    for name, request in FAILURES.items():
        print(f"\n{name}: {' '.join(filter(None, request))}")
        for framework, service in stock.items():
            print(f"  stock {framework:<8} {service.ask(*request).lines(is_cut=True)}")
        answers = {service.ask(*request) for service in shared.values()}
        for answer in answers:
            print(f"  with errcore   {answer.lines()}")
        if len(answers) > 1:
            problems.append(f"the services disagree on {name}")
        if any(CRASH_TEXT.encode() in answer.body for answer in answers):
            problems.append(f"the answer to {name} leaks the crash's text")
    for framework, service in shared.items():
        if service.log().count(CRASH_TEXT) != 1 or "request_id=demo-ledger" not in service.log():
            problems.append(f"{framework} did not log the crash once, by id:\n{service.log()}")
    return problems


def main() -> int:
    parser = argparse.ArgumentParser(prog="dev.py demo", description=__doc__)
    parser.add_argument("--serve", action="store_true", help="stay up, for curl and a browser")
    parser.add_argument("--all", action="store_true", help="add FastAPI, Django and gRPC")
    parser.add_argument("--preset", choices=PRESETS, help="answer as this Node library does")
    options = parser.parse_args()
    frameworks = ["flask", "aiohttp", "falcon", *(["fastapi", "django"] if options.all else [])]
    preset = [options.preset] if options.preset else []
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as cleanup:
        stock = {framework: Service(cleanup, framework) for framework in frameworks}
        shared = {"flask": Service(cleanup, "flask", "errors.toml", *preset)}
        for framework in frameworks[1:]:
            policy = "storefront.toml" if framework == "aiohttp" else "errors.toml"
            upstream = shared["flask"].url
            shared[framework] = Service(cleanup, framework, policy, *preset, ORDERS_URL=upstream)
        problems = compare(stock, shared)
        print("\nthe aiohttp service calls the Flask service:")
        for name, (body, status) in THROUGH_ANOTHER_SERVICE.items():
            answer = shared["aiohttp"].ask("POST", "/checkout", body)
            print(f"  {name}: {answer.lines()}")
            if answer.status != status:
                problems.append(f"{name}: expected {status}")
        if options.all:
            import grpc_demo

            servers = Service(cleanup, "grpc"), Service(cleanup, "grpc", "errors.toml", *preset)
            problems += grpc_demo.compare(*(server.port for server in servers))
        if problems:
            print("\nFAILED: " + "\nFAILED: ".join(problems))
            return 1
        print(
            f"\nAll {len(shared)} services gave byte-identical answers to {len(FAILURES)} failures."
            "\nThe crash's text is in each service's log once, and in no response.",
            flush=True,
        )
        if options.serve:
            print(
                "\n"
                + "\n".join(f"{name:<8} {service.url}/ledger" for name, service in shared.items())
            )
            print("Press Ctrl+C to stop.", flush=True)
            while True:
                time.sleep(60)
    return 0


if __name__ == "__main__":
    sys.exit(main())
