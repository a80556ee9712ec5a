"""Sends failures to every framework under Sentry's integration for it, and prints the events.

Each request's id is its path, so the output lists the paths that gave an event.
"""

import contextlib
import http.client
import json
import logging
from pkgutil import resolve_name

import sentry_sdk
from sentry_sdk.integrations.logging import LoggingIntegration

import errcore

from . import apps, scenarios, servers
from .shorthand import raised, throw

PATHS = ("/nowhere", "/orders", "/native/mine", "/fail/declared", "/middleware/declared")
PATHS += ("/fail/crash", "/middleware/crash", "/fail/crash-in-group", "/stream")
events, codes = [], []


class InMemory(sentry_sdk.transport.Transport):
    def capture_envelope(self, envelope):
        # Version 2 also makes an event of the server's own log line about a cut response.
        if (event := envelope.get_event()) and event.get("logger") != "uvicorn.error":
            codes.append(event.get("tags", {}).get("code"))
            events.append(event.get("tags", {}).get("request_id", f" {event.get('logentry')}")[1:])


# Version 2 makes events of log records by default. errcore's record then holds a stand-in.
from_logs = LoggingIntegration(event_level=logging.ERROR)
FRAMEWORKS = ("Flask", "AioHttp", "Falcon", "Starlette", "FastApi", "Django")
classes = (resolve_name(f"sentry_sdk.integrations.{n.lower()}:{n}Integration") for n in FRAMEWORKS)
sentry_sdk.init(
    dsn="http://key@127.0.0.1/1",
    transport=InMemory(),
    integrations=[from_logs, *(cls() for cls in classes)],
    auto_enabling_integrations=False,  # the others would import libraries that are not used here
)
scenarios.ERRORS["crash"] = lambda: RuntimeError("password=hunter2x")
found = {}
for name, build in apps.BUILDERS.items():
    with servers.running(build({})) as client:
        for path in PATHS:
            with contextlib.suppress(http.client.IncompleteRead):
                client(path, headers={"X-Request-ID": f"r{path}"})
    found[name], events[:] = list(events), []
codes.clear()
for error in (errcore.BadGateway(code="bank_down"), errcore.BadGateway()):
    errcore.Pipeline().handle(raised(throw, error))
print(json.dumps(found | {"codes": codes}))
