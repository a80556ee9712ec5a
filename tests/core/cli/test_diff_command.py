"""`errcore diff` on two recordings, and `errcore check --recording`."""

import base64
import gzip
import json
import traceback

import pytest

import errcore
from errcore._cli.main import main
from support.shorthand import DIALECTS, FORMATS, ROOT, OutOfCredit, handle, raised

JSON, PROBLEM, HTML = "application/json", "application/problem+json", "text/html"
HIDDEN = {"type": "about:blank", "title": "Internal Server Error", "status": 500, "request_id": "a"}
SECRET = "x7Kq9" + "fLm2Z"


def entry(body=None, status=404, media_type=JSON, headers=(), path="/a", test="t", **more):
    pairs = {"Content-Type": media_type, **dict(headers)}.items()
    text = {} if body is None else {"text": body if isinstance(body, str) else json.dumps(body)}
    listed = [{"name": name, "value": value} for name, value in pairs]
    request = {"method": "GET", "url": f"{more.get('host', 'http://a')}{path}"}
    request["headers"] = [{"name": "accept", "value": more.get("accept", "")}]
    response = {"status": status, "headers": listed, "content": text | more.get("content", {})}
    return {"request": request, "response": response, "_test": test}


@pytest.fixture
def write(tmp_path):
    def write(name, entries, encoding="utf-8"):
        listed = entries if isinstance(entries, list) else [entries]
        (tmp_path / name).write_text(json.dumps({"log": {"entries": listed}}), encoding)
        return str(tmp_path / name)

    return write


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main([*map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return run


@pytest.fixture
def diff(write, run):
    def diff(before, after, *flags):
        return run("diff", write("before.har", before), write("after.har", after), *flags)

    return diff


def changes(output):
    found = json.loads(output)["changes"]
    return {change["cause"]: [item["text"] for item in change["items"]] for change in found}


MOVED = "text moved, and is still in the body"


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (entry({}, 400), entry({}, 422), {"the status changed from 400 to 422": []}),
        (
            entry("", 200),
            entry("", 200, HTML),
            {f"the media type changed from {JSON} to {HTML}": []},
        ),
        (entry(headers={"X-A": "1"}), entry(), {"the header x-a is lost": []}),
        (entry(headers={"X-A": "1"}), entry(headers={"x-a": "2"}), {"the header x-a changed": []}),
        (entry({"a": 1, "b": [None]}), entry({"a": 1}), {"a member is lost": ["b[]"]}),
        (entry({"a": 7}), entry({"a": 8}), {"a member has another value": ["a"]}),
        (
            entry({"a": True}),
            entry({"a": 1}),
            {"a member changed from a boolean to a number": ["a"]},
        ),
        (
            entry({"a": "It is invalid"}),
            entry({"a": "It is valid"}),
            {"text is lost": ["It is invalid"]},
        ),
        (entry({"a": "valid"}), entry({"a": "invalid"}), {"text is lost": ["valid"]}),
        (
            *(entry({"error": "No. 7 is gone"}), entry({"detail": "No. 7 is gone"})),
            {"a member moved to detail": ["error"], MOVED: ["No. 7 is gone"]},
        ),
        (
            entry("<h1>Not Found</h1><p>It is gone. Ask <b>Bo &amp; Co</b>.</p>", media_type=HTML),
            entry("<title>404</title><p>It is gone.</p>", media_type=HTML),
            {"text is lost": ["Ask Bo & Co."]},
        ),
        (
            *(entry({"meta": {"token": SECRET}}), entry({"meta": {"token": "[redacted]"}})),
            {"a value is newly [redacted]": ["meta.token"]},
        ),
        (
            *(
                entry({"a": f"Use password={SECRET} now"}),
                entry({"a": "Use password=[redacted] now"}),
            ),
            {"a value is newly [redacted]": ["a"]},
        ),
        (
            *(
                entry({"db": "down"}, 503),
                entry({**HIDDEN, "title": "Service Unavailable", "status": 503}, 503),
            ),
            {"text is lost": ["down"], "a member is lost": ["db"], "a member is added": [*HIDDEN]},
        ),
    ],
)
def test_what_breaks_clients(diff, before, after, expected):
    status, output = diff(before, after, "--format=json")
    assert (status, changes(output)) == (1, expected)
    assert SECRET not in output + diff(before, after)[1]


@pytest.mark.parametrize(
    ("before", "after", "kinds"),
    [
        (entry({"a": 1}), entry({"a": 1, "b": 2}), ["member_added"]),
        (entry('{"a": [1, 2], "b": 1.0}'), entry('{"b":1,"a":[2,1]}'), ["rewritten"]),
        (entry({"a": ["x y"]}), entry({"a": ["new", "x y"]}), ["member_added"]),
        (
            entry(headers={"Vary": "Origin"}),
            entry(headers={"Vary": "Accept, origin"}),
            ["header_added"],
        ),
        (entry(headers={"Allow": "GET, PUT"}), entry(headers={"Allow": "PUT, GET"}), []),
        (entry(headers={"Set-Cookie": "s=1"}), entry(headers={"Set-Cookie": "s=2"}), []),
        (entry({"a": 1}), entry(None), []),
        (entry("db-7 is down", 500, "text/plain"), entry(HIDDEN, 500, PROBLEM), ["crash_hidden"]),
        (
            entry({"detail": "db-7"}, 500),
            entry({"detail": "Internal Server Error"}, 500),
            ["crash_hidden"],
        ),
        (entry(HIDDEN, 500), entry(HIDDEN | {"request_id": "b"}, 500), ["rewritten"]),
    ],
)
def test_what_is_safe(diff, before, after, kinds):
    status, output = diff(before, after, "--format=json")
    assert (status, [change["kind"] for change in json.loads(output)["changes"]]) == (0, kinds)


def test_hosts_ports_dates_and_ids_are_noise(diff):
    def noisy(host, day, mark):
        date = f"Mon, {day} Dec 2026 10:00:00 GMT"
        headers = {"Date": date, "Expires": date, "X-Request-ID": mark, "Location": f"{host}/in"}
        body = {
            "at": f"2026-12-{day}T10:00:00Z",
            "see": f"{host}/help",
            "text": f"Quote {mark * 16}",
        }
        return entry(body, headers=headers, host=host, path=f"/jobs/{mark * 16}")

    status, output = diff(
        noisy("http://127.0.0.1:81", 14, "a1"), noisy("https://b.example", 21, "b2")
    )
    assert (status, output) == (0, "1 response compared, 1 of them errors: no changes\n")


@pytest.mark.parametrize("body", [{"password": SECRET}, {"meta": {"credentials": {"a": SECRET}}}])
@pytest.mark.parametrize(
    "after", [entry({}), entry({"old": {"token": SECRET}}), entry("<p>No</p>", media_type=HTML)]
)
def test_a_secret_that_is_lost_or_moved_is_not_listed_as_a_sentence(diff, body, after):
    status, output = diff(entry(body), after)
    assert (status, SECRET in output + diff(entry(body), after, "--format=json")[1]) == (1, False)


@pytest.mark.parametrize("name", ["x-request-id", "x-process-time", "sec-websocket-accept"])
def test_a_header_that_is_new_each_time_may_change_but_not_be_lost(diff, name):
    before = entry({}, headers={name: "1"})
    assert diff(before, entry({}, headers={name: "2"}))[1].endswith("no changes\n")
    status, output = diff(before, entry({}), "--format=json")
    assert (status, changes(output)) == (1, {f"the header {name} is lost": []})


@pytest.mark.parametrize(
    ("before", "after", "cause"),
    [
        ({"a": ["Too short", "Too short"]}, {"a": ["Too short"]}, "a member is lost"),
        ({"code": "gone"}, {"code": "It is gone now"}, "a member has another value"),
        ({"trace": "Refused by rule 7"}, {"trace": "None"}, "text is lost"),
        (
            {"a": [f"password={SECRET}", "Too short"]},
            {"a": ["password=[redacted]", "No"]},
            "text is lost",
        ),
    ],
)
def test_a_loss_is_not_taken_for_noise_or_for_its_neighbours_change(diff, before, after, cause):
    status, output = diff(entry(before), entry(after), "--format=json")
    assert (status, cause in changes(output), SECRET in output) == (1, True, False)


def test_files_with_nothing_in_common_are_not_said_to_have_no_changes(diff):
    output = diff(entry(test="a"), entry(status=500, test="b"))[1]
    assert ("no changes" in output, "no response in common" in output) == (False, True)


def test_a_traceback_with_its_frames_as_objects_is_found(check):
    frames = [{"file": "/srv/app/Orders.php", "line": 12, "function": "find"}]
    status, found = check(entry({"detail": "No", "trace": frames}), dialect="fastapi")
    assert (status, [finding["cause"] for finding in found["findings"]]) == (
        1,
        ["shows a traceback"],
    )
    assert check(entry({"detail": "No", "uploads": frames}), dialect="fastapi")[0] == 0


def test_a_crash_that_loses_its_cors_header_still_breaks(diff):
    before = entry("Oops", 500, headers={"Access-Control-Allow-Origin": "*"})
    status, output = diff(before, entry(HIDDEN, 500))
    assert (status, "catch_inside" in output, "hidden    a crash is now hidden" in output) == (
        1,
        1,
        1,
    )


def test_a_thousand_changes_of_one_cause_are_one_entry_and_the_worst_comes_first(diff):
    before = [entry({"a": 1, f"f{n}": f"Sentence {n} here"}, test=f"t{n}") for n in range(1000)]
    after = [entry({"a": 1}, 404 + (n == 999), test=f"t{n}") for n in range(1000)]
    status, output = diff(before, after[::-1])
    assert [line for line in output.splitlines() if line.startswith("breaking")] == [
        "breaking  the status changed from 404 to 405 (1 response)",
        "breaking  text is lost (1,000 responses)",
        "breaking  a member is lost (1,000 responses)",
    ]
    assert (status, "GET /a in t999" in output, "and 995 more" in output) == (1, True, True)
    assert diff(before, after, "--all")[1].count('here"\n') == 1000


def test_without_tests_responses_pair_by_method_path_and_order_and_the_rest_is_counted(diff):
    one, two, other = (
        entry({"n": n}, path=p, test=None) for n, p in ((5, "/a"), (6, "/a"), (7, "/b"))
    )
    failed = entry(status=0, path="/c", test=None)
    before, after = (
        [one, other, two, other, failed],
        [failed, other, one, two, entry(path="/d", test=None)],
    )
    status, output = diff(before, after, "--format=json")
    counts = json.loads(output)["responses"]
    assert (status, counts["unchanged"], counts["without_a_response"]) == (0, 3, 1)
    assert (counts["only_before"], counts["only_after"]) == (1, 1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_marks_encodings_and_base64_are_ordinary(write, run, encoding, compress):
    packed = base64.b64encode(compress('{"a": "Café"}'.encode())).decode()
    headers = {"Content-Encoding": "gzip"}
    other = write("b.har", entry(packed, headers=headers, content={"encoding": "base64"}), encoding)
    assert run("diff", write("a.har", entry('{"a": "Café"}')), other)[1].endswith("no changes\n")


WHOLE = json.dumps({"log": {"entries": [entry({"a": "text"})]}})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        *((WHOLE[:length], "cut off") for length in range(1, len(WHOLE), 17)),
        *(("", "is empty"), ("<html>", "is not JSON"), ("PK\x03\x04", "archive")),
        *(("[]", "no HAR"), ('{"log": 1}', "log.entries"), ("[" * 100_000, "nested too deeply")),
        ('{"log": {"entries": [{"request": 1}]}}', "log.entries[0] needs"),
        ('{"log": {"_errcore": {"version": 2}, "entries": []}}', "upgrade errcore"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_bad_file_is_named_with_the_cause(write, run, tmp_path, text, cause):
    (bad := tmp_path / "bad.har").write_text(text)
    for command in (("diff", write("a.har", []), bad), ("check", "drf", "--recording", bad)):
        status, output = run(*command)
        assert (status, "bad.har" in output, cause in output) == (2, True, True)


def test_a_huge_file_is_refused_unread_and_a_catalogue_is_another_kind(write, run, tmp_path):
    with (huge := tmp_path / "huge.har").open("wb") as file:
        file.truncate(2**40)
    assert "larger than 256 MB" in run("diff", huge, huge)[1]
    assert (
        "two of a kind" in run("diff", write("a.har", []), ROOT / "tests/stored/1/catalog.json")[1]
    )


@pytest.mark.parametrize("flags", [[], ["--format=json"]])
def test_recorded_text_never_steers_the_terminal(diff, run, write, flags):
    odd = "a\x1b[2J\x9b\x7f\u202e\r\ud800b"
    before = entry({odd: f"{odd} c"}, media_type=odd, headers={odd: odd}, path=f"/{odd}", test=odd)
    output = diff(before, entry({}, path=f"/{odd}", test=odd), *flags)[1]
    output += run("check", "drf", "--recording", write("a.har", before), *flags)[1]
    assert "\\x1b" in output or "\\u001b" in output
    assert output.replace("\n", "").isprintable()


def test_the_stored_recording_opens_whole(run):
    stored = ROOT / "tests/stored/1/recording.har"
    counts = json.loads(run("diff", stored, stored, "--format=json")[1])["responses"]
    assert (counts["compared"], counts["errors"], counts["without_a_body"]) == (6, 4, 0)
    assert "in checks.py::test_flask" in run("check", "boom", "--recording", stored)[1]


@pytest.fixture
def check(write, run, tmp_path):
    def check(entries, **policy):
        (file := tmp_path / "policy.json").write_text(json.dumps(policy))
        arguments = ["check", file, "--recording", write("a.har", entries)]
        status, output = run(*arguments, "--format=json")
        assert SECRET not in output + run(*arguments)[1]
        return status, json.loads(output)

    return check


class Challenged(errcore.Unauthorized):
    code = "challenged"
    next_token: str


ERRORS = [
    *(errcore.NotFound(), errcore.Conflict("No", code="token:reused"), OSError()),
    *(OutOfCredit(balance=1, cost=2), Challenged(next_token="a1b2c3d4")),
    errcore.ValidationFailed(violations=errcore.violations_from({"password": ["is too short"]})),
    ExceptionGroup("", [errcore.Gone(), errcore.Gone("left")]),
]
OWN = {"dialect": "custom", "body": {"error": {"code": "{code}", "text": "{message}"}}}


@pytest.mark.parametrize(
    "policy", [OWN, *({"dialect": name} for name in (*DIALECTS, "fastapi", "drf", "ninja"))]
)
def test_all_that_a_policy_sends_passes_its_own_check_and_no_other_shape_does(check, policy):
    entries = []
    for error in ERRORS:
        for accept in FORMATS:
            sent = handle(error, {"Accept": accept}, **policy)
            entries.append(
                entry(sent.body.decode(), sent.status, headers=sent.headers, accept=accept)
            )
    status, found = check(entries, **policy)
    assert (status, found["findings"], found["errors"]["in_shape"]) == (0, [], len(entries))
    media_type = PROBLEM if policy["dialect"] == "problem" else JSON
    others = [entry(body, media_type=media_type) for body in ({"why": "No"}, "No", "7")]
    others.append(entry("<h1>Not Found</h1>", media_type=HTML, accept=HTML))
    status, found = check(others, **policy)
    assert (status, found["errors"]["out_of_shape"]) == (1, 4)


def test_each_error_is_held_to_its_own_scope(check, write, run):
    boom = {"statusCode": 404, "error": "Not Found", "message": "No"}
    paths = ("/v1/a", "/v2/a", "/health")
    entries = [*(entry(boom, path=path) for path in paths), entry(boom, 410, path="/v1/b")]
    entries += [entry("", 200), entry(status=0), entry(None, path="/v1/c")]
    status, found = check(
        entries, paths={"/v1/": {"extends": "boom"}, "/health": {"handle": False}}
    )
    assert (status, [*found["errors"].values()]) == (1, [1, 2, 1, 1])
    assert [finding["cause"] for finding in found["findings"]] == [
        f"the media type is {JSON}, and not {PROBLEM}",
        "the body names another status than the response",
    ]
    assert (
        "3 of 4 errors in shape (75%)"
        in run("check", "boom", "--recording", write("a", entries))[1]
    )


@pytest.mark.parametrize(
    ("detail", "cause"),
    [
        ("".join(traceback.format_exception(raised(int, "a"))), "shows a traceback"),
        ("java.lang.Error\n\tat com.shop.Orders.find(Orders.java:12)", "shows a traceback"),
        ("Error: no\n    at find (/srv/orders.js:12:7)", "shows a traceback"),
        ("   at Shop.Orders.Find(Int32 id) in /src/Orders.cs:line 12", "shows a traceback"),
        ("goroutine 1 [running]:", "shows a traceback"),
        ("<title>KeyError // Werkzeug Debugger</title>", "shows Werkzeug's debug page"),
        ("because you have <code>DEBUG = True</code>", "shows Django's debug page"),
        (f"cannot open postgres://app:{SECRET}@db/shop", "shows a secret in its text"),
        ({"api_key": SECRET}, "shows a secret as api_key"),
        ({"iban": SECRET}, "shows a secret as iban"),
    ],
)
def test_a_leak_is_found_also_in_the_right_shape_and_is_not_repeated(check, detail, cause):
    status, found = check(entry({"detail": detail}), dialect="fastapi", redact={"keys": ["iban"]})
    assert (status, [finding["cause"] for finding in found["findings"]]) == (1, [cause])


def test_what_a_login_flow_draws_at_random_is_noise_and_is_not_shown(diff):
    def redirect(target):
        return entry(None, 302, headers={"Location": target})

    ids = ("acc2cf9f-334e-4eaf-8664-3df4e23321bd", "effbbbef-fd71-4132-ac4f-6bac57b804da")
    old = redirect(f"/in?state=dipsLpEYXau7AR9F&next=%2Fp%2F{ids[0]}%2F")
    new = redirect(f"/in?state=UDHAllJA1naOPgWf&next=%2Fp%2F{ids[1]}%2F")
    assert "no changes" in str(diff(old, new))
    shown = str(diff(old, redirect("/out?code=SplxlOBeZQQYbYS6")))
    assert "the header location changed" in shown and "Splxl" not in shown
