"""Crashes a gRPC server under Sentry and OpenTelemetry, and prints what they got."""

import json
import sys

import sentry_sdk
from opentelemetry import trace
from opentelemetry.instrumentation import grpc as instrumentation
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter
from sentry_sdk.integrations.grpc import GRPCIntegration

import errcore

from . import grpc_servers
from .servers import eventually

style, events, exporter = sys.argv[1], [], InMemorySpanExporter()
SECRET = "hunter" + "2x"


class InMemory(sentry_sdk.transport.Transport):
    def capture_envelope(self, envelope):
        if event := envelope.get_event():
            events.append(event.get("tags", {}).get("request_id"))


def behave(name, context):
    raise RuntimeError(f"password={SECRET}") if name == "crash" else errcore.NotFound()


sentry_sdk.init(
    "http://key@127.0.0.1/1",
    transport=InMemory(),
    integrations=[GRPCIntegration()],
    auto_enabling_integrations=False,  # those are for other libraries, and import them all
)
trace.set_tracer_provider(provider := TracerProvider())
provider.add_span_processor(SimpleSpanProcessor(exporter))
is_sync = style == "sync"
(
    instrumentation.GrpcInstrumentorServer if is_sync else instrumentation.GrpcAioInstrumentorServer
)().instrument()
with grpc_servers.running(style, behave, {"log": "none"}) as client:
    calls = [*(("crash", kind) for kind in grpc_servers.KINDS), ("declared", "unary_unary")]
    for count, (name, kind) in enumerate(calls, 1):
        client(name, kind, x_request_id=f"r-{kind}")
        eventually(lambda count=count: len(exporter.get_finished_spans()) == count)
spans = exporter.get_finished_spans()
messages = [[event.attributes["exception.message"] for event in span.events] for span in spans]
exceptions = [list(filter(None, each)) for each in messages]  # any abort leaves an empty one
print(
    json.dumps(
        {"events": events, "exceptions": exceptions, "spans": str([s.to_json() for s in spans])}
    )
)
