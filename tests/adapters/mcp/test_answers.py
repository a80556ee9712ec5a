"""Real MCP servers and clients, over stdio and over HTTP inside FastAPI."""

import importlib.util
import json
from importlib.metadata import version

import pytest

from support import mcp_clients
from support.mcp_servers import IS_SDK_1, PRIVATE, SECRET

LIBRARIES = ["mcp", *(["fastmcp"] if importlib.util.find_spec("fastmcp") else [])]
POLICY = {
    "handle_returned": "all",
    "exceptions": {"FileExistsError": {"status": 409, "code": "already_exists"}},
    "messages": {"de": {"statuses": {"429": {"title": "Zu viele Anfragen"}}}},
}
WAYS = {
    "plain": lambda how: ("tool", "plain", {"how": how}),
    "awaited": lambda how: ("tool", "awaited", {"how": how}),
    "nested": lambda how: ("tool", "nested", {"how": how}),
    "resource": lambda how: ("resource", f"shop://act/{how}", {}),
    "prompt": lambda how: ("prompt", "act", {"how": how}),
}


@pytest.fixture(scope="module", params=LIBRARIES)
def library(request):
    return request.param


@pytest.fixture(scope="module", params=["stdio", "http"])
def transport(request):
    return request.param


@pytest.fixture(scope="module")
def shop(library, transport):
    with mcp_clients.running(library, transport, POLICY, {"Accept-Language": "de"}) as client:
        yield client


@pytest.fixture(scope="module")
def stock(library, transport):
    with mcp_clients.running(library, transport, None) as client:
        yield client


def call(client, way, how):
    if way == "nested" and "fastmcp" in LIBRARIES and version("fastmcp").startswith("2."):
        pytest.skip("FastMCP 2 has no call_tool")
    kind, target, arguments = WAYS[way](how)
    return client(kind, target, **arguments)


def assert_is_quiet(seen, status):
    assert [entry[1] for entry in seen.reports] == [status] and seen.events == []
    assert "ERROR" not in seen.log and "Traceback" not in seen.log
    assert PRIVATE not in json.dumps(seen.answer) + seen.log


def assert_is_hidden(seen, status=500):
    request_id = seen.data["request_id"]
    assert PRIVATE not in json.dumps(seen.answer) and request_id in seen.text
    assert seen.data["status"] == status and seen.events == [request_id]
    assert [entry[1] for entry in seen.reports] == [status]
    assert seen.log.count(request_id) == 1 and SECRET not in seen.log
    assert seen.answer.get("isError") or seen.answer["code"] == -32603


@pytest.mark.parametrize("how", ["declared", "group"])
@pytest.mark.parametrize("way", WAYS)
def test_a_declared_error_is_text_for_a_model_and_data_for_a_program(shop, way, how):
    seen = call(shop, way, how)
    assert seen.text.splitlines() == [
        "Your balance is 30, but that costs 50.",
        "Code: mcp_out_of_credit",
        'Data: {"balance": 30, "cost": 50}',
    ]
    assert (seen.data["status"], seen.data["balance"]) == (403, 30)
    assert seen.answer.get("isError") or seen.answer["code"] == -32603
    assert "structuredContent" not in seen.answer
    assert_is_quiet(seen, 403)


@pytest.mark.parametrize("way", WAYS)
def test_a_rule_maps_an_exception(shop, way):
    seen = call(shop, way, "mapped")
    assert seen.data["code"] == "already_exists"
    assert_is_quiet(seen, 409)


def test_the_text_says_when_to_retry_in_the_clients_language(shop, transport):
    seen = call(shop, "plain", "busy")
    title = "Zu viele Anfragen" if transport == "http" else "Too Many Requests"
    assert (seen.text, seen.data["retry_after"]) == (f"{title}\nRetry after 30 seconds.", 30)


@pytest.mark.parametrize("how", ["crash", "lookalike", "own_data", "hidden"])
@pytest.mark.parametrize("way", WAYS)
def test_a_crash_is_hidden_and_reported_once(shop, way, how):
    seen = call(shop, way, how)
    assert_is_hidden(seen, 502 if how == "hidden" else 500)
    if how == "crash":
        assert seen.log.count(f"{PRIVATE} refused") == 1


def test_so_is_that_of_a_fixed_resource_and_of_the_servers_own_bad_call(shop):
    assert_is_hidden(shop("resource", "shop://ledger"))
    assert_is_hidden(call(shop, "nested", "bad_arguments"))


@pytest.mark.parametrize(("tool", "arguments"), [("order", {"lines": []}), ("unchecked", {})])
def test_a_bad_result_is_a_crash_if_the_library_notices(shop, library, tool, arguments):
    if library == "fastmcp" or (tool == "unchecked" and not IS_SDK_1):
        pytest.skip("the library leaves this check to the client")
    assert_is_hidden(shop("tool", tool, **arguments))


@pytest.mark.parametrize(
    ("kind", "target", "arguments", "fields"),
    [
        ("tool", "order", {"lines": [{"quantity": 0}], "note": PRIVATE}, "lines[0].quantity note"),
        ("tool", "awaited", {"how": [PRIVATE]}, "how"),
        ("tool", "plain", {}, "how"),
        ("tool", "pay", {"payment": {"kind": "card", "number": PRIVATE}}, "payment.number"),
        ("tool", "pay", {"payment": {"kind": "cash"}, "tips": {"a.b": PRIVATE}}, 'tips["a.b"]'),
        ("prompt", "count", {"number": PRIVATE}, "number"),
        ("resource", "shop://page/seven", {}, "number"),
    ],
)
def test_bad_arguments_become_violations_without_the_input(shop, kind, target, arguments, fields):
    if target in ("order", "pay") and "fastmcp" in LIBRARIES and version("fastmcp") < "2.13":
        pytest.skip("the SDK checks these arguments first, and finds only one fault")
    seen = shop(kind, target, **arguments)
    listed = [line[2:].partition(": ")[0] for line in seen.text.splitlines() if line[0] == "-"]
    assert listed == fields.split() and len(seen.data["errors"]) == len(listed)
    assert "seven" not in json.dumps(seen.answer)
    assert "integer" in seen.text or fields == "how"
    assert seen.answer.get("isError") or seen.answer["code"] == -32602
    assert_is_quiet(seen, seen.data["status"])


def test_a_marked_block_blames_the_caller(shop):
    assert "- quantity: " in call(shop, "plain", "marked").text


def test_a_missing_resource_has_the_specifications_code(shop):
    seen = call(shop, "resource", "missing")
    assert (seen.answer["code"], seen.text) == (-32602, "No such order")
    assert seen.answer["data"]["uri"] == "shop://act/missing"
    assert seen.reports == [["/resources/shop://act/missing", 404]]


@pytest.mark.parametrize(
    ("kind", "target", "arguments"),
    [
        *(WAYS[way](how) for way in WAYS for how in ("tool_error", "chained", "protocol_error")),
        *(WAYS[way]("well") for way in WAYS),
        WAYS["nested"]("caught"),
        ("tool", "unknown", {}),
        ("prompt", "unknown", {}),
        ("prompt", "act", {}),
        ("resource", "shop://unknown", {}),
    ],
)
def test_what_the_library_answers_itself_is_unchanged(shop, stock, kind, target, arguments):
    if target == "nested":
        call(stock, "nested", "well")  # which may skip
    ours, theirs = shop(kind, target, **arguments), stock(kind, target, **arguments)
    assert ours.answer == theirs.answer
    assert ours.reports == [] and len(ours.events) == len(theirs.events)
    assert ("Error" in ours.log) == ("Error" in theirs.log)


def test_a_cancelled_call_is_not_reported(shop):
    seen = shop("tool", "awaited", how="slow", seconds=0.3)
    after = call(shop, "awaited", "well")
    assert seen.answer == {"gave_up": True} and after.text == "done"
    # Over HTTP the transport returns a bare 400 to a client that has gone.
    assert seen.reports + after.reports in ([], [["/mcp", 400]]) and "ERROR" not in seen.log
