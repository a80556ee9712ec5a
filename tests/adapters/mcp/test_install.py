"""What does not depend on the transport: installing, scopes, mounting and concurrent calls."""

import asyncio
import logging

import fastapi
import mcp
import pytest

fastmcp = pytest.importorskip("fastmcp", reason="FastMCP needs Starlette 1")

from fastmcp.server.middleware.error_handling import ErrorHandlingMiddleware
from fastmcp.server.transforms.search import RegexSearchTransform
from fastmcp.tools import Tool
from fastmcp.tools.tool_transform import ArgTransform, forward
from opentelemetry import trace
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter

import errcore
import errcore_mcp
from support.mcp_clients import Seen, ask
from support.mcp_servers import PRIVATE, SECRET, add_components, new_server

each_library = pytest.mark.parametrize("library", ["mcp", "fastmcp"])


@pytest.fixture(autouse=True)
def _keep_logging_as_it_is(monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", list(logging.root.handlers))
    monkeypatch.setattr(logging.getLogger("fastmcp"), "propagate", True)
    level = logging.root.level
    yield
    logging.root.setLevel(level)


def shop(library):
    add_components(server := new_server(library), library)
    return server


def calls(server, *requests):
    async def run():
        is_fastmcp = isinstance(server, fastmcp.FastMCP)
        async with fastmcp.Client(server) if is_fastmcp else mcp.Client(server) as client:
            session = client.session if is_fastmcp else client
            return await asyncio.gather(*(ask(session, *request) for request in requests))

    return [Seen(answer, "", [], []) for answer in asyncio.run(run())]


def errors_in(caplog):
    """caplog's handler is on the root logger, and each record reaches it once."""
    return [record.name for record in caplog.records if record.levelno >= logging.ERROR]


def test_another_object_is_refused_by_name():
    with pytest.raises(TypeError, match=r"not fastapi\.applications\.FastAPI"):
        errcore_mcp.install(fastapi.FastAPI())


@pytest.mark.parametrize(("version", "advice"), [("2.9.1", "2.10,<3"), ("5.0.0", "4.0,<5")])
def test_another_version_is_refused_by_name(monkeypatch, version, advice):
    monkeypatch.setattr(fastmcp, "__version__", version)
    with pytest.raises(RuntimeError, match=f"fastmcp {version}. Install 'fastmcp>={advice}'"):
        errcore_mcp.install(new_server("fastmcp"))


@each_library
def test_installing_twice_installs_once(library, caplog):
    server = shop(library)
    assert errcore_mcp.install(server) is errcore_mcp.install(server)
    calls(server, ("tool", "plain", {"how": "crash"}))
    assert errors_in(caplog) == ["errcore"]


@each_library
def test_scopes_fit_tools_resources_and_prompts(library):
    rule = {"exceptions": {"RuntimeError": {"status": 409}}}
    paths = {"/tools/pla": rule, "/resources/shop://act/": rule, "/prompts/": {"handle": False}}
    errcore_mcp.install(server := shop(library), {"paths": paths})
    crash, declared = {"how": "crash"}, {"how": "declared"}
    *handled, left, plain = calls(
        server,
        ("tool", "plain", crash),
        ("tool", "awaited", crash),
        ("resource", "shop://act/crash", {}),
        ("resource", "shop://ledger", {}),
        ("prompt", "act", crash),
        ("prompt", "act", declared),
    )
    assert [seen.data["status"] for seen in handled] == [409, 500, 409, 500]
    assert left.answer == calls(shop(library), ("prompt", "act", crash))[0].answer
    assert plain.answer == {"code": -32603, "message": "Your balance is 30, but that costs 50."}


@each_library
def test_log_levels_and_plugins_work(library, caplog):
    class Support:
        @errcore.hookimpl
        def template(self, envelope, request):
            envelope.extensions["seen"] = [request.path, type(request.native).__name__]

    errcore_mcp.install(server := shop(library), {"log_levels": {"403": "warning"}}).register(
        Support()
    )
    (seen,) = calls(server, ("tool", "plain", {"how": "declared"}))
    assert seen.data["seen"] == ["/tools/plain", "Context"]
    assert [(r.name, r.levelname) for r in caplog.records if r.levelno >= logging.WARNING] == [
        ("errcore", "WARNING")
    ]


@each_library
def test_concurrent_calls_get_their_own_answers_and_records(library, caplog):
    errcore_mcp.install(server := shop(library))
    hows = ["crash", "declared", "well", "missing"] * 25
    answers = calls(server, *(("tool", "awaited", {"how": how}) for how in hows))
    starts = {"crash": "Internal", "declared": "Your", "well": "done", "missing": "No such"}
    assert all(seen.text.startswith(starts[how]) for how, seen in zip(hows, answers, strict=True))
    ids = [record.request_id for record in caplog.records if record.levelno >= logging.ERROR]
    assert sorted(ids) == sorted({seen.data["request_id"] for seen in answers[::4]})


@pytest.mark.parametrize("installed", [["parent"], ["child"], ["parent", "child"]], ids="+".join)
def test_a_mounted_server_is_covered_once(installed, caplog):
    servers = {"parent": new_server("fastmcp"), "child": shop("fastmcp")}
    servers["parent"].mount(servers["child"], namespace="in")
    for name in installed:
        errcore_mcp.install(servers[name])
    *crashes, declared, invalid = calls(
        servers["parent"],
        ("tool", "in_plain", {"how": "crash"}),
        ("resource", "shop://in/act/crash", {}),
        ("prompt", "in_act", {"how": "crash"}),
        ("tool", "in_plain", {"how": "declared"}),
        ("tool", "in_plain", {}),
    )
    assert all(PRIVATE not in str(seen.answer) and seen.data["status"] == 500 for seen in crashes)
    assert (declared.data["balance"], len(invalid.data["errors"])) == (30, 1)
    assert errors_in(caplog) == ["errcore"] * 3


def test_fastmcps_error_middleware_does_not_get_a_crash_past_errcore():
    server = shop("fastmcp")
    server.add_middleware(ErrorHandlingMiddleware())
    errcore_mcp.install(server)
    (seen,) = calls(server, ("tool", "plain", {"how": "crash"}))
    assert seen.data["status"] == 500 and PRIVATE not in str(seen.answer)


def test_a_crash_that_a_tool_catches_keeps_the_librarys_record(caplog):
    errcore_mcp.install(server := shop("fastmcp"))
    assert calls(server, ("tool", "nested", {"how": "caught"}))[0].text == "caught"
    assert errors_in(caplog) == ["fastmcp.server.server"]


def test_fastmcps_span_gets_no_raw_text(monkeypatch):
    exporter, provider = InMemorySpanExporter(), TracerProvider()
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    monkeypatch.setattr(trace, "_TRACER_PROVIDER", provider)
    errcore_mcp.install(server := shop("fastmcp"))
    calls(server, ("tool", "plain", {"how": "crash"}), ("prompt", "act", {"how": "crash"}))
    spans = "".join(span.to_json() for span in exporter.get_finished_spans())
    assert spans.count('refused password=[redacted]",') == 2 and SECRET not in spans


def violations_in(seen):
    return [line[2:] for line in seen.text.splitlines() if line.startswith("- ")]


@each_library
def test_a_call_outside_a_request_raises_as_without_errcore(library, caplog):
    errcore_mcp.install(server := shop(library))
    with pytest.raises(Exception, match="plain") as caught:
        asyncio.run(server.call_tool("plain", {"how": "declared"}))
    assert caught.value.__cause__.balance == 30 and "errcore" not in errors_in(caplog)


@each_library
def test_a_client_inside_a_tool_is_answered_like_any_other(library, caplog):
    errcore_mcp.install(server := shop(library))

    @server.tool()
    async def batch() -> str:
        async with fastmcp.Client(server) if library == "fastmcp" else mcp.Client(server) as client:
            session = client.session if library == "fastmcp" else client
            return (await session.call_tool("plain", {"how": "crash"})).content[0].text

    assert calls(server, ("tool", "batch", {}))[0].text.startswith("Internal Server Error\n")
    assert errors_in(caplog) == ["errcore"]


def test_a_transformed_tools_bad_arguments_are_violations_under_their_new_names(caplog):
    def double(n: int) -> int:
        return 2 * n

    errcore_mcp.install(server := new_server("fastmcp"))
    parent, renamed = Tool.from_function(double), {"n": ArgTransform(name="count")}
    server.add_tool(Tool.from_tool(parent, name="twice", transform_args=renamed))
    sent = [{"count": PRIVATE}, {}, {"count": 1, "size": PRIVATE}]
    assert [
        violations_in(seen) for seen in calls(server, *(("tool", "twice", a) for a in sent))
    ] == [
        ["count: must be an integer"],
        ["count: is required"],
        ["size: is not allowed"],
    ]
    assert errors_in(caplog) == []

    async def forgetful(n: int) -> int:
        return await forward()

    server.add_tool(Tool.from_tool(parent, name="broken", transform_fn=forgetful))
    (seen,) = calls(server, ("tool", "broken", {"n": 1}))
    assert seen.answer["isError"] and violations_in(seen) == []


def test_arguments_that_tool_search_passes_on_are_the_callers():
    errcore_mcp.install(server := shop("fastmcp"))
    server.add_transform(RegexSearchTransform())
    payment = {"payment": {"kind": "card", "number": PRIVATE}}
    callers, servers = calls(
        server,
        ("tool", "call_tool", {"name": "pay", "arguments": payment}),
        ("tool", "call_tool", {"name": "nested", "arguments": {"how": "bad_arguments"}}),
    )
    assert violations_in(callers) == ["payment.number: must be an integer"]
    assert servers.data["status"] == 500


def test_a_tool_made_from_an_api_keeps_its_4xx_and_hides_its_5xx():
    app = fastapi.FastAPI()

    @app.get("/fail", operation_id="fail")
    def fail(status: int):
        raise fastapi.HTTPException(status, "Its own words")

    stock, server = (fastmcp.FastMCP.from_fastapi(app) for _ in range(2))
    errcore_mcp.install(server)
    refused, crashed = calls(server, *(("tool", "fail", {"status": n}) for n in (403, 500)))
    assert refused.text == calls(stock, ("tool", "fail", {"status": 403}))[0].text
    assert "Its own words" in refused.text and crashed.text.startswith("Internal Server Error\n")
