"""Sends failures to one framework under its real instrumentation, and prints the server's spans.

With "instrumented first" it is run by opentelemetry-instrument. With "errcore first", the adapter
is imported, and where the instrumentor allows it installed, before the instrumentation.
"""

import importlib
import json
import sys

from opentelemetry import trace
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

from . import observed, servers

INSTRUMENTORS = {
    "flask": "flask.FlaskInstrumentor",
    "aiohttp": "aiohttp_server.AioHttpServerInstrumentor",
    "falcon": "falcon.FalconInstrumentor",
    "starlette": "starlette.StarletteInstrumentor",
    "fastapi": "fastapi.FastAPIInstrumentor",
    "django": "django.DjangoInstrumentor",
}


def instrumented_afterwards(name):
    module, _, cls = INSTRUMENTORS[name].partition(".")
    instrumentor = getattr(
        importlib.import_module(f"opentelemetry.instrumentation.{module}"), cls
    )()
    if name in ("aiohttp", "falcon"):  # these only rebind the application's class
        instrumentor.instrument()
        return observed.BUILDERS[name](True)
    app = observed.BUILDERS[name](True)
    if name == "django":
        instrumentor.instrument()
        return type(app)()
    instrumentor.instrument_app(app)
    return app


name, order = sys.argv[1:]
if not isinstance(trace.get_tracer_provider(), TracerProvider):
    trace.set_tracer_provider(TracerProvider())
exporter = InMemorySpanExporter()
trace.get_tracer_provider().add_span_processor(SimpleSpanProcessor(exporter))
is_first = order == "instrumented first" and name != "django"  # it needs a settings module
app = observed.BUILDERS[name](True) if is_first else instrumented_afterwards(name)
with servers.running(app) as client:
    replies = {path: client(f"/{path}") for path in ("native", "errcore", "mapped", "crash")}
spans = [span for span in exporter.get_finished_spans() if span.kind is trace.SpanKind.SERVER]
found = {
    path: {"id": reply.json.get("request_id"), "span": json.loads(span.to_json())}
    for (path, reply), span in zip(replies.items(), spans, strict=True)
}
print(json.dumps(found))
