"""Reads the example services' errors with the official clients for Node."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

from google.rpc import status_pb2

HERE, FOLDER = Path(__file__).parent, Path(sys.argv[1]).resolve()
EXAMPLES = HERE.parents[1] / "examples"
sys.path.insert(0, str(EXAMPLES))

from demo import CRASH_TEXT, Service  # noqa: E402


def node(*arguments):
    command = ["node", *map(str, arguments)]
    output = subprocess.check_output(command, cwd=FOLDER, text=True, timeout=120)
    assert CRASH_TEXT not in output
    return json.loads(output)


def try_grpc(cleanup):
    port = Service(cleanup, "grpc", "errors.toml").port
    include = Path(status_pb2.__file__).parents[2]
    seen = node("grpc.js", port, EXAMPLES / "services/shop.proto", include)
    declared, invalid, crash = seen["declared"], seen["invalid"], seen["crash"]
    assert declared["code"] == "PERMISSION_DENIED"
    assert declared["message"] == "Your balance is 30, but that costs 50."
    assert declared["ErrorInfo"]["reason"] == "OUT_OF_CREDIT"
    assert declared["ErrorInfo"]["metadata"] == {"balance": "30", "cost": "50"}
    assert declared["LocalizedMessage"]["message"] == "Sie haben 30, der Preis ist 50."
    assert invalid["code"] == "INVALID_ARGUMENT"
    assert [each["field"] for each in invalid["BadRequest"]["fieldViolations"]] == ["quantity"]
    assert (crash["code"], crash["RequestInfo"]) == ("UNKNOWN", {"requestId": "from-node"})
    print("@grpc/grpc-js reads a declared error, violations and a hidden crash")


def try_graphql(cleanup):
    seen = node("graphql.js", Service(cleanup, "graphql", "errors.toml").port)
    declared, invalid, crash = seen["declared"], seen["invalid"], seen["crash"]
    assert declared["message"] == "Sie haben 30, der Preis ist 50."
    assert (declared["extensions"]["code"], declared["extensions"]["cost"]) == ("out_of_credit", 50)
    assert invalid["extensions"]["code"] == "BAD_USER_INPUT"
    assert [each["pointer"] for each in invalid["extensions"]["errors"]] == ["#/quantity"]
    assert (crash["path"], crash["extensions"]["request_id"]) == (["ledgerTotal"], "from-node")
    print("Apollo Client reads a declared error, violations and a hidden crash")


def try_mcp(name, folder, tool, arguments, resource, *server):
    calls = [["callTool", {"name": tool, "arguments": each}] for each in (arguments, {})]
    calls.append(["readResource", {"uri": resource}])
    declared, invalid, crash = node("mcp.js", folder, json.dumps(calls), *server)
    assert declared["isError"] and declared["_meta"]["errcore/error"]["cost"] == 50
    assert "Your balance is 30" in declared["content"][0]["text"]
    assert invalid["isError"] and invalid["_meta"]["errcore/error"]["errors"]
    assert crash["code"] == -32603 and crash["data"]["errcore/error"]["request_id"]
    print(f"the TypeScript SDK reads a declared error, violations and a hidden crash of {name}")


def try_test_server(cleanup, library):
    """Mounted in FastAPI, over HTTP."""
    policy = json.dumps({"handle_returned": "all"})
    command = [sys.executable, "-m", "support.mcp_servers", library, "http", policy, FOLDER]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    process = cleanup.enter_context(subprocess.Popen(command, cwd=HERE.parent, **options))
    cleanup.callback(process.kill)
    url = f"http://127.0.0.1:{int(process.stdout.readline())}/mcp"
    try_mcp(library, FOLDER, "plain", {"how": "declared"}, "shop://ledger", url)


os.environ["FASTMCP_CHECK_FOR_UPDATES"] = "off"
for path in HERE.glob("*.js*"):
    shutil.copy(path, FOLDER)
quiet = ["--silent", "--no-audit", "--no-fund", "--no-update-notifier"]
subprocess.run(["npm", "install", *quiet], cwd=FOLDER, check=True)
with contextlib.ExitStack() as stack:
    try_grpc(stack)
    try_graphql(stack)
    shop = [sys.executable, "-m", "services.mcp_service", "errors.toml"]
    order = {"item": "tea", "quantity": 5}
    try_mcp("the example shop", EXAMPLES, "place_order", order, "shop://ledger", *shop)
    try_test_server(stack, "mcp")
    try_test_server(stack, "fastmcp")
