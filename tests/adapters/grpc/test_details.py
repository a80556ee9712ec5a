"""The details of a gRPC error, as clients read them."""

import datetime
import decimal
import importlib
import json
import subprocess
import sys
from pathlib import Path

import flask
import grpc
import pytest
import requests
from google.api_core import exceptions as google
from google.protobuf import any_pb2, struct_pb2
from google.rpc import error_details_pb2 as standard
from google.rpc import status_pb2
from grpc import StatusCode as Code
from hypothesis import given, settings
from hypothesis import strategies as st

import errcore
import errcore_flask
import errcore_grpc
from errcore._cli.main import main
from support import grpc_servers
from support.shorthand import PATIENCE, ROOT, OutOfCredit, throw

GERMAN = {
    "errors": {"no_credit": {"detail": "Es fehlen {cost}."}},
    "violations": {"missing": {"detail": "fehlt"}},
}
POLICY = {
    "type_base_uri": "https://errors.example.com:8443/",
    "messages": {"de": GERMAN},
    "grpc": {"codes": {"orderLocked": "aborted", "quota": "RESOURCE_EXHAUSTED"}},
    "paths": {"/own.Other/": {"debug": True, "grpc": {"domain": "other.example.com"}}},
    "log": "none",
}


class OrderLocked(errcore.Locked):
    code = "orderLocked"
    title = "Somebody else has this order."
    items: list[str]
    until: datetime.date
    Price: decimal.Decimal
    note: str | None


LOCKED = OrderLocked(
    items=["a, b", "c"], until=datetime.date(2030, 1, 2), Price=decimal.Decimal("1.50"), note="[1]"
)
VIOLATIONS = [
    errcore.Violation(["items", 0, "quantity"], "missing"),
    errcore.Violation(["labels", "a.b", "7", ""], "invalid", "Is taken.", code="isTaken"),
    errcore.Violation([], "missing", location="header"),
]


@pytest.fixture(scope="module")
def ask():
    """Return the reply of a server whose handler raises the error, or calls the function."""
    waiting = []

    def behave(name, context):
        return throw(given) if isinstance(given := waiting.pop(), Exception) else given(context)

    with grpc_servers.running("sync", behave, POLICY) as client:
        yield lambda error, **options: waiting.append(error) or client("any", **options)


@pytest.mark.parametrize(
    ("error", "code", "reason"),
    [
        (LOCKED, Code.ABORTED, "ORDER_LOCKED"),
        (
            errcore.InternalServerError(code="quota"),
            Code.RESOURCE_EXHAUSTED,
            "INTERNAL_SERVER_ERROR",
        ),
        (errcore.Conflict(code="already_exists"), Code.ALREADY_EXISTS, "ALREADY_EXISTS"),
        (errcore.Conflict(code="ok"), Code.FAILED_PRECONDITION, "ERROR_OK"),
        (errcore.Teapot(code="429"), Code.FAILED_PRECONDITION, "ERROR_429"),
        (errcore.Gone(code="é" + "a_" * 50), Code.NOT_FOUND, "A_" * 31 + "A"),
        (errcore.ValidationFailed(), Code.INVALID_ARGUMENT, "UNPROCESSABLE_CONTENT"),
    ],
)
def test_the_code_and_the_reason(ask, error, code, reason):
    reply = ask(error)
    assert (reply.code, reply.detail("ErrorInfo").reason) == (code, reason)


def test_only_a_status_that_invites_a_retry_gets_such_a_code_and_the_manual_has_each():
    policy, page = errcore.Policy(), (ROOT / "docs/grpc.md").read_text().splitlines()
    codes = {
        s: errcore.adapter.grpc_identity(errcore.ErrorEnvelope(s), policy).code
        for s in range(400, 600)
    }
    retried = ("UNAVAILABLE", "ABORTED", "RESOURCE_EXHAUSTED", "DEADLINE_EXCEEDED")
    assert [status for status, code in codes.items() if code in retried] == [408, 429, 503, 504]
    for status, code in codes.items():
        [row] = [line for line in page if line.startswith("| ") and f"| {code} |" in line]
        assert str(status) in row.split("|")[1] or f"other {status // 100}xx" in row


def test_googles_client_reads_the_standard_details(ask):
    error = OutOfCredit(balance=1, cost=2, violations=VIOLATIONS, headers={"Retry-After": "7"})
    read = google.from_grpc_error(ask(error, accept_language="de-CH").error)
    assert (type(read), read.reason, read.domain) == (
        google.PermissionDenied,
        "NO_CREDIT",
        "errors.example.com",
    )
    assert (read.message, dict(read.metadata)) == (error.detail, {"balance": "1", "cost": "2"})
    details = {type(detail): detail for detail in read.details}
    assert details[standard.RetryInfo].retry_delay.seconds == 7
    assert details[standard.Help].links[0].url == "https://errors.example.com:8443/no_credit"
    assert details[standard.LocalizedMessage] == standard.LocalizedMessage(
        locale="de", message="Es fehlen 2."
    )
    assert [
        (each.field, each.description, each.reason, each.localized_message.message)
        for each in details[standard.BadRequest].field_violations
    ] == [
        ("items[0].quantity", "is required", "MISSING", "fehlt"),
        ('labels["a.b"].7[""]', "Is taken.", "IS_TAKEN", ""),
        ("", "is required", "MISSING", "fehlt"),
    ]
    assert ask(error, accept_language="fr").detail("LocalizedMessage") is None


def test_debug_adds_the_stack(ask):
    reply = ask(KeyError("k"), service="own.Other")
    assert reply.detail("DebugInfo").stack_entries[-1] == "KeyError: 'k'"
    assert reply.detail("ErrorInfo").domain == "other.example.com"


SIZES = st.sampled_from([0, 1, 40, 3_000, 20_000])
TEXTS = st.builds(lambda text, count: text * count, st.sampled_from(["a", "%", "語", "😀"]), SIZES)


@settings(max_examples=60)
@given(TEXTS, TEXTS, st.sampled_from([0, 3, 400]), st.sampled_from([0, 5_000]), st.booleans())
def test_the_trailers_fit_whatever_the_error_holds(ask, detail, text, count, own, debug):
    def fail(context):
        context.set_trailing_metadata([("x-mine", "m" * own)])
        raise OutOfCredit(
            detail or None,
            balance=1,
            cost=2,
            instance=text,
            extensions={f"key{n}": text for n in range(count)},
            violations=[
                errcore.Violation([f"{n}{text}"], "invalid", text or "No") for n in range(count)
            ],
            headers={f"X-{n}": "h" * len(text) for n in range(min(count, 90))},
        )

    reply = ask(fail, service="own.Other" if debug else "shop.Orders", accept_language="de")
    size = sum(
        32 + len(k) + len(v) * (4 / 3 if k.endswith("bin") else 1) for k, v in reply.trailers
    )
    assert size + len(requests.utils.quote(reply.message, safe=" ,.:;[]")) < 7_500
    read = errcore_grpc.to_error(reply.error)
    assert (type(read), read.cost, dict(reply.trailers)["x-mine"]) == (OutOfCredit, 2, "m" * own)
    is_whole = len(read.violations) == count and (not detail or read.detail == detail)
    assert is_whole or "truncated" in reply.detail("ErrorInfo").metadata


def test_a_hundred_violations_are_cut_and_counted(ask):
    error = errcore.ValidationFailed(
        violations=[errcore.Violation([f"f{n}"], "missing") for n in range(120)]
    )
    reply = ask(error)
    listed = len(reply.detail("BadRequest").field_violations)
    assert listed >= 20
    assert reply.detail("ErrorInfo").metadata["truncated"].startswith(f"{120 - listed} more errors")


@pytest.mark.parametrize(
    "error",
    [
        LOCKED,
        errcore.ValidationFailed(violations=VIOLATIONS),
        errcore.TooManyRequests(retry_after=7, instance="/a", extensions={"truncated": {"a": 1.5}}),
        errcore.Gone(),
    ],
)
def test_an_error_goes_from_http_through_grpc_and_back_whole(ask, serve, error):
    def forward(upstream):
        assert upstream.is_upstream
        raise errcore.wrap(upstream, status=upstream.status)

    def in_grpc(context):
        try:
            errcore.client.raise_for_error(requests.get(f"{first.url}/origin", timeout=PATIENCE))
        except errcore.HTTPError as upstream:
            forward(upstream)

    def service(view):
        app = flask.Flask(__name__)
        errcore_flask.install(app, POLICY)
        app.get("/origin")(view)
        return serve(app)

    first = service(lambda: throw(error))
    last = service(lambda: forward(errcore_grpc.to_error(ask(in_grpc).error)))
    sent, back = first("/origin"), last("/origin")
    assert (back.status, back.json) == (sent.status, sent.json)
    assert back.headers["Retry-After"] == sent.headers["Retry-After"]


def test_the_declared_class_comes_back_with_typed_fields(ask):
    read = errcore_grpc.to_error(ask(LOCKED).error)
    assert (type(read), read.status, read.extensions) == (OrderLocked, 423, {})
    assert (read.items, read.until, read.Price, read.note) == (
        LOCKED.items,
        LOCKED.until,
        LOCKED.Price,
        "[1]",
    )


def foreign(ask, code, *details, raw=None, **options):
    status = status_pb2.Status(code=1, message="not the call's")
    for detail in details:
        status.details.append(detail) if isinstance(
            detail, any_pb2.Any
        ) else status.details.add().Pack(detail)

    def abort(context):
        context.set_trailing_metadata(
            [("grpc-status-details-bin", raw or status.SerializeToString())]
        )
        context.abort(code, "theirs")

    return errcore_grpc.to_error(ask(abort).error, **options)


def test_any_services_status_is_read(ask):
    info = standard.ErrorInfo(
        reason="ORDER_LOCKED", metadata={"items": '["a"]', "until": "2030-01-02"}
    )
    bad = standard.BadRequest(field_violations=[{"field": "a[1].b", "description": "No"}])
    retry = standard.RetryInfo(retry_delay={"seconds": 1, "nanos": 5})
    read = foreign(ask, Code.ABORTED, info, bad, retry)
    assert (type(read), read.items, read.until, read.retry_after) == (
        OrderLocked,
        ["a"],
        LOCKED.until,
        2,
    )
    assert (read.violations[0].pointer, read.detail, read.is_upstream) == (
        "#/a/1/b",
        "theirs",
        True,
    )
    read = foreign(ask, Code.NOT_FOUND, standard.ErrorInfo(reason="NO_SUCH_KEY"))
    assert (type(read), read.code) == (errcore.NotFound, "no_such_key")


def forwarded(error):
    return errcore.wrap(error, status=error.status)


@pytest.mark.parametrize("code", [code for code in Code if code is not Code.OK])
@pytest.mark.parametrize("reason", ["", "THEIR_REASON", "NOT_FOUND"])
def test_a_forwarded_error_keeps_its_code(ask, code, reason):
    read = foreign(ask, code, standard.ErrorInfo(reason=reason))
    reply = ask(forwarded(read))
    assert reply.code == code
    assert ask(forwarded(errcore_grpc.to_error(reply.error))).code == code
    assert ask(read).code == Code.INTERNAL


@pytest.mark.parametrize("style", grpc_servers.STYLES)
@pytest.mark.parametrize("handle", [True, False])
def test_every_kind_of_handler_forwards_a_code(ask, style, handle):
    error = errcore.wrap(foreign(ask, Code.ABORTED), status=409, detail="Billing said")
    with grpc_servers.running(style, lambda *_: throw(error), {"handle": handle}) as client:
        for kind in grpc_servers.KINDS:
            assert client("any", kind)[1:3] == (Code.ABORTED, "Billing said: theirs")


def test_another_status_or_the_policy_changes_a_forwarded_code(ask):
    assert ask(errcore.wrap(foreign(ask, Code.ABORTED), status=404)).code == Code.NOT_FOUND
    named = foreign(ask, Code.ABORTED, standard.ErrorInfo(reason="QUOTA"))
    assert ask(forwarded(named)).code == Code.RESOURCE_EXHAUSTED


@pytest.mark.parametrize("code", [Code.PERMISSION_DENIED, Code.ABORTED])
def test_a_reason_of_another_domain_is_not_your_class(ask, code):
    info = standard.ErrorInfo(reason="NO_CREDIT", domain="bank.example", metadata={"cost": "2"})
    page = standard.Help(links=[{"url": "https://bank.example/no_credit"}])
    for domain in (None, "shop.example", "my.bank.example", []):
        read = foreign(ask, code, info, page, domain=domain)
        assert type(read) is (errcore.Conflict if code is Code.ABORTED else errcore.Forbidden)
        assert (read.code, read.type) == ("no_credit", page.links[0].url)
        assert (read.extensions, read.is_upstream) == ({"cost": "2"}, True)
    for domain in ("bank.example", ["shop.example", "bank.example"]):
        read = foreign(ask, code, info, domain=domain)
        assert (type(read), read.status, read.cost) == (OutOfCredit, 403, 2)


def test_a_domain_that_is_given_holds_for_errcores_errors_too(ask):
    error = ask(LOCKED).error
    assert type(errcore_grpc.to_error(error, domain="errors.example.com")) is OrderLocked
    read = errcore_grpc.to_error(error, domain="shop.example")
    assert (type(read), read.code, read.title) == (errcore.Locked, "orderLocked", LOCKED.title)


def test_inside_a_service_its_policys_domain_is_yours(ask):
    def read(domain, context):
        info = standard.ErrorInfo(reason="NO_CREDIT", domain=domain)
        return type(foreign(ask, Code.PERMISSION_DENIED, info)).__name__

    with grpc_servers.running("sync", read, {"grpc": {"domain": "shop.example"}}) as client:
        assert client("shop.example").messages == ["OutOfCredit"]
        assert client("bank.example").messages == ["Forbidden"]


def test_another_services_strings_are_read_as_the_fields_types(ask):
    class BadLabel(errcore.BadRequest):
        code = "bad_label"
        label: str
        hint: str | None
        limit: int | None
        allowed: list[str]

    sent = {"label": "[1]", "hint": "{}", "limit": "null", "allowed": '["a"]', "other": "[2]"}
    read = foreign(ask, Code.ABORTED, standard.ErrorInfo(reason="BAD_LABEL", metadata=sent))
    assert (type(read), read.extensions) == (BadLabel, {"other": "[2]"})
    assert (read.label, read.hint, read.limit, read.allowed) == ("[1]", "{}", None, ["a"])


def test_the_errors_headers_come_back(ask):
    error = errcore.Unauthorized(scheme="Bearer", headers=[("Link", "<a>"), ("Link", "<b>")])
    read = errcore_grpc.to_error(ask(error).error)
    assert sorted(read.headers) == sorted((name.lower(), text) for name, text in error.headers)


def exact(text):
    struct = struct_pb2.Struct()
    struct["errcore"] = text
    return struct


@pytest.mark.parametrize(
    "detail",
    [
        any_pb2.Any(type_url="type.googleapis.com/google.rpc.ErrorInfo", value=b"\xff\xff"),
        any_pb2.Any(type_url="wave.Error"),
        standard.Help(),
        standard.RetryInfo(retry_delay={"seconds": -5}),
        standard.BadRequest(field_violations=[{"field": '[["\\x"][99999999999999999999]'}]),
        *map(exact, ["[" * 3000, "7", '{"status": 200}', '{"status": 404, "violations": [1]}']),
    ],
)
def test_odd_details_leave_the_codes_class(ask, detail):
    assert type(foreign(ask, Code.NOT_FOUND, detail)) is errcore.NotFound


def test_the_bare_code_is_enough(ask):
    assert foreign(ask, Code.UNAVAILABLE, raw=b"\xff").status == 503
    assert errcore_grpc.to_error(grpc.RpcError()).status == 500
    with pytest.raises(TypeError, match="takes a grpc"):
        errcore_grpc.to_error(ValueError())


RULES = """
syntax = "proto3";
import "buf/validate/validate.proto";
message Line { int32 quantity = 1 [(buf.validate.field).int32.gt = 0]; }
message Cart {
  repeated Line lines = 1;
  map<string, Line> extras = 2;
  string email = 3 [(buf.validate.field).string.email = true];
}
"""


@pytest.fixture(scope="module")
def cart(tmp_path_factory):
    """A message with rules, compiled against the descriptor that protovalidate brings."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
    from grpc_tools import protoc
    from protovalidate._gen.buf.validate import validate_pb

    folder, pool = tmp_path_factory.mktemp("proto"), descriptor_pool.Default()
    own = descriptor_pb2.FileDescriptorProto.FromString(validate_pb.desc().proto.to_binary())
    files = descriptor_pb2.FileDescriptorSet()
    for name in own.dependency:
        module = importlib.import_module(name.removesuffix(".proto").replace("/", ".") + "_pb2")
        module.DESCRIPTOR.CopyToProto(files.file.add())
    files.file.append(own)
    (folder / "in.bin").write_bytes(files.SerializeToString())
    (folder / "cart.proto").write_text(RULES)
    options = [f"--descriptor_set_in={folder}/in.bin", f"--descriptor_set_out={folder}/out.bin"]
    assert protoc.main(["protoc", f"-I{folder}", *options, "cart.proto"]) == 0
    pool.Add(own)
    pool.Add(descriptor_pb2.FileDescriptorSet.FromString((folder / "out.bin").read_bytes()).file[0])
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Cart"))


def test_protovalidates_faults_become_violations(ask, cart):
    import protovalidate

    message = cart(lines=[{"quantity": 1}, {}], email="subm1tted")
    message.extras.get_or_create("gift")
    reply = ask(lambda context: protovalidate.validate(message))
    assert reply.code == Code.INVALID_ARGUMENT and "subm1tted" not in str(reply)
    assert [(v.pointer, v.kind, v.code) for v in errcore_grpc.to_error(reply.error).violations] == [
        ("#/lines/1/quantity", "too_small", "int32.gt"),
        ("#/extras/gift/quantity", "too_small", "int32.gt"),
        ("#/email", "format", "string.email"),
    ]
    marked = {"validation": {"require_marking": True}, "log": "none"}
    with grpc_servers.running("sync", lambda *_: protovalidate.validate(message), marked) as client:
        assert client("any").code == Code.UNKNOWN


def test_the_tools_know_the_code(tmp_path, monkeypatch, capsys):
    def run(command, status=0):
        assert main(command.split()) == status
        return "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    rule = '[exceptions.KeyError]\nstatus = 409\ncode = "is_busy"\n'
    Path("old.toml").write_text(rule)
    Path("new.toml").write_text(f'{rule}[grpc.codes]\nis_busy = "ABORTED"\nis_bsy = "ABORTED"')
    Path("bad.toml").write_text('grpc.codes.is_busy = "ABORTD"')
    assert "ABORTED, with the reason IS_BUSY" in run("explain new.toml KeyError")
    assert "gRPC: `ABORTED`, with the reason `IS_BUSY`" in run("catalog new.toml")
    assert "gRPC" not in run("catalog old.toml")
    for name in ("old", "new"):
        run(f"catalog {name}.toml --format openapi --output {name}.json")
    said = "breaking  is_busy: the gRPC code changed from FAILED_PRECONDITION to ABORTED"
    assert said in run("diff old.json new.json", 1)
    assert "grpc.codes.is_bsy: no rule or imported error has this code" in run("check new.toml")
    refusal = run("check bad.toml", 2)
    assert "grpc.codes.is_busy" in refusal and "did you mean 'ABORTED'" in refusal


@pytest.mark.parametrize("style", ["sync", "async"])
def test_sentry_and_opentelemetry_get_one_scrubbed_report(style):
    command = [sys.executable, "-m", "support.grpc_traced", style]
    seen = json.loads(subprocess.check_output(command, cwd=ROOT / "tests", timeout=PATIENCE))
    assert seen["events"] == [f"r-{kind}" for kind in grpc_servers.KINDS]
    assert seen["exceptions"] == [["password=[redacted]"]] * 4 + [[]]
    assert "hunter2x" not in seen["spans"]


def test_a_class_whose_status_is_a_property_does_not_disturb_reading():
    class Varying(errcore.HTTPError):
        code = "varying"

    Varying.status = property(lambda self: 409)
    with grpc_servers.running("sync", lambda _, context: context.abort(Code.NOT_FOUND, "")) as ask:
        assert errcore_grpc.to_error(ask("any").error).status == 404
