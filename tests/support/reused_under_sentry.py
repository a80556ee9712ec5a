"""Raises constant exceptions under Sentry's integrations, and prints the events' ids."""

import json

import fastapi
import sentry_sdk
from fastapi.testclient import TestClient
from sentry_sdk.integrations.fastapi import FastApiIntegration
from sentry_sdk.integrations.flask import FlaskIntegration
from sentry_sdk.integrations.starlette import StarletteIntegration

import errcore
import errcore_starlette

from . import apps, scenarios, servers
from .shorthand import throw

events = []


class InMemory(sentry_sdk.transport.Transport):
    def capture_envelope(self, envelope):
        if event := envelope.get_event():
            events.append(event.get("tags", {}).get("request_id"))


sentry_sdk.init(
    dsn="http://key@127.0.0.1/1",
    transport=InMemory(),
    ignore_errors=[KeyError],
    integrations=[FlaskIntegration(), StarletteIntegration(), FastApiIntegration()],
    auto_enabling_integrations=False,  # the others would import every library that is installed
)
found = {}
for framework in ("flask", "fastapi"):
    scenarios.constants = {}
    with servers.running(apps.BUILDERS[framework]({})) as client:
        for name in ("unavailable", "mapped", "crash"):
            for turn in range(3):
                client(f"/fail/{name}", headers={"X-Request-ID": f"{name}-{turn}"})
    found[framework], events[:] = list(events), []

app, mounted = fastapi.FastAPI(), fastapi.FastAPI()
app.mount("/mounted", mounted)
errcore_starlette.install(app)


@mounted.get("/")
def view(tasks: fastapi.BackgroundTasks):
    tasks.add_task(throw, errcore.Gone())


TestClient(app).get("/mounted/", headers={"X-Request-ID": "late"})
print(json.dumps(found | {"late": events}))
