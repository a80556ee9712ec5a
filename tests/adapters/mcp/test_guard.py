"""Each way that the installed libraries have to define and to run a handler.

With and without errcore, a success must be the same. With it, a crash's text must not reach the
client, the crash must be logged once, and a declared error must keep its data.
"""

import asyncio
import functools
import importlib.util
import json
import logging
import os
import warnings

import anyio
import mcp
import pytest

import errcore
import errcore_mcp
from errcore import adapter
from support.mcp_clients import Seen, answers, in_process
from support.mcp_servers import IS_SDK_1, PRIVATE, ShortOfCredit, new_server

os.environ["FASTMCP_CHECK_FOR_UPDATES"] = "off"
if importlib.util.find_spec("fastmcp"):
    import fastmcp

    FASTMCP = tuple(map(int, fastmcp.__version__.split(".")[:2]))
else:
    FASTMCP = (0, 0)
LIBRARIES = ["mcp", *["fastmcp"] * (FASTMCP > (0, 0))]
CHALLENGE = 'Bearer scope="orders"'
SCHEMA = {"type": "object", "properties": {"how": {"type": "string"}}, "required": ["how"]}
WAYS = {}


@pytest.fixture(autouse=True)
def _keep_logging_as_it_is(monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", list(logging.root.handlers))
    for name in ("fastmcp", "FastMCP"):
        monkeypatch.setattr(logging.getLogger(name), "propagate", True)
    level = logging.root.level
    with warnings.catch_warnings(action="ignore"):  # one version deprecates what another needs
        yield
    logging.root.setLevel(level)


def act(how: str) -> str:
    if how == "crash":
        raise RuntimeError(PRIVATE)
    if how == "declared":
        raise ShortOfCredit(balance=30, cost=50)
    if how == "login":
        raise errcore.Unauthorized(headers={"WWW-Authenticate": CHALLENGE})
    if how == "advice":
        raise ValueError("Did you mean orders?")
    return "done" if how == "well" else str(int(PRIVATE))


async def awaited(how: str) -> str:
    return act(how)


def way(*libraries, since=(0, 0), kind="tool"):
    """A way takes a new server and returns it, or another, with a handler called "act"."""

    def register(build):
        for library in libraries or LIBRARIES:
            if library != "fastmcp" or (FASTMCP > (0, 0) and since <= FASTMCP):
                WAYS[f"{library} {build.__name__}"] = (library, build, kind)
        return build

    return register


def with_tool(server, function=act, **options):
    server.tool(name="act", **options)(function)
    return server


@way()
def plain_function(server):
    return with_tool(server)


@way()
def coroutine(server):
    return with_tool(server, awaited)


@way()
def method(server):
    class Shop:
        def act(self, how: str) -> str:
            return act(how)

    return with_tool(server, Shop().act)


@way()
def decorated(server):
    @functools.wraps(awaited)
    async def wrapper(how):
        return await awaited(how)

    return with_tool(server, wrapper)


@way()
def in_a_task_group(server):
    async def grouped(how: str) -> str:
        async with anyio.create_task_group() as group:
            group.start_soon(anyio.to_thread.run_sync, act, how)
        return "done"

    return with_tool(server, grouped)


@way(kind="resource")
def template(server):
    server.resource("shop://act/{how}")(awaited)
    return server


@way(kind="prompt")
def prompt(server):
    server.prompt(name="act")(awaited)
    return server


@way("fastmcp", since=(3, 4))
def generator(server):
    async def parts(how: str):
        yield act(how)

    return with_tool(server, parts)


@way("fastmcp", since=(3, 0))
def with_a_timeout(server):
    return with_tool(server, awaited, timeout=300)


@way("fastmcp")
def subclass(server):
    module = fastmcp.tools if FASTMCP >= (3, 0) else fastmcp.tools.tool

    class Own(fastmcp.tools.Tool):
        async def run(self, arguments):
            return module.ToolResult(content=act(arguments["how"]))

    server.add_tool(Own(name="act", parameters=SCHEMA))
    return server


@way("fastmcp")
def transformed(server):
    tool = fastmcp.tools.Tool
    server.add_tool(tool.from_tool(tool.from_function(awaited), name="act"))
    return server


@way("fastmcp")
def mounted(server):
    server.mount(with_tool(new_server("fastmcp")))
    return server


def fastmcp_middleware(hook, function):
    async def run(self, context, call_next):
        function(context)
        return await call_next(context)

    return type("Own", (fastmcp.server.middleware.Middleware,), {hook: run})()


@way("fastmcp")
def middleware(server):
    server.add_middleware(fastmcp_middleware("on_call_tool", lambda c: act(**c.message.arguments)))
    return with_tool(server, lambda how: "done")


def low_level(call_tool=None, list_tools=None, read_resource=None, get_prompt=None):
    """Each function takes the argument `how`, and returns a text."""
    types = mcp.types

    async def tools(*_):
        tool = types.Tool(name=(list_tools or str)("act"), inputSchema=SCHEMA)
        return [tool] if IS_SDK_1 else types.ListToolsResult(tools=[tool])

    async def call(first, second):
        text = call_tool(**(second if IS_SDK_1 else second.arguments))
        content = [types.TextContent(type="text", text=text)]
        return content if IS_SDK_1 else types.CallToolResult(content=content)

    async def read(first, second=None):
        uri = str(first if IS_SDK_1 else second.uri)
        text = read_resource(uri.rpartition("/")[2])
        contents = [types.TextResourceContents(uri=uri, text=text)]
        return text if IS_SDK_1 else types.ReadResourceResult(contents=contents)

    async def get(first, second):
        text = get_prompt(**(second if IS_SDK_1 else second.arguments))
        return types.GetPromptResult(description=text, messages=[])

    handlers = {"list_tools": tools, "call_tool": call, "read_resource": read, "get_prompt": get}
    if not IS_SDK_1:
        return mcp.server.Server("shop", **{f"on_{name}": f for name, f in handlers.items()})
    server = mcp.server.Server("shop")
    for name, function in handlers.items():
        getattr(server, name)()(function)
    return server


@way("mcp")
def low_level_tool(server):
    return low_level(call_tool=act)


@way("mcp", kind="resource")
def low_level_resource(server):
    return low_level(read_resource=act)


@way("mcp", kind="prompt")
def low_level_prompt(server):
    return low_level(get_prompt=act)


if not IS_SDK_1:

    @way("mcp")
    def sdk_middleware(server):
        async def check(context, call_next):
            if context.method == "tools/call":
                act(**context.params["arguments"])
            return await call_next(context)

        getattr(server, "middleware", None) or pytest.skip("this version has no middleware")
        server.middleware.append(check)
        return with_tool(server, lambda how: "done")


HOWS = ("well", "crash", "operation", "declared", "advice", "login")
RULE = {"raised_in": [__name__], "status": 400, "detail": "{message}"}
POLICY = {"exceptions": {"ValueError": RULE}}


def requests(kind):
    if kind == "resource":
        return [(kind, f"shop://act/{how}", {}) for how in HOWS]
    return [(kind, "act", {"how": how}) for how in HOWS]


def installed(server):
    errcore_mcp.install(server, POLICY)
    return server


def errors_in(caplog):
    return [record.name for record in caplog.records if record.levelno >= logging.ERROR]


def assert_are_answered(seen, *, has_data=True):
    _, crash, operation, declared, advice, login = seen
    assert PRIVATE not in json.dumps([each.answer for each in seen])
    assert all("Internal Server Error\nRequest id: " in each.text for each in (crash, operation))
    assert 'Data: {"balance": 30, "cost": 50}' in declared.text
    assert "Did you mean orders?" in advice.text
    if has_data:
        assert [each.data["status"] for each in seen[1:]] == [500, 500, 403, 400, 401]
        meta = login.answer.get("_meta") or login.answer["data"]
        assert meta["mcp/www_authenticate"] == [CHALLENGE]


@pytest.mark.parametrize("name", WAYS)
def test_a_way(name, caplog):
    library, build, kind = WAYS[name]
    [stock] = answers(build(new_server(library)), requests(kind)[0])
    caplog.clear()
    seen = answers(installed(build(new_server(library))), *requests(kind))
    assert seen[0].answer == stock.answer and "done" in json.dumps(stock.answer)
    assert_are_answered(seen)
    assert errors_in(caplog) == ["errcore"] * 2


@pytest.mark.parametrize("name", [name for name in WAYS if name.endswith(("coroutine", "ed"))])
def test_a_bad_argument_is_named_once(name, caplog):
    library, build, kind = WAYS[name]
    [seen] = answers(installed(build(new_server(library))), (kind, "act", {"how": [PRIVATE]}))
    assert seen.text == "Unprocessable Content\n- how: must be a string"
    assert seen.data["detail"] == "how must be a string" and errors_in(caplog) == []


def test_a_detail_of_your_own_stays_above_the_violations():
    def refuse():
        faults = errcore.violations_from({"items": {0: ["is sold out"]}})
        raise errcore.ValidationFailed("Check items", violations=faults)

    [seen] = answers(installed(with_tool(new_server("mcp"), refuse)), ("tool", "act", {}))
    assert seen.text == "Check items\n- items[0]: is sold out"


@pytest.mark.skipif(not IS_SDK_1, reason="the low-level server of 2.x checks no arguments")
def test_the_low_level_servers_own_checks():
    [bad] = answers(installed(low_level(act)), ("tool", "act", {"how": [PRIVATE]}))
    assert bad.text == "Unprocessable Content\n- how: must be a string"


def failing_listing(library, how):
    if library == "low level":
        return low_level(list_tools=lambda name: act(how))
    server = new_server(library)
    if library == "fastmcp":
        server.add_middleware(fastmcp_middleware("on_list_tools", lambda context: act(how)))
        return server

    async def list_tools():
        act(how)

    server.list_tools = list_tools
    if IS_SDK_1:
        server._mcp_server.list_tools()(list_tools)
    return server


@pytest.mark.parametrize("library", [*LIBRARIES, "low level"])
def test_a_listing_is_answered_too(library, caplog):
    listing = ("list", "tools", {})
    seen = [answers(installed(failing_listing(library, how)), listing)[0] for how in HOWS[1:]]
    assert_are_answered([seen[0], *seen])
    assert errors_in(caplog) == ["errcore"] * 2


@pytest.mark.skipif(not IS_SDK_1, reason="2.x has middleware for this")
@pytest.mark.parametrize("is_set_first", [True, False])
@pytest.mark.parametrize("library", [*LIBRARIES, "low level"])
def test_the_applications_own_handler_stays(library, is_set_first):
    server = low_level(act) if library == "low level" else with_tool(new_server(library))
    handlers = getattr(server, "_mcp_server", server).request_handlers

    def guard():
        inner = handlers[mcp.types.CallToolRequest]

        async def read_only(request):
            if request.params.arguments["how"] == "well":
                raise errcore.Forbidden("The shop is read-only")
            return await inner(request)

        handlers[mcp.types.CallToolRequest] = read_only

    for step in (guard, lambda: installed(server))[:: 1 if is_set_first else -1]:
        step()
    seen = answers(server, *requests("tool"))
    assert seen[0].text == "The shop is read-only"
    assert_are_answered(seen)


@pytest.mark.parametrize("library", LIBRARIES)
def test_another_servers_failure_is_hidden(library, caplog):
    other = new_server(library)

    @other.resource("shop://ledger")
    def ledger() -> str:
        raise mcp_error(PRIVATE)

    async def read():
        async with in_process(other) as client:
            return await client.read_resource("shop://ledger")

    [seen] = answers(installed(with_tool(new_server(library), read)), ("tool", "act", {}))
    assert seen.data["status"] == 500 and PRIVATE not in json.dumps(seen.answer)
    assert errors_in(caplog).count("errcore") == 1


def mcp_error(message):
    if IS_SDK_1:
        return mcp.McpError(mcp.types.ErrorData(code=-31000, message=message))
    return mcp.MCPError(code=-31000, message=message)


needs_fastmcp = pytest.mark.skipif(FASTMCP == (0, 0), reason="FastMCP is not installed")


@needs_fastmcp
def test_so_is_that_of_a_tool_called_with_fastmcps_client():
    async def forward(how: str) -> str:
        async with fastmcp.Client(with_tool(new_server("fastmcp"))) as client:
            return (await client.call_tool("act", {"how": how})).data

    well, crash = answers(
        installed(with_tool(new_server("fastmcp"), forward)), *requests("tool")[:2]
    )
    assert (well.text, crash.data["status"]) == ("done", 500) and PRIVATE not in crash.text


@needs_fastmcp
@pytest.mark.parametrize("build", [plain_function, template, prompt])
def test_a_proxy_passes_its_backends_answers_on(build):
    def proxied():
        make = getattr(fastmcp.server, "create_proxy", None) or fastmcp.FastMCP.as_proxy
        return make(installed(build(new_server("fastmcp"))), name="proxy")

    asked = requests(WAYS[f"fastmcp {build.__name__}"][2])
    stock, seen = answers(proxied(), *asked), answers(installed(proxied()), *asked)
    assert_are_answered(seen, has_data=False)
    assert [seen[i].answer for i in (0, 3, 4)] == [stock[i].answer for i in (0, 3, 4)]


def with_code_mode(is_mounted):
    pytest.importorskip("pydantic_monty", reason="needs fastmcp[code-mode]")
    module = pytest.importorskip("fastmcp.experimental.transforms.code_mode")
    server = with_tool(new_server("fastmcp"))
    server.add_transform(module.CodeMode())
    if not is_mounted:
        return server
    if is_mounted == "renamed":
        server.add_transform(fastmcp.server.transforms.Namespace("in"))
        return server
    (parent := new_server("fastmcp")).mount(server, namespace="in")
    return parent


def scripts(server, is_mounted, *codes):
    return answers(
        server, *(("tool", "in_" * bool(is_mounted) + "execute", {"code": c}) for c in codes)
    )


CALL = "return await call_tool('act', %r)"
CATCH = f"try:\n    {CALL}\nexcept Exception as error:\n    return str(error)"


@pytest.mark.parametrize("is_mounted", [False, True, "renamed"])
@pytest.mark.parametrize("script", [CALL, CATCH])
def test_the_calls_of_a_models_script_are_the_clients(script, is_mounted, caplog):
    script = script.replace("'act'", "'in_act'") if is_mounted == "renamed" else script
    codes = [script % {"how": how} for how in (*HOWS, [PRIVATE])]
    [stock] = scripts(with_code_mode(is_mounted), is_mounted, codes[0])
    *seen, bad = scripts(installed(with_code_mode(is_mounted)), is_mounted, *codes)
    assert seen[0].answer == stock.answer and "done" in stock.text
    assert_are_answered(seen, has_data=False)
    assert "- how: must be a string" in bad.text and PRIVATE not in bad.text
    assert errors_in(caplog) == ["errcore"] * 2


@pytest.mark.parametrize(
    ("code", "said"),
    [("retrun 1", "statement"), ("return ordres", "ordres"), ("await call_tool('no', {})", "no")],
)
def test_the_model_learns_of_its_scripts_own_mistakes(code, said, caplog):
    [seen] = scripts(installed(with_code_mode(False)), False, code)
    assert said in seen.text and seen.data["status"] == 400 and errors_in(caplog) == []


def with_task(function, is_mounted=False):
    if FASTMCP < (3, 0):
        pytest.skip("needs FastMCP 3")
    pytest.importorskip("docket", reason="needs fastmcp[tasks]")
    server = with_tool(new_server("fastmcp"), function, task=True)
    if is_mounted:
        server, child = new_server("fastmcp"), server
        server.mount(child)
    if FASTMCP >= (4, 0):
        server.add_extension(importlib.import_module("fastmcp_tasks").TasksExtension())
    return server


def as_tasks(server, *hows):
    """Return each task's result, and all that the client could read of its status."""

    async def call(client, how):
        if FASTMCP >= (4, 0):
            start = importlib.import_module("fastmcp_tasks").call_tool_task
            task = await start(client, "act", {"how": how}, raise_on_error=False)
        else:
            task = await client.call_tool("act", {"how": how}, task=True, raise_on_error=False)
        await task.wait()
        status, result = await task.status(), await task.result()
        answer = {"content": [{"text": result.content[0].text}], "_meta": result.meta}
        return Seen(answer | {"status": str(status)}, "", [], [])

    async def run():
        async with fastmcp.Client(server) as client:
            return await asyncio.gather(*(call(client, how) for how in hows))

    return asyncio.run(run())


@pytest.mark.parametrize("is_mounted", [False, True])
def test_a_background_task(is_mounted, caplog):
    seen = as_tasks(installed(with_task(awaited, is_mounted)), *HOWS)
    assert seen[0].text == "done"
    assert_are_answered(seen)
    assert errors_in(caplog) == ["errcore"] * 2


def test_a_task_keeps_the_librarys_own_error_and_its_retries():
    docket = pytest.importorskip("docket", reason="needs fastmcp[tasks]")
    attempts = []

    async def flaky(how: str, retry=docket.Retry(attempts=3)) -> str:  # noqa: B008
        attempts.append(how)
        if how == "own":
            raise fastmcp.exceptions.ToolError("Its own words")
        return act("crash" if how == "crash" or retry.attempt < 3 else "well")

    well, crash, own = as_tasks(installed(with_task(flaky)), "well", "crash", "own")
    assert own.text == "Its own words" and PRIVATE not in well.text + crash.text
    has_retries = FASTMCP != (4, 0)
    assert (attempts.count("crash"), well.text == "done") == (
        (3, True) if has_retries else (1, False)
    )


def test_a_tasks_dependency_that_fails_is_hidden_and_logged(caplog):
    docket = pytest.importorskip("docket", reason="needs fastmcp[tasks]")

    async def connect():
        act("crash")

    async def needy(how: str, database=docket.Depends(connect)) -> str:  # noqa: B008
        return "done"

    [seen] = as_tasks(installed(with_task(needy)), "well")
    assert seen.text == "Internal Server Error" and PRIVATE not in json.dumps(seen.answer)
    assert PRIVATE in caplog.text


@pytest.mark.skipif(FASTMCP < (3, 0), reason="needs FastMCP's call_tool")
@pytest.mark.parametrize("is_on_the_parent", [True, False])
def test_a_mounted_servers_failure_stops_the_parents_tool(is_on_the_parent, caplog):
    parent = new_server("fastmcp")
    parent.mount(installed(with_tool(new_server("fastmcp"))), namespace="in")

    @parent.tool()
    async def check_out() -> str:
        await parent.call_tool("in_act", {"how": "crash"})
        return "shipped"

    [seen] = answers(installed(parent) if is_on_the_parent else parent, ("tool", "check_out", {}))
    assert seen.text.startswith("Internal Server Error") and errors_in(caplog) == ["errcore"]


@needs_fastmcp
def test_the_parents_middleware_can_try_a_mounted_tool_again(caplog):
    hows = ["well", "crash"]

    class Again(fastmcp.server.middleware.Middleware):
        async def on_call_tool(self, context, call_next):
            try:
                return await call_next(context)
            except Exception:
                return await call_next(context)

    parent = installed(new_server("fastmcp"))
    parent.add_middleware(Again())
    parent.mount(installed(with_tool(new_server("fastmcp"), lambda: act(hows.pop()))))
    assert answers(parent, ("tool", "act", {}))[0].text == "done"
    assert "errcore" not in errors_in(caplog)


@pytest.mark.parametrize("library", LIBRARIES)
def test_awaiting_a_task_that_someone_else_has_cancelled_is_a_crash(library, caplog):
    async def wait() -> str:
        (task := asyncio.create_task(asyncio.Event().wait())).cancel()
        return await task

    [seen] = answers(installed(with_tool(new_server(library), wait)), ("tool", "act", {}))
    assert seen.data["status"] == 500 and errors_in(caplog) == ["errcore"]


def test_a_completion_is_answered_too(caplog):
    server = installed(prompt(new_server("mcp")))

    @server.completion()
    async def complete(reference, argument, context):
        act(argument.value)

    seen = answers(server, *(("completion", "act", {"how": how}) for how in HOWS[1:]))
    assert_are_answered([seen[0], *seen])
    assert errors_in(caplog) == ["errcore"] * 2


def test_a_tasks_bad_argument_is_named():
    async def count(how: int) -> str:
        return "done"

    async def run():
        async with fastmcp.Client(installed(with_task(count))) as client:
            options = {"task": True} if FASTMCP < (4, 0) else {}
            result = await client.call_tool(
                "act", {"how": PRIVATE}, raise_on_error=False, **options
            )
            return await result if options else result

    with_task(count)  # which may skip
    assert asyncio.run(run()).content[0].text.endswith("- how: must be an integer")


needs_call_tool = pytest.mark.skipif(FASTMCP < (3, 0), reason="needs FastMCP's call_tool")
CALLING_THEMSELVES = ["mcp", pytest.param("fastmcp", marks=needs_call_tool)]


@pytest.mark.parametrize(("sent", "passed"), [({"n": 1}, {}), ({}, {"n": "x"})])
@pytest.mark.parametrize("library", CALLING_THEMSELVES)
def test_bad_arguments_that_a_tool_passes_to_itself_are_a_crash(library, sent, passed):
    async def required(n: int) -> str:
        return await server.call_tool("act", passed)

    async def optional(n: int = 0) -> str:
        return await required(n)

    server = installed(with_tool(new_server(library), required if sent else optional))
    assert answers(server, ("tool", "act", sent))[0].data["status"] == 500


@needs_call_tool
def test_a_mounted_server_has_its_own_policy_and_only_the_clients_arguments_are_violations(caplog):
    parent, child = new_server("fastmcp"), with_tool(new_server("fastmcp"))
    parent.mount(child, namespace="in")
    pipeline = errcore_mcp.install(parent)
    errcore_mcp.install(child, {"exceptions": {"RuntimeError": {"status": 409}}})

    @parent.tool()
    async def catching() -> bool:
        with pytest.raises(fastmcp.exceptions.ToolError):
            await parent.call_tool("in_act", {"how": "crash"})
        return adapter.current_pipeline.get() is pipeline

    @parent.tool()
    async def outer() -> str:
        return await parent.call_tool("in_act", {})

    @child.tool()
    async def inner() -> str:
        return await child.call_tool("act", {})

    assert answers(parent, ("tool", "catching", {}))[0].text == "true"
    assert errors_in(caplog) == ["fastmcp.server.server"] * 2  # the child's and the parent's
    asked = [("tool", name, {}) for name in ("outer", "in_inner")]
    seen = answers(parent, ("tool", "in_act", {"how": "crash"}), *asked)
    assert [each.data["status"] for each in seen] == [409, 500, 500]


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_bad_parameter_of_a_resource_or_a_prompt_is_a_violation(library):
    server = installed(new_server(library))

    def page(number: int) -> str:
        return "a page"

    server.resource("shop://page/{number}")(page)
    server.prompt(name="page")(page)
    asked = ("resource", "shop://page/seven", {}), ("prompt", "page", {"number": "seven"})
    for seen in answers(server, *asked):
        assert seen.text.endswith("- number: must be an integer")


@pytest.mark.skipif(FASTMCP < (3, 0), reason="needs FastMCP 3")
def test_a_bad_parameter_in_a_resources_query_is_a_violation():
    server = installed(new_server("fastmcp"))

    @server.resource("shop://pages{?number}")
    def page(number: int = 1) -> str:
        return "a page"

    [seen] = answers(server, ("resource", "shop://pages?number=seven", {}))
    assert seen.text.endswith("- number: must be an integer")


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_call_that_its_client_cancels_is_not_reported(library, caplog):
    async def wait() -> str:
        entered.set()
        await asyncio.Event().wait()

    async def run():
        async with (
            in_process(installed(with_tool(new_server(library), wait))) as client,
            anyio.create_task_group() as group,
        ):
            group.start_soon(client.call_tool, "act", {})
            await entered.wait()
            group.cancel_scope.cancel()

    entered = asyncio.Event()
    asyncio.run(run())
    assert "errcore" not in errors_in(caplog)


@needs_call_tool
@pytest.mark.parametrize("is_mounted", [False, True])
def test_the_librarys_logger_is_held_back_only_for_an_error_in_a_running_call(
    is_mounted, monkeypatch, caplog
):
    logger, ended, tasks = logging.getLogger("fastmcp.server.server"), asyncio.Event(), []
    monkeypatch.setattr(logger, "filters", [])

    async def later():
        await ended.wait()
        try:
            act("crash")
        except RuntimeError:
            logger.exception("After the call")

    async def start(how: str) -> str:
        logger.error("In the call")
        tasks.append(asyncio.create_task(later()))
        return act(how)

    async def run():
        async with in_process(server) as client:
            await client.call_tool("act", {"how": "crash"})
            ended.set()
            await tasks[0]

    server = installed(with_tool(new_server("fastmcp"), start))
    if is_mounted:
        server, child = installed(new_server("fastmcp")), server
        server.mount(child)
    asyncio.run(run())
    logged = [r.getMessage() for r in caplog.records if r.name == logger.name and r.levelno > 20]
    assert logged == ["In the call", "After the call"]


@needs_call_tool
def test_a_call_that_outlives_its_tool_is_reported_by_itself(caplog):
    async def later():
        await ended.wait()
        await server.call_tool("act", {"how": "crash"})

    async def run():
        async with in_process(server) as client:
            await client.call_tool("start", {})
            ended.set()
            await asyncio.gather(*tasks, return_exceptions=True)

    server, ended, tasks = installed(with_tool(new_server("fastmcp"))), asyncio.Event(), []

    @server.tool()
    async def start() -> None:
        tasks.append(asyncio.create_task(later()))

    asyncio.run(run())
    assert errors_in(caplog) == ["errcore"]


@needs_fastmcp
def test_middleware_further_out_is_not_left_with_the_pipeline():
    class Outer(fastmcp.server.middleware.Middleware):
        async def on_call_tool(self, context, call_next):
            before, result = adapter.current_pipeline.get(), await call_next(context)
            assert adapter.current_pipeline.get() is before
            return result

    (server := installed(with_tool(new_server("fastmcp")))).middleware.insert(0, Outer())
    assert answers(server, requests("tool")[0])[0].text == "done"
