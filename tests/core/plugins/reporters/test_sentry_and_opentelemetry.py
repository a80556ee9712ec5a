"""Sentry and OpenTelemetry with the real SDKs. Sentry patches the frameworks, so it runs apart."""

import json
import subprocess
import sys
from pathlib import Path

import pydantic
import pytest
from aiohttp import web
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

import errcore
from support import apps
from support.servers import eventually, is_asgi
from support.shorthand import ROOT, handle, raised, with_python_path


@pytest.fixture(scope="module")
def sentry_events():
    run = subprocess.run(
        [sys.executable, "-m", "support.under_sentry"],
        env=with_python_path(ROOT / "tests"),
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def test_a_crash_gives_one_sentry_event_with_its_id_and_a_4xx_none(sentry_events, framework):
    assert sentry_events[framework] == [
        "/fail/crash",
        "/middleware/crash",
        "/fail/crash-in-group",
        "/stream",
    ]


def test_a_sentry_event_has_the_code_of_a_hidden_error(sentry_events):
    assert sentry_events["codes"] == ["bank_down", None]


def traced(app, tracer):
    """Put a span around each request, as an instrumentation package does."""

    @web.middleware
    async def middleware(request, handler):
        with tracer.start_as_current_span("request"):
            return await handler(request)

    async def asgi(scope, receive, send):
        with tracer.start_as_current_span("request"):
            await app(scope, receive, send)

    if isinstance(app, web.Application):
        app.middlewares.insert(0, middleware)
        return app
    return asgi if is_asgi(app) else tracer.start_as_current_span("request")(lambda *a: app(*a))


@pytest.fixture
def tracing():
    exporter, provider = InMemorySpanExporter(), TracerProvider()
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    return provider.get_tracer("tests"), exporter


def test_a_crash_marks_the_current_span_whose_trace_id_is_the_request_id(framework, serve, tracing):
    tracer, exporter = tracing
    client = serve(traced(apps.BUILDERS[framework]({}), tracer))
    assert client("/fail/declared").status == 403
    request_id = client("/fail/crash").json["request_id"]
    assert eventually(lambda: len(exporter.get_finished_spans()) == 2)
    declined, crashed = exporter.get_finished_spans()
    assert (declined.events, declined.status.is_ok) == ((), True)
    assert request_id == f"{crashed.context.trace_id:032x}"
    assert (crashed.attributes["error.type"], crashed.status.is_ok) == ("RuntimeError", False)
    assert [event.attributes["exception.type"] for event in crashed.events] == ["RuntimeError"]


def test_a_spans_event_is_scrubbed_and_the_plugin_can_be_disabled(tracing):
    with tracing[0].start_as_current_span("request") as span:
        handle(OSError("password=hunter2"), disable_plugins=["errcore.opentelemetry"])
        assert span.events == ()
        assert handle(OSError("password=hunter2"), {"X-Request-ID": "r"}).envelope.request_id == "r"
    assert span.events[0].attributes["exception.message"] == "password=[redacted]"


@pytest.mark.parametrize("order", ["instrumented first", "errcore first"])
@pytest.mark.parametrize("name", ["flask", "aiohttp", "falcon", "starlette", "fastapi", "django"])
def test_under_the_real_instrumentation_only_a_crash_fails_its_span(name, order):
    command = [sys.executable, "-m", "support.under_opentelemetry", name, order]
    if order == "instrumented first":
        command.insert(0, Path(sys.executable).with_name("opentelemetry-instrument"))
    settings = {f"OTEL_{kind}_EXPORTER": "none" for kind in ("TRACES", "METRICS", "LOGS")}
    settings |= {"OTEL_PYTHON_DISABLED_INSTRUMENTATIONS": "django"}
    environment = with_python_path(ROOT / "tests") | settings
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    found = json.loads(run.stdout)
    crash = found.pop("crash")
    for path, declined in found.items():
        assert (path, declined["span"]["status"]) == (path, {"status_code": "UNSET"})
        assert declined["span"]["events"] == []
    assert crash["span"]["status"]["status_code"] == "ERROR"
    assert crash["span"]["attributes"]["errcore.request_id"] == crash["id"]
    assert [event["name"] for event in crash["span"]["events"]] == ["exception"]
    assert "hunter2" not in run.stdout


@pytest.mark.parametrize(
    ("error", "name"),
    [
        (errcore.BadGateway(), "errcore.BadGateway"),
        (raised(pydantic.TypeAdapter(int).validate_python, "x"), "pydantic_core.ValidationError"),
        (json.JSONDecodeError("", "", 0), "json.decoder.JSONDecodeError"),
    ],
)
def test_a_spans_error_type_names_no_private_module(tracing, error, name):
    with tracing[0].start_as_current_span("request") as span:
        handle(error, validation={"require_marking": True})
    assert span.attributes["error.type"] == name
