"""Sends failures to every framework under Sentry's default integrations, and prints the events.

Each request's id is its path, so the output lists the paths that gave an event.
"""

import contextlib
import http.client
import json

import sentry_sdk

from . import apps, servers

PATHS = ("/nowhere", "/orders", "/native/mine", "/fail/declared", "/middleware/declared")
PATHS += ("/fail/crash", "/middleware/crash", "/fail/crash-in-group", "/stream")
events = []


class InMemory(sentry_sdk.transport.Transport):
    def capture_envelope(self, envelope):
        # Version 2 also makes an event of the server's own log line about a cut response.
        if (event := envelope.get_event()) and event.get("logger") != "uvicorn.error":
            events.append(event.get("tags", {}).get("request_id", f" {event.get('logentry')}")[1:])


sentry_sdk.init(dsn="http://key@127.0.0.1/1", transport=InMemory())
found = {}
for name, build in apps.BUILDERS.items():
    with servers.running(build({})) as client:
        for path in PATHS:
            with contextlib.suppress(http.client.IncompleteRead):
                client(path, headers={"X-Request-ID": f"r{path}"})
    found[name], events[:] = list(events), []
print(json.dumps(found))
