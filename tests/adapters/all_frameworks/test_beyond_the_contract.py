"""What errcore's own adapters do alike beyond the published contract, and under real servers."""

import http.client
import json
import socket
import subprocess
import sys

import jsonschema
import pytest

import errcore
from support.scenarios import CRASH_TEXT
from support.servers import Client
from support.shorthand import ROOT, plugin, raised, tracebacks, with_python_path

POLICY = {"exceptions": {"KeyError": {"status": 404, "code": "no_key", "detail": "No such key"}}}
ID = {"X-Request-ID": "r-1"}
COMPARED = ("Retry-After", "WWW-Authenticate", "X-Request-ID", "Content-Language")
CRASH = ',"request_id":"r-1"'
DECLARED = (
    ',"detail":"Your balance is 30, but that costs 50.","code":"no_credit","balance":30,"cost":50'
)
INVALID = (
    ',"detail":"age is required",'
    '"errors":[{"detail":"is required","pointer":"#/age","location":"body","kind":"missing"}]'
)
DEEP = b"[" * 20_000


def _fault_of(document):
    """From Python 3.14 the size of the stack decides whether the parser gets to the end."""
    if isinstance(raised(json.loads, document), RecursionError):
        return "is nested too deeply"
    return f"is not valid JSON at line 1, column {len(document) + 1}: Expecting value"


# The path and the body, then the status, title, further members and headers that must come back.
CASES = [
    ("/nowhere", None, 404, "Not Found", "", {}),
    ("/orders", None, 405, "Method Not Allowed", "", {}),
    *(
        ("/orders", sent, 400, "Bad Request", f',"detail":"The request body {reason}"', {})
        for sent, reason in {
            b'{"age": ': "is not valid JSON at line 1, column 9: Expecting value",
            b'[1,\n "secret': "is not valid JSON at line 2, column 2: Unterminated string",
            b'{"age": "\xff"}': "is not valid UTF-8 at line 1, column 10",
            b"\xef\xbb\xbf\xff": "is not valid UTF-8 at line 1, column 1",
            DEEP: _fault_of(DEEP),
            b"1" * 5000: "has a number with too many digits",
        }.items()
    ),
    ("/orders", b" " * 31_000, 413, "Content Too Large", "", {}),
    ("/orders", {"secret": "x"}, 422, "Unprocessable Content", INVALID, {}),
    ("/native/stock", None, 403, "Forbidden", "", {}),
    ("/native/mine", None, 403, "Forbidden", ',"detail":"mine"', {}),
    ("/fail/declared", None, 403, "You do not have enough credit.", DECLARED, {}),
    ("/middleware/declared", None, 403, "You do not have enough credit.", DECLARED, {}),
    ("/fail/mapped", None, 404, "Not Found", ',"detail":"No such key","code":"no_key"', {}),
    ("/fail/busy", None, 429, "Too Many Requests", "", {"Retry-After": "30"}),
    ("/fail/one-leaf", None, 410, "Gone", ',"detail":"left"', {}),
    ("/fail/unregistered", None, 499, "Client Error", ',"detail":"closed"', {}),
    ("/fail/crash", None, 500, "Internal Server Error", CRASH, ID),
    ("/fail/own-json", None, 500, "Internal Server Error", CRASH, ID),
    ("/middleware/crash", None, 500, "Internal Server Error", CRASH, ID),
    (
        *("/fail/unauthorized", None, 401, "Unauthorized", ',"detail":"wrong"'),
        {"WWW-Authenticate": "Basic, Bearer"},
    ),
]


def assert_contract(client):
    for path, sent, status, title, members, headers in CASES:
        reply = client(path, sent, ID)
        expected = f'{{"type":"about:blank","title":"{title}","status":{status}{members}}}'
        if status == 413 and reply.headers["Server"].startswith("Python/"):  # aiohttp tells it
            expected = expected[:-1] + ',"detail":"The body may have at most 30000 bytes"}'
        assert (path, reply.status, reply.body.decode()) == (path, status, expected)
        assert reply.headers.get_all("Content-Type") == ["application/problem+json"]
        assert reply.headers.get_all("Content-Length") == [str(len(expected))]
        assert reply.headers.get_all("X-Content-Type-Options") == ["nosniff"]
        assert reply.headers.get_all("Vary") == ["Accept"]
        assert {name: reply.headers[name] for name in COMPARED if name in reply.headers} == headers


def assert_a_started_response_is_cut_short(client):
    with pytest.raises(http.client.IncompleteRead) as cut:
        client("/stream", headers=ID)
    assert cut.value.partial == b"first"


@pytest.mark.parametrize("depth", [900, 14_000])
def test_deep_json_is_the_clients_fault_whether_or_not_the_parser_takes_it(start, caplog, depth):
    reply = start()("/orders", b'{"age": %s%s}' % (b"[" * depth, b"]" * depth))
    assert reply.status in (400, 422) and reply.json["status"] == reply.status
    assert tracebacks(caplog) == []


@pytest.mark.parametrize("path", ["/fail/crash", "/middleware/crash", "/fail/crash-in-group"])
def test_a_crash_is_logged_once_under_its_id_and_runs_each_hook_once(start, caplog, path):
    calls = []
    hooks = plugin(
        classify=lambda: calls.append("classify"),
        report=lambda request: calls.append((request.method, request.path, request.header("X-a"))),
    )
    request_id = start([hooks])(path, headers={"x-A": "b"}).json["request_id"]
    [record] = tracebacks(caplog)
    assert (record.name, record.request_id) == ("errcore", request_id)
    assert request_id in record.getMessage()
    assert caplog.text.count(CRASH_TEXT) == 1
    assert calls == ["classify", ("GET", path, "b")]


def test_responses_are_checked_when_the_policy_says_so(start, caplog):
    client = start(responses={"validate": True})
    assert [client(f"/checked/{name}").status for name in ("good", "client")] == [200, 409]
    for name in ("bad", "undeclared"):
        assert client(f"/checked/{name}", headers=ID).body.endswith(f"500{CRASH}}}".encode())
    assert "age must be an integer" in caplog.text
    assert "undeclared status 201" in caplog.text


def test_a_failed_response_check_shows_its_violations_under_debug(start):
    client = start(debug=True, responses={"allow_undeclared": True})
    assert client("/checked/bad").json["errors"] == [
        {"detail": "must be an integer", "pointer": "#/age", "location": "response", "kind": "type"}
    ]
    assert client("/checked/undeclared").status == 201


def test_responses_are_not_checked_by_default(start):
    compiled = []
    client = start([plugin(compile_schema=lambda schema: compiled.append(schema))])
    assert [client(f"/checked/{name}").status for name in ("bad", "undeclared")] == [200, 201]
    assert compiled == []


def test_validate_in_a_view_uses_the_applications_schema_plugins(start):
    formats = jsonschema.FormatChecker()
    formats.checks("colour")(lambda value: value == "red")

    def compile_schema(schema):
        if not isinstance(schema, dict):
            return None
        validator = jsonschema.Draft202012Validator(schema, format_checker=formats)
        return lambda data: errcore.validate(validator, data)

    client = start([plugin(compile_schema=compile_schema)])
    assert client("/orders", {"age": 1, "colour": "red"}).status == 200
    assert (
        client("/orders", {"age": 1, "colour": "x"}).json["detail"]
        == "colour must be a valid colour"
    )


def _command(framework, listener):
    factory = "support.apps:from_environment"
    if framework == "aiohttp":
        run = f"web.run_app(from_environment(), sock=socket(fileno={listener}))"
        imports = "from socket import socket; from aiohttp import web; from support.apps import *"
        return ["-c", f"{imports}; {run}"]
    if framework in ("falcon_asgi", "starlette", "fastapi", "django_asgi"):
        return ["-m", "uvicorn", "--factory", factory, "--fd", str(listener), "--lifespan", "off"]
    options = ["--workers", "2", "--preload", "--timeout", "0", "--bind", f"fd://{listener}"]
    return ["-m", "gunicorn", *options, f"{factory}()"]


def test_the_contract_holds_under_production_servers(framework, tmp_path):
    policy, log = tmp_path / "errors.json", tmp_path / "log"
    policy.write_text(json.dumps(POLICY))
    environment = {"CONTRACT_APP": framework, "ERRCORE_POLICY": str(policy), "HOME": str(tmp_path)}
    with socket.create_server(("127.0.0.1", 0)) as listener, log.open("w") as output:
        client = Client(listener.getsockname()[1])
        server = subprocess.Popen(
            [sys.executable, *_command(framework, listener.fileno())],
            env=with_python_path(ROOT / "tests") | environment,
            cwd=tmp_path,
            pass_fds=[listener.fileno()],
            stdout=output,
            stderr=output,
        )
    try:
        assert_contract(client)
        assert_a_started_response_is_cut_short(client)
    finally:
        server.terminate()
        server.wait()
    assert log.read_text().count(f"RuntimeError: {CRASH_TEXT}") == 3  # two cases, and the stream
