"""The plugin, on a project with every client, run as a user runs it."""

import functools
import json
import shutil
import subprocess
import sys
from importlib import metadata

import bottle
import pytest

from support import servers
from support.shorthand import ROOT

CLIENTS = [
    *("flask", "werkzeug", "starlette", "falcon", "falcon_asgi", "django", "django_async"),
    *("rest_framework", "ninja", "aiohttp", "requests", "httpx", "async_httpx"),
]


def run(folder, *arguments):
    command = [sys.executable, "-m", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    shutil.copytree(ROOT / "tests/support/project", folder, dirs_exist_ok=True)
    (folder / "configuration.py").rename(folder / "conftest.py")

    @functools.cache
    def record(name, *flags):
        status, output = run(folder, "pytest", "checks.py", f"--errcore-record={name}.har", *flags)
        assert (status, "warning: " in output) == (0, False), output
        return folder / f"{name}.har"

    return record


def by_test(path):
    found = {}
    for entry in json.loads(path.read_text())["log"]["entries"]:
        found.setdefault(entry["_test"].rpartition("::test_")[2], []).append(entry["response"])
    return found


def test_each_client_is_recorded_once_with_the_body_of_each_error(record):
    found = by_test(record("before"))
    for client in CLIENTS:
        statuses = [response["status"] for response in found[client]]
        assert (client, statuses) == (client, [200, 404, 500][: 2 if client == "ninja" else 3])
        fine, missing = found[client][:2]
        assert "set-cookie" in [header["name"].lower() for header in fine["headers"]]
        assert "text" not in fine["content"]
        said = "Not Found" if client.startswith("django") else "Order 7 was purged"
        assert said in missing["content"]["text"]
    assert [response["status"] for response in found["a_call_that_the_application_makes"]] == [200]


def test_a_recording_names_the_version_that_made_it(tmp_path):
    run_one(tmp_path, "def test(): pass", "--errcore-record=made.har")
    creator = json.loads((tmp_path / "made.har").read_text())["log"]["creator"]
    assert creator == {"name": "errcore-pytest", "version": metadata.version("errcore")}


def test_no_credential_and_no_request_body_is_written(record):
    text = record("before").read_text()
    assert ("c00kie" in text, "postData" in text, "X-Auth-Token" in text) == (False, False, True)


def test_a_stream_has_a_body_only_if_the_test_has_read_it(record):
    found = by_test(record("before"))
    assert ["text" in response["content"] for response in found["a_stream[False]"]] == [False] * 2
    assert found["a_stream[True]"][0]["content"]["text"] == "abc"
    assert "purged" in found["a_stream[True]"][1]["content"]["text"]


def test_under_xdist_the_recording_is_the_same(record):
    before, parallel = record("before"), record("parallel", "-n2")
    status, output = run(before.parent, "errcore", "diff", before, parallel)
    assert (status, output.splitlines()[0].endswith("no changes"), "only in" in output) == (
        0,
        True,
        False,
    )


def test_cautious_hides_each_crash_and_changes_nothing_else(record):
    before, after = record("before"), record("cautious", "--errcore-try=cautious")
    status, output = run(before.parent, "errcore", "diff", before, after, "--format=json")
    counts = {change["kind"]: change["count"] for change in json.loads(output)["changes"]}
    assert (status, counts.keys() - {"header_added"}) == (0, {"crash_hidden"})
    assert counts["crash_hidden"] == len(CLIENTS) - 1


def test_a_policy_reaches_every_application(record):
    after = record("boom", "--errcore-try=boom", "-n2")
    for client in CLIENTS:
        assert json.loads(by_test(after)[client][1]["content"]["text"])["statusCode"] == 404
    assert run(after.parent, "errcore", "diff", record("before"), after)[0] == 1


def run_one(folder, source, *flags):
    (folder / "test_one.py").write_text(source)
    return run(folder, "pytest", *flags)


def test_without_its_flags_it_imports_nothing(tmp_path):
    source = """import sys
def test():
    assert [name for name in sys.modules if name.startswith("errcore")] == ["errcore_pytest"]
    assert not {"flask", "django", "httpx", "starlette", "aiohttp"} & sys.modules.keys()
"""
    environment = ["env", "PYTEST_DISABLE_PLUGIN_AUTOLOAD=1", sys.executable, "-m", "pytest"]
    (tmp_path / "test_one.py").write_text(source)
    assert subprocess.run([*environment, "-p", "errcore_pytest"], cwd=tmp_path).returncode == 0


def test_it_warns_if_it_found_no_application(tmp_path):
    status, output = run_one(tmp_path, "def test(): pass", "--errcore-try=cautious")
    assert (status, "found no application" in output) == (0, True)


def test_it_warns_if_a_worker_took_its_responses_with_it(tmp_path):
    source = "import os\ndef test(): os._exit(1)"
    status, output = run_one(tmp_path, source, "-n1", "--errcore-record=a.har")
    assert (status, "errcore: warning: a worker crashed" in output) == (1, True)


@pytest.mark.parametrize("setting", ["config.dictConfig({'version': 1})", "disable()"])
def test_its_summary_has_errcores_warnings_whatever_the_service_does_to_logging(tmp_path, setting):
    source = f"""
import flask, logging.config
def test():
    logging.{setting}
    app = flask.Flask("app")
    app.register_error_handler(Exception, repr)
    app.test_client().get("/")
"""
    output = run_one(tmp_path, source, "--errcore-try=cautious")[1]
    assert "errcore: warning: errcore is bypassed: builtins.repr" in output


def test_it_warns_if_errcore_was_installed_already_or_is_bypassed(tmp_path):
    source = """import errcore_flask, flask
def test():
    errcore_flask.install(app := flask.Flask("own"), "drf")
    assert app.test_client().get("/").json == {"detail": "Not found."}
    app = flask.Flask("other")
    app.register_error_handler(Exception, lambda error: "mine")
    assert app.test_client().get("/").text == "mine"
"""
    status, output = run_one(tmp_path, source, "--errcore-try=boom")
    assert (status, "installed already on a flask application" in output) == (0, True)
    assert "warning: errcore is bypassed: test_one.test.<locals>.<lambda>" in output


@pytest.mark.parametrize(
    ("flag", "advice"),
    [
        ("--errcore-try=cautios", "did you mean 'cautious'"),
        ("--errcore-record=no/a.har", "cannot write"),
    ],
)
def test_a_bad_flag_stops_the_run_at_once(tmp_path, flag, advice):
    status, output = run_one(tmp_path, "def test(): pass", flag)
    assert (status, advice in output, "Traceback" in output) == (4, True, False)


def test_direct_calls_and_webtest_are_recorded_once_and_so_is_a_raised_crash(tmp_path):
    source = """import asyncio, falcon, falcon.testing, flask, webtest
import starlette.applications
def test_direct():
    falcon.App()(falcon.testing.create_environ("/a"), falcon.testing.StartResponseMock())
def test_webtest():
    webtest.TestApp(flask.Flask("app")).get("/a", status=404)
def test_asgi():
    async def send(message): pass
    scope = {"type": "http", "method": "GET", "path": "/a", "headers": []}
    asyncio.run(starlette.applications.Starlette()(scope, None, send))
def test_raised():
    app = flask.Flask("app")
    app.testing, _ = True, app.get("/a")(lambda: 1 / 0)
    app.test_client().get("/a")
"""
    run_one(tmp_path, source, "--errcore-record=a.har")
    found = by_test(tmp_path / "a.har")
    assert [*found] == ["direct", "webtest", "asgi"]
    assert all("Not Found" in response["content"]["text"] for [response] in found.values())
    own = json.loads((tmp_path / "a.har").read_text())["log"]["_errcore"]
    assert [each["entry"]["_errcore"]["raised"] for each in own["raised"]] == ["ZeroDivisionError"]
    assert [*own["tests"].values()] == ["passed"] * 3 + ["failed"]


def test_it_warns_if_most_responses_came_from_another_process(tmp_path):
    source = """import falcon, falcon.testing, requests
def test():
    falcon.testing.simulate_get(falcon.App(), "/")
    assert [requests.get("URL").status_code for _ in range(3)] == [404] * 3
"""
    with servers.running(bottle.Bottle()) as client:
        output = run_one(tmp_path, source.replace("URL", client.url), "--errcore-try=cautious")[1]
    assert "1 of 4 responses passed through errcore" in output
    assert "warning: 3 responses came from another process" in output


def test_a_trial_reads_no_file_in_an_event_loop(tmp_path):
    source = """import asyncio, blockbuster
from aiohttp import test_utils, web
async def visit():
    async def crash(request): raise KeyError
    (app := web.Application()).router.add_get("/crash", crash)
    async with test_utils.TestClient(test_utils.TestServer(app)) as client:
        for path in ("/crash", "/nowhere"):
            for accept in ("text/html", "*/*"):
                reply = await client.get(path, headers={"Accept": accept})
                assert reply.headers["X-Content-Type-Options"] == "nosniff"
def test(caplog):
    with blockbuster.blockbuster_ctx():
        asyncio.run(visit())
    assert "Blocking" not in caplog.text
"""
    (tmp_path / "all.toml").write_text('handle_returned = "all"')
    status, output = run_one(tmp_path, source, "--errcore-try=all.toml", "--errcore-record=a.har")
    assert (status, "4 of 4 responses" in output, "warning: " in output) == (0, True, False), output
