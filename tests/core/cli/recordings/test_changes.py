"""`errcore diff` as a gate: it fails for what breaks a client, and its remedies work.

ERRCORE_TEST_RECORDINGS may name a folder with further recordings to change.
"""

import contextlib
import copy
import functools
import json
import os
import random
import re
import tomllib
import uuid
from pathlib import Path

import fastapi
import flask
import pydantic
import pytest
from starlette.testclient import TestClient
from werkzeug.test import Client

import errcore
import errcore_flask
import errcore_starlette
from errcore._cli.recordings.noise import has_a_noisy_value, is_ignored_header, without_noise
from errcore._cli.recordings.recorded_bodies import leaves
from support import apps, returning, scenarios, servers, services
from support.recorded import command, record
from support.shorthand import throw

OTHERS = sorted(Path(os.environ.get("ERRCORE_TEST_RECORDINGS", "/nowhere")).glob("*.before.har"))
SOURCES = ["flask", "fastapi", "rest_framework", *OTHERS]


@functools.cache
def recording(source):
    if isinstance(source, Path):
        return json.loads(source.read_text())

    def send():
        app = apps.BUILDERS[source]({"log": "none", "handle_framework": False})
        client = TestClient(app) if servers.is_asgi(app) else Client(app)
        for name in sorted({*scenarios.ERRORS, "x/y"} - {"headers"}):  # TestClient takes no Latin-1
            client.get(f"http://127.0.0.1/fail/{name}")
        client.post("http://127.0.0.1/orders", json={})
        client.post("http://127.0.0.1/orders", json={"age": 1})

    document = record(send)
    for number, entry in enumerate(entries := document["log"]["entries"]):
        entry["_test"] = f"test_{number // 3}[{uuid.UUID(int=number // 3 + 2**100)}]"
    document["log"]["_errcore"]["tests"] = {entry["_test"]: "passed" for entry in entries}
    return document


def pick(chance, log, wanted=lambda response: True):
    """Return a 4xx of a test. A change to a crash may only be its hiding."""
    entries = [e for e in log["entries"] if 400 <= e["response"]["status"] < 500 and "_test" in e]
    entries = [
        e for e in entries if e["_test"] in log["_errcore"]["tests"] and wanted(e["response"])
    ]
    return chance.choice(entries)


def body_of(response):
    with contextlib.suppress(KeyError, ValueError):
        return json.loads(response["content"]["text"])
    return None


def edit_a_value(change, wanted=lambda value: True):
    def places(response):
        found = leaves(body) if isinstance(body := body_of(response), dict) else ()
        steady = ((p, v) for p, v in found if p and without_noise(str(v)) == str(v))
        return [p for p, v in steady if wanted(v) and "request" not in str(p[-1]).lower()]

    def edit(chance, log):
        response = pick(chance, log, places)["response"]
        *above, key = chance.choice(places(response))
        change(
            functools.reduce(lambda node, step: node[step], above, body := body_of(response)), key
        )
        response["content"]["text"] = json.dumps(body)

    return edit


def set_header(response, name, value):
    response["headers"] = [h for h in response["headers"] if h["name"].lower() != name.lower()]
    response["headers"].append({"name": name, "value": value})


def another_status(chance, log):
    pick(chance, log)["response"]["status"] = chance.choice([200, 302, 451, 500])


def another_media_type(chance, log):
    set_header(pick(chance, log)["response"], "Content-Type", "text/csv")


def a_lost_header(chance, log):
    def names(response):
        return [h for h in response["headers"] if not is_ignored_header(h["name"].lower())]

    with contextlib.suppress(IndexError):
        response = pick(chance, log, names)["response"]
        name = chance.choice(names(response))["name"]
        response["headers"] = [h for h in response["headers"] if h["name"] != name]
        return
    another_status(chance, log)


def an_empty_body(chance, log):
    pick(chance, log, body_of)["response"]["content"] = {"text": "", "size": 0}


def a_wrapped_body(chance, log):
    response = pick(chance, log, body_of)["response"]
    response["content"]["text"] = json.dumps({"wrapped": body_of(response)})


def a_raised_crash(chance, log):
    entry = pick(chance, log)
    log["entries"].pop(index := next(n for n, e in enumerate(log["entries"]) if e is entry))
    entry["response"]["status"], entry["_errcore"]["raised"] = 0, "KeyError"
    log["_errcore"]["raised"].append({"before_entry": index, "entry": entry})


def a_test_that_fails_first(chance, log):
    test = pick(chance, log)["_test"]
    log["entries"] = [entry for entry in log["entries"] if entry.get("_test") != test]
    log["_errcore"]["tests"][test] = "failed"


def a_run_that_stops(chance, log):
    a_deleted_test(chance, log)
    log["_errcore"]["is_whole"] = False


def nothing_recorded(chance, log):
    log["entries"], log["_errcore"]["raised"] = [], []


def two_request_ids(chance, log):
    response = pick(chance, log, lambda each: isinstance(body_of(each), dict))["response"]
    body = {name: value for name, value in body_of(response).items() if name != "requestId"}
    response["content"]["text"] = json.dumps(body | {"request_id": "a1"})
    set_header(response, "X-Request-ID", "b2")


def a_deleted_test(chance, log):
    test = pick(chance, log)["_test"]
    log["entries"] = [entry for entry in log["entries"] if entry.get("_test") != test]
    del log["_errcore"]["tests"][test]


def a_skipped_test(chance, log):
    test = pick(chance, log)["_test"]
    log["entries"] = [entry for entry in log["entries"] if entry.get("_test") != test]
    log["_errcore"]["tests"][test] = "skipped"


def a_further_member_and_header(chance, log):
    response = pick(chance, log, lambda each: isinstance(body_of(each), dict))["response"]
    response["content"]["text"] = json.dumps(
        body_of(response) | {"further": 1}, indent=1, sort_keys=True
    )
    set_header(response, "X-Further", "1")


def another_host_and_a_cdn(chance, log):
    for entry in log["entries"]:
        entry["request"]["url"] = re.sub(
            "//[^/]*", "//staging:8443", entry["request"]["url"], count=1
        )
        for header in entry["response"]["headers"]:
            header["value"] += "0" * (
                "time" in header["name"] and has_a_noisy_value(header["name"])
            )
        set_header(entry["response"], "CF-Cache-Status", chance.choice(["HIT", "MISS"]))


def other_random_ids(chance, log):
    text = json.dumps(log)
    for old in set(re.findall(r"(?<=\[)[0-9a-f-]{36}(?=\])", text)):
        text = text.replace(old, str(uuid.UUID(int=chance.getrandbits(128))))
    log.update(json.loads(text))


def tests_in_another_order(chance, log):
    log["entries"].sort(key=lambda entry: str(entry.get("_test")), reverse=True)


tests_in_another_order.__test__ = False
BREAKING = {
    "a lost member": edit_a_value(lambda node, key: node.pop(key)),
    "a retyped member": edit_a_value(lambda node, key: node.__setitem__(key, {"a": node[key]})),
    "another text": edit_a_value(
        lambda n, k: n.__setitem__(k, "Quite other"), lambda v: type(v) is str
    ),
    "a redacted text": edit_a_value(
        lambda n, k: n.__setitem__(k, "[redacted]"), lambda v: type(v) is str
    ),
    **{each.__name__: each for each in (another_status, another_media_type, a_lost_header)},
    **{each.__name__: each for each in (an_empty_body, a_wrapped_body, two_request_ids)},
    **{each.__name__: each for each in (a_raised_crash, a_test_that_fails_first)},
    **{each.__name__: each for each in (a_run_that_stops, nothing_recorded)},
}
HARMLESS = (a_deleted_test, a_skipped_test, a_further_member_and_header, another_host_and_a_cdn)
HARMLESS += (other_random_ids, tests_in_another_order)


@pytest.mark.parametrize("source", SOURCES, ids=lambda source: getattr(source, "stem", source))
def test_a_seeded_change_fails_the_gate_if_it_breaks_a_client(source, tmp_path):
    before, wrong = recording(source), []
    changes = [*BREAKING.items(), *((each.__name__, each) for each in HARMLESS)]
    for seed, (name, change) in enumerate(changes * 4):
        after, chance = copy.deepcopy(before), random.Random(seed)
        change(chance, after["log"])
        if seed % 2:  # what is harmless must hide nothing either
            other_random_ids(chance, after["log"])
        status, output = command(tmp_path, "diff", before, after)
        if status != (name in BREAKING):
            wrong.append(f"{name}, seed {seed}: {output[-600:]}")
    assert not wrong, "\n".join(wrong)


class Row(pydantic.BaseModel):
    age: int


class Closed(Exception):
    pass


def in_flask(view, policy, accept="*/*"):
    app = flask.Flask(__name__)
    app.get("/a")(view)
    if policy is None or "handler" in policy:
        app.register_error_handler(Closed, lambda error: ({"error": str(error)}, error.args[1]))
    if policy is not None:
        errcore_flask.install(app, {key: policy[key] for key in policy.keys() - {"handler"}})
    app.test_client().get("/a", headers={"Accept": accept} if accept else {})


def in_fastapi(policy, catch_inside=False):
    app = fastapi.FastAPI()

    @app.middleware("http")
    async def stamp(request, call_next):
        (response := await call_next(request)).headers["X-Tenant"] = "a"
        return response

    @app.post("/typed")
    def typed(row: Row): ...

    app.get("/a")(lambda: throw(Closed()))
    if policy is None:
        app.add_exception_handler(
            Closed, lambda *_: fastapi.responses.JSONResponse({"detail": "Conflict"}, 409)
        )
    else:
        errcore_starlette.install(app, policy, catch_inside=catch_inside)
    return TestClient(app)


def in_falcon(policy):
    error = services.own_error("falcon", 503, "Back at noon")
    Client(services.falcon_app(lambda path: throw(error), policy)).get("/a")


def in_django(policy):
    Client(services.django_app(None, policy)).get("http://127.0.0.1/")


RULE = f"{__name__}.Closed"
JSON_ERRORS = {"dialect": "custom", "body": {"error": "{message}"}}
CASES = {
    "set handle_framework = false": (lambda p: in_flask(lambda: flask.abort(404), p), {}),
    "set handle_html = false": (
        lambda p: in_flask(lambda: flask.abort(404), p, "text/html"),
        {"negotiate": False},
    ),
    "the request does not ask for HTML": (in_django, {"handle_html": False}),
    "set hide_statuses = [500]": (in_falcon, {}),
    "set hide_statuses = [500] ": (
        lambda p: in_flask(lambda: ({"error": "Back at noon"}, 503), p),
        {"extends": "cautious", "handle_returned": "server", **JSON_ERRORS},
    ),
    'set handle_returned = "server"': (
        lambda p: in_flask(lambda: ({"error": "No"}, 409), p),
        {"handle_returned": "all"},
    ),
    "redact.allow_keys": (
        lambda p: in_flask(lambda: ({"error": "No", "token": "x7Kq9fLm2Z"}, 401), p),
        {"handle_returned": "all", **JSON_ERRORS},
    ),
    "a rule with status = 409": (lambda p: in_flask(lambda: throw(Closed("No", 409)), p), {}),
    "expose = true": (
        lambda p: in_flask(lambda: throw(Closed("Back at noon", 503)), p),
        {"exceptions": {RULE: {"status": 503}}, **JSON_ERRORS},
    ),
    "set validation.require_marking = true": (lambda p: in_flask(lambda: Row(age="x"), p), {}),
    "set validation.status = 422": (
        lambda p: in_fastapi(p).post("/typed", json={}),
        {"validation": {"status": 400}},
    ),
    "errcore never echoes the input": (
        lambda p: in_fastapi(p).post("/typed", json={"age": "x"}),
        {"extends": "fastapi"},
    ),
    "catch_inside=True": (
        lambda p: in_fastapi(
            p and {k: v for k, v in p.items() if k != "inside"}, p and "inside" in p
        ).get("/a"),
        {"extends": "fastapi", "exceptions": {RULE: {"status": 409}}},
    ),
}


def applied(remedy, policy):
    """Do what the remedy says."""
    if setting := re.search(r"set ([\w.]+ = (?:\[.*?\]|\"\w+\"|\w+))", remedy):
        return policy | tomllib.loads(setting[1])
    if rule := re.search(
        r"give (?:the rule for )?([\w.]+) (?:a rule with )?(\w+ = .*?)(, or|$)", remedy
    ):
        keys = policy.get("exceptions", {}).get(rule[1], {})
        return policy | {
            "exceptions": {rule[1]: keys | tomllib.loads(rule[2].replace(" and ", "\n"))}
        }
    if "allow_keys" in remedy:
        return policy | {"redact": {"allow_keys": ["token"]}}
    if remedy.startswith("keep the handler"):
        return policy | {"handler": True}
    if "catch_inside" in remedy:
        return policy | {"inside": True}
    assert "scope with handle = false" in remedy
    return policy | {"paths": {"/": {"handle": False}}}


@pytest.mark.parametrize("expected", CASES)
def test_each_remedy_makes_its_finding_go(expected, tmp_path):
    def findings(policy):
        after = record(lambda: send(policy))
        changes = json.loads(command(tmp_path, "diff", before, after, "--format=json")[1])[
            "changes"
        ]
        return {each["cause"]: each["remedy"] for each in changes if each["severity"] == "breaking"}

    send, policy = CASES[expected]
    before = record(lambda: send(None))
    found = findings(policy)
    assert any(expected.strip() in remedy for remedy in found.values()), found
    for cause, remedy in found.items():
        assert cause not in findings(applied(remedy, policy)), (cause, remedy)


@pytest.mark.parametrize("dialect", ["problem", "boom", "fastapi", "drf", "feathers"])
def test_whatever_errcore_reshapes_passes_check(dialect, tmp_path, monkeypatch):
    problem = {"Content-Type": "application/problem+json"}
    sql = "failed\n[SQL: INSERT INTO users VALUES (?)]\n[parameters: ('$2b$12$abcdefgh',)]"
    more = [{"errors": [{"loc": ["body", "age"], "msg": "Field required", "type": "missing"}]}]
    more += [
        {"errors": errors}
        for errors in (["No"], {"a": "No"}, [{"field": "a", "message": "No"}], "No")
    ]
    for number, members in enumerate([*more, {"detail": sql}, {"status": "error", "title": 7}]):
        body = {"type": "about:blank", "title": "Bad Request", "status": 400} | members
        monkeypatch.setitem(
            returning.RETURNED, f"n{number}", (400, problem, json.dumps(body).encode())
        )
    policy = {"dialect": dialect, "handle_returned": "all", "log": "none"}
    client = returning.flask_app(policy).test_client()
    names = returning.RETURNED.keys() - {"large", "picture", "unsized"}
    document = record(lambda: [client.get(f"/any/{name}") for name in names])
    status, output = command(tmp_path, "check", policy, "--recording", document)
    assert (status, "$2b$" in json.dumps(document)) == (0, False), output


def test_a_change_that_errcore_did_not_make_gets_no_setting_as_its_remedy(tmp_path):
    before, after = (record(lambda n=n: in_flask(lambda: ("No", n), {})) for n in (409, 410))
    assert "errcore did not answer" in command(tmp_path, "diff", before, after)[1]


def test_between_two_policies_the_remedy_is_the_key_that_changed(tmp_path):
    def under(dialect):
        return record(lambda: in_flask(lambda: flask.abort(404), {"dialect": dialect}))

    assert (
        'remedy  set dialect = "boom" for'
        in command(tmp_path, "diff", under("boom"), under("drf"))[1]
    )


def test_a_hidden_crash_says_whether_its_text_had_leaked(tmp_path):
    after = record(lambda: in_flask(lambda: 1 / 0, {}))
    for view, said in (
        (lambda: 1 / 0, "no text had"),
        (lambda: ("db-7 is down", 500), "its text had"),
    ):
        status, output = command(tmp_path, "diff", record(lambda v=view: in_flask(v, None)), after)
        assert (status, said in output) == (0, True)


def test_a_503_that_changes_its_shape_is_no_hidden_crash(tmp_path):
    def send(policy):
        in_flask(lambda: ({"reason": "Service Unavailable"}, 503), policy)

    pair = record(lambda: send(None)), record(lambda: send({"handle_returned": "server"}))
    status, output = command(tmp_path, "diff", *pair)
    assert (status, "hidden" in output, output.count("  before  ")) == (1, False, 1)


def test_an_example_is_cut_to_the_terminals_width(tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    pair = (record(lambda n=n: in_flask(lambda: (f"{n} " * 200, 409), None)) for n in ("ab", "cd"))
    lines = command(tmp_path, "diff", *pair)[1].splitlines()
    assert max(len(line) for line in lines if "ab ab" in line or "cd cd" in line) == 60


def test_the_statement_of_a_crash_is_logged_without_its_parameters(caplog):
    import sqlalchemy

    with (
        sqlalchemy.create_engine("sqlite://").connect() as link,
        pytest.raises(Exception) as raised,
    ):
        link.execute(
            sqlalchemy.text("INSERT INTO\n users [a] VALUES (:h)"), {"h": "hash]" + "x7Kq9"}
        )
    link.engine.dispose()
    for text in (str(raised.value), repr(str(raised.value))):
        detail = errcore.Pipeline().normalize(errcore.BadRequest(text)).detail
        assert "[SQL: [redacted]]" in detail and "[parameters: [redacted]]" in detail
        assert "users" not in detail and "x7Kq9" not in detail and "Background" in detail
    errcore.Pipeline().handle(raised.value)
    assert "users [a] VALUES (?)" in caplog.text and "hash]x7" not in caplog.text
