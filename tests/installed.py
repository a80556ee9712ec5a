"""Tries an installed errcore, outside the checkout: python installed.py [ADAPTER ...]."""

import importlib
import importlib.resources
import importlib.util
import subprocess
import sys
from pathlib import Path

import errcore
import errcore.client

for package in ("errcore", *(f"errcore_{name}" for name in sys.argv[1:])):
    module = importlib.import_module(package)
    assert module.__file__.startswith(sys.prefix), module.__file__
    assert (importlib.resources.files(package) / "py.typed").is_file()

request = errcore.RequestInfo(headers={"Accept": "text/html"})
assert b"<style>" in errcore.Pipeline().handle(errcore.Gone(), request).body
response = errcore.Pipeline("hapi").handle(errcore.Gone("left"))
assert errcore.client.parse(410, response.headers, response.body).detail == "left"

APPLICATIONS = {
    "flask": lambda: importlib.import_module("flask").Flask("app"),
    "aiohttp": lambda: importlib.import_module("aiohttp.web").Application(),
    "falcon": lambda: importlib.import_module("falcon").App(),
    "starlette": lambda: importlib.import_module("starlette.applications").Starlette(),
}
for name in sys.argv[1:]:
    adapter = sys.modules[f"errcore_{name}"]
    if name == "pytest":
        test = "import flask\ndef test(): flask.Flask('app').test_client().get('/')"
        Path("test_installed.py").write_text(test)
        flags = ["--errcore-try=boom", "--errcore-record=after.har", "test_installed.py"]
        subprocess.run([sys.executable, "-m", "pytest", "-q", *flags], check=True)
        check = ["check", "boom", "--recording", "after.har"]
        assert b"1 of 1 error" in subprocess.check_output([sys.executable, "-m", "errcore", *check])
        continue
    if name == "mcp":
        assert importlib.util.find_spec("mcp") is None, "the adapter installs neither library"
        subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", "mcp"], check=True)
        importlib.invalidate_caches()
        pipeline = adapter.install(importlib.import_module("mcp.server").MCPServer("app"))
    elif name == "graphql":
        pipeline = adapter.Formatter().pipeline
    elif name == "grpc":
        pipeline = adapter.Interceptor().pipeline
    elif name == "django":
        importlib.import_module("django.conf").settings.configure()
        pipeline = adapter.get_pipeline()
    else:
        pipeline = adapter.install(APPLICATIONS[name]())
    assert pipeline.handle(errcore.Gone()).status == 410
print("works:", "errcore", *sys.argv[1:])
