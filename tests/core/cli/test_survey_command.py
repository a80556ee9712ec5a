"""`errcore survey`, its draft, `check --openapi`, and recordings with several hosts."""

import json
import tomllib

import fastapi
import flask
import pytest
from starlette.testclient import TestClient

import errcore
import errcore_flask
import errcore_starlette
from support import django_site, documented  # noqa: F401 (Django's settings come first)
from support.recorded import command, record
from support.shorthand import OutOfCredit, handle, throw

SECRET = "x7Kq9" + "fLm2Z"
INVALID = errcore.ValidationFailed(violations=errcore.violations_from({"age": ["is too low"]}))


def har(*responses):
    """Each is a URL, a status, a body and perhaps headers."""
    entries = []
    for url, status, body, *more in responses:
        media_type = "text/html" if isinstance(body, str) else "application/json"
        headers = {"Content-Type": media_type, **dict(*more)}.items()
        listed = [{"name": name, "value": value} for name, value in headers]
        content = {"text": body if isinstance(body, str) else json.dumps(body)}
        request = {"method": "GET", "url": url if "//" in url else f"http://shop{url}"}
        entries.append(
            {
                "request": request,
                "response": {"status": status, "headers": listed, "content": content},
            }
        )
    return {"log": {"entries": entries}}


def drafted(tmp_path, recording):
    status, output = command(tmp_path, "survey", recording, "--draft", tmp_path / "errors.toml")
    errcore.Pipeline(tmp_path / "errors.toml")
    return status, output, tomllib.loads((tmp_path / "errors.toml").read_text())


def test_it_counts_the_shapes_and_names_each_leak_without_repeating_it(tmp_path):
    recording = har(
        *[(f"/orders/{n}", 404, {"error": f"No order {n}"}) for n in range(5)],
        ("/orders", 409, {"error": "It is closed", "id": 7}),
        *[("/nowhere", 404, "<h1>Not Found</h1>")] * 2,
        ("/a", 400, {"error": f"failed [SQL: SELECT 1 FROM {SECRET}]"}),
        ("/b", 500, f'<pre>File "/srv/{SECRET}.py", line 1</pre>'),
        ("/c", 401, {"password": SECRET}),
        ("/fine", 200, {}),
    )
    status, output, policy = drafted(tmp_path, recording)
    assert (status, SECRET in output + (tmp_path / "errors.toml").read_text()) == (1, False)
    assert "11 errors among 12 responses, in 3 shapes" in output and " 63%  {error}" in output
    assert all(f"shows {what}" in output for what in ("SQL", "a traceback", "a secret as password"))
    assert policy["body"]["error"] == "{message}" and len(output.splitlines()) <= 24


@pytest.mark.parametrize(
    "preset", ["boom", "fastapi", "drf", "feathers", "loopback", "jsonapi", "openai", None]
)
def test_it_drafts_the_preset_that_wrote_the_errors(preset, tmp_path):
    errors = [
        errcore.NotFound("No such order"),
        errcore.Conflict("It is closed"),
        INVALID,
        errcore.Gone("It left"),
    ]
    answers = [handle(error, **{"extends": preset} if preset else {}) for error in errors]
    status, output, policy = drafted(
        tmp_path, har(*[("/a", a.status, json.loads(a.body), a.headers) for a in answers])
    )
    assert (status, policy["extends"]) == (0, ["cautious", *filter(None, [preset])])
    assert policy["validation"]["status"] == answers[2].status and "100% of the recorded" in output


SHAPES = {
    "flat": lambda status, text: {
        "ok": False,
        "code": status,
        "msg": text,
        "at": "2030-01-31T12:00:00Z",
    },
    "nested": lambda status, text: {
        "error": {"status": str(status), "type": f"e{status}", "message": text}
    },
    "listed": lambda status, text: {"errors": [{"message": text}], "data": None, "path": "/a"},
    "numbered": lambda status, text: {
        "errno": status - 300,
        "message": errcore.for_status(status).title,
        "description": text,
    },
    "texts": lambda status, text: {"success": False, "errors": [text]},
    "phrases": lambda status, text: {
        "error": errcore.for_status(status).title,
        "description": text,
    },
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_a_drafted_body_keeps_the_services_errors_and_is_given_to_the_others(shape, tmp_path):
    def visit(policy):
        app = flask.Flask(__name__)
        if policy is not None:
            errcore_flask.install(app, policy)

        @app.get("/a")
        def view():
            status = int(flask.request.args["status"])
            return shape(status, f"It failed with {status}"), status

        client = app.test_client()
        return [client.get(f"/a?status={n}") for n in (400, 404, 409)], client.post("/a")

    status, output, _ = drafted(tmp_path, record(lambda: visit(None)))
    own, wrong_method = visit(tmp_path / "errors.toml")
    assert (status, "75% of the recorded" in output, "100% of its shape" in output) == (
        0,
        True,
        True,
    )
    assert [reply.data for reply in own] == [reply.data for reply in visit(None)[0]]
    assert wrong_method.json.keys() == own[0].json.keys()


def test_it_gives_a_scope_to_other_shapes_and_leaves_a_5xx_to_the_user(tmp_path):
    recording = har(
        *[("/orders", 400, {"message": "It is invalid"})] * 2,
        *[("/api/oauth/token", 400, {"error": "invalid_grant"})] * 3,
        ("/tenants/7/token", 401, {"error": "invalid_client", "error_description": "No"}),
        ("/healthz", 503, {"database": "down"}),
        ("/pay", 503, {"message": "Back at noon"}),
    )
    _, output, policy = drafted(tmp_path, recording)
    assert sorted(policy["paths"]) == ["/api/oauth/", "/healthz", "/tenants/{id}/token"]
    assert (policy["body"], "hide_statuses" in policy) == ({"message": "{message}"}, False)
    assert "#   503 for GET /pay (1 response)" in (tmp_path / "errors.toml").read_text()
    assert "87% of the recorded errors stay the same" in output


def test_a_draft_overwrites_nothing_and_a_file_without_errors_does_not_pass(tmp_path):
    (target := tmp_path / "errors.toml").write_text("mine")
    status, output = command(tmp_path, "survey", har(("/a", 404, {"a": "b"})), "--draft", target)
    assert (status, "exists already" in output, target.read_text()) == (2, True, "mine")
    for arguments in (["survey"], ["check", "drf", "--recording"]):
        assert command(tmp_path, *arguments, har(("/a", 200, {})))[0] == 1
        assert command(tmp_path, *arguments, {"log": 1})[0] == 2


def test_recorded_text_reaches_neither_the_terminal_nor_the_draft_raw(tmp_path):
    odd = 'a\x1b[2J\n"]\ud800\u202e{x}'
    bodies = [
        {"message": "It failed", "kind": odd, odd: odd, "text": f"{odd} {n}"} for n in range(2)
    ]
    recording = har(
        *[(f"/{odd}", 503, body) for body in bodies], (f"/{odd}", 400, {"error": "invalid_grant"})
    )
    output = drafted(tmp_path, recording)[1] + (tmp_path / "errors.toml").read_text()
    assert output.replace("\n", "").isprintable()


def test_another_hosts_errors_are_named_and_can_be_left_out(tmp_path):
    def visit(cache, status):
        own = ("https://shop.example/a", 404, {"detail": "No"}, {"X-Cache": cache, "Via": cache})
        return har(("https://ads.example/a", status, "<p>Busy</p>"), own)

    pair = visit("HIT", 200), visit("MISS", 503)
    for arguments in (["diff", *pair], ["check", "drf", "--recording", pair[1]]):
        status, output = command(tmp_path, *arguments)
        assert (status, "GET ads.example/a" in output, "--host" in output) == (1, True, True)
        assert command(tmp_path, *arguments, "--host", "shop.example")[0] == 0
    assert "in 1 shape" in command(tmp_path, "survey", pair[1], "--host", "shop.example")[1]
    status, output = command(tmp_path, "survey", pair[1], "--host", "shop")
    assert (status, "ads.example, shop.example" in output) == (2, True)


@pytest.mark.parametrize("has_facts", [True, False])
def test_a_declared_error_that_the_document_lacks_is_named_with_its_raises(has_facts, tmp_path):
    def check(*listed):
        app = fastapi.FastAPI()
        errcore_starlette.install(app)
        responses = errcore_starlette.raises(documented.SoldOut, *listed)
        app.post("/orders/{number}", responses=responses)(
            lambda number: throw(OutOfCredit(balance=1, cost=2))
        )
        app.post("/orders/new", responses=responses)(lambda: None)
        recording = record(lambda: TestClient(app).post("/orders/7"))
        has_facts or recording["log"]["entries"][0].pop("_errcore")
        return command(tmp_path, "check", {}, "--recording", recording, "--openapi", app.openapi())

    status, output = check()
    assert (status, "POST /orders/{number} sent OutOfCredit (403)" in output) == (1, True)
    assert f"add {'responses=errcore_starlette.' * has_facts}raises(OutOfCredit)" in output
    assert check(OutOfCredit)[0] == 0


def test_a_document_that_cannot_be_compared_does_not_pass(tmp_path):
    recording = har(("/a", 404, {"detail": "No"}))
    arguments = ["check", "drf", "--recording", recording, "--openapi"]
    assert [command(tmp_path, *arguments, each)[0] for each in ({"paths": {}}, {"a": 1})] == [1, 2]
    assert command(tmp_path, "check", "drf", "--openapi", {"paths": {}})[0] == 2
