"""FastAPI under the real ddtrace answers as without it. The tracer talks only to a port of ours."""

import os
import socket

with socket.create_server(("127.0.0.1", 0)) as agent:
    os.environ["DD_TRACE_AGENT_URL"] = f"http://127.0.0.1:{agent.getsockname()[1]}"
    for name in ("TRACE", "INSTRUMENTATION_TELEMETRY", "REMOTE_CONFIGURATION", "CRASHTRACKING"):
        os.environ[f"DD_{name}_ENABLED"] = "0"

    import ddtrace
    import fastapi
    from fastapi.testclient import TestClient

    import errcore
    import errcore_starlette

    def answers():
        app = fastapi.FastAPI()
        errcore_starlette.install(app, {"exceptions": {"KeyError": {"status": 404}}, "log": "none"})
        app.get("/crash")(lambda: 1 / 0)
        app.get("/mapped")(lambda: {}["key"])

        @app.middleware("http")
        async def guard(request, call_next):
            if request.url.path == "/guarded":
                raise errcore.Unauthorized
            return await call_next(request)

        client = TestClient(app, raise_server_exceptions=False, headers={"X-Request-ID": "r-1"})
        replies = map(client.get, ("/crash", "/mapped", "/guarded", "/nowhere"))
        found = [(reply.status_code, reply.text) for reply in replies]
        return type(app.middleware_stack).__module__.partition(".")[0], found

    plain = answers()
    ddtrace.patch(fastapi=True, starlette=True)
    traced = answers()
    assert (plain[0], traced[0]) == ("starlette", "ddtrace"), traced
    assert traced[1] == plain[1], traced
    print(f"ddtrace {ddtrace.__version__}: the same answers, {[status for status, _ in traced[1]]}")
