"""Rules that look at the exception, log levels, and what a policy inherits."""

import enum
import http
import logging
import pickle

import pytest

import errcore
from errcore._cli.main import main
from support.shorthand import body, handle, raised, throw, tracebacks

NAME = f"{__name__}.ApiError"
READ = {"status": "status_code", "detail": "message", "code": "code", "extensions": "payload"}


class ApiError(Exception):
    def __init__(self, **attributes):
        vars(self).update(attributes)

    @property
    def broken(self):
        raise RuntimeError


def under(rule, **attributes):
    return body(ApiError(**attributes), {"X-Request-ID": "r"}, exceptions={NAME: rule})


def test_read_maps_the_attributes_and_scrubs_them():
    code = enum.Enum("Code", {"TAKEN": "taken"}).TAKEN
    given = {"message": "Taken", "code": code, "payload": {"id": 7, "password": "hunter2"}}
    assert under({"read": READ}, status_code=http.HTTPStatus.CONFLICT, **given) == {
        "type": "about:blank",
        "title": "Conflict",
        "status": 409,
        "detail": "Taken",
        "code": "taken",
        "id": 7,
        "password": "[redacted]",
    }
    assert under({"read": READ}, status_code=503, **given).keys() == {
        "type",
        "title",
        "status",
        "request_id",
    }


@pytest.mark.parametrize("status", [200, 600, True, "soon", None, 404.5, [404]])
def test_a_status_that_is_none_leaves_a_crash(status, caplog):
    assert under({"read": READ}, status_code=status, message="private")["status"] == 500
    assert [record.exc_info[0] for record in tracebacks(caplog)] == [ApiError]
    assert "found no status from 400 to 599 in status_code" in caplog.text


def test_an_attribute_that_is_missing_or_raises_or_does_not_fit_falls_back():
    read = {"status": "absent", "detail": "broken", "code": "thing", "retry_after": "thing"}
    rule = {"status": 400, "detail": "No", "read": read | {"headers": "thing", "violations": "n"}}
    assert under(rule, thing=object(), n=1) == body(errcore.BadRequest("No"))


def test_when_takes_the_first_that_fits_and_then_tries_the_bases():
    rules = {
        NAME: [
            {"when": {"orig.state": ["a", 7], "kind": "x"}, "status": 409},
            {"when": {"errno": 2}, "status": 404},
            {"when": {"broken": 1}, "status": 400},
        ],
        "Exception": {"when": {"kind": "x"}, "status": 410},
    }
    caused = ApiError()
    caused.__cause__ = FileNotFoundError(2, "")
    errors = [ApiError(orig={"state": "7"}, kind="x"), caused, ApiError(kind="x"), ApiError()]
    assert [handle(error, exceptions=rules).status for error in errors] == [409, 404, 410, 500]


def test_a_rule_sets_headers_even_on_a_hidden_error():
    rule = {"status": 503, "retry_after": 5, "headers": {"X-A": "b"}, "read": {"retry_after": "s"}}
    for error, seconds in ((ApiError(), "5"), (ApiError(s=1.5), "2")):
        headers = dict(handle(error, exceptions={NAME: rule}).headers)
        assert (headers["Retry-After"], headers["X-A"]) == (seconds, "b")


def test_a_services_own_rule_goes_ahead_of_an_inherited_list():
    own = {"when": {"args.0": "mine"}, "status": 400}
    policy = errcore.Policy(extends="databases", exceptions={"sqlite3.Error": own})
    assert [rule["status"] for rule in policy.exceptions["sqlite3.Error"]] == [400, 409, 409, 503]
    assert pickle.loads(pickle.dumps(policy)) == policy


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"exceptions": {NAME: {"read": {"staus": "a"}}}}, "did you mean 'status'"),
        ({"exceptions": {NAME: {"read": {"detail": "a"}}}}, "needs a status"),
        ({"exceptions": {NAME: {"status": 400, "read": {"code": "a()"}}}}, "an attribute path"),
        ({"exceptions": {NAME: [{"status": 400}, {"status": 409}]}}, "must come last"),
        ({"exceptions": {NAME: {"status": 400, "when": {}}}}, "attributes and their values"),
        ({"exceptions": {NAME: {"status": 400, "headers": {"A b": "c"}}}}, "name of a header"),
        ({"log_levels": {"503": "warn"}}, "did you mean 'warning'"),
        ({"log_levels": {"200": "info"}}, "a status from 400 to 599"),
        ({"paths": {"admin/": {}}}, "the start of a path"),
        ({"paths": {"/a/": {"plugins": ["a"]}}}, "for the whole service"),
        ({"paths": {"/a/": {"dialect": "bom"}}}, 'paths."/a/".dialect: .* did you mean'),
    ],
)
def test_a_mistake_fails_at_start_up(keys, message):
    with pytest.raises(errcore.PolicyError, match=message):
        errcore.Pipeline(keys)


@pytest.mark.parametrize(
    ("error", "level", "has_traceback"),
    [
        (errcore.ServiceUnavailable("planned"), "WARNING", False),
        (errcore.ServiceUnavailable("planned", code="quiet"), "DEBUG", False),
        (errcore.BadGateway("planned"), "INFO", False),
        (errcore.Unauthorized("planned"), "INFO", False),
        (errcore.Conflict("planned"), "ERROR", True),
        (RuntimeError("planned"), "ERROR", True),
    ],
)
def test_log_levels_go_by_code_status_and_class(caplog, error, level, has_traceback):
    caplog.set_level(logging.DEBUG)
    levels = {"quiet": "debug", "503": "warning", "5xx": "info", "401": "info", "409": "error"}
    handle(raised(throw, error), log_levels=levels)
    handle(errcore.NotFound(), log_levels=levels)
    assert [(r.levelname, bool(r.exc_info)) for r in caplog.records] == [(level, has_traceback)]
    assert "planned" in caplog.text


def test_below_error_there_is_no_sentry_event():
    import sentry_sdk

    events = []
    options = {"default_integrations": False, "before_send": lambda event, _: events.append(event)}
    with sentry_sdk.new_scope() as scope:
        scope.set_client(sentry_sdk.Client("http://key@127.0.0.1:9/1", **options))
        for error in (errcore.ServiceUnavailable(), errcore.BadGateway()):
            handle(error, log_levels={503: "warning"})
    assert [event["exception"]["values"][0]["type"] for event in events] == ["BadGateway"]


def test_request_id_all_puts_it_on_a_4xx():
    response = handle(errcore.NotFound(), {"X-Request-ID": "r-1"}, request_id="all")
    assert (dict(response.headers)["X-Request-ID"], b'"request_id":"r-1"' in response.body) == (
        "r-1",
        True,
    )


@pytest.fixture
def shared(tmp_path):
    (tmp_path / "base.toml").write_text('[redact]\nkeys = ["iban"]\npatterns = ["A-[0-9]+"]')
    (tmp_path / "team.toml").write_text('extends = "base.toml"\nredact.extend_keys = ["pin"]')
    return str(tmp_path / "team.toml")


def test_extend_keys_and_patterns_add_to_the_inherited_ones(shared, caplog):
    redact = {"extend_keys": ["vat"], "extend_patterns": ["B-[0-9]+"]}
    error = errcore.BadRequest("A-1 B-2", extensions=dict.fromkeys(("iban", "pin", "vat"), "x"))
    answer = body(error, extends=shared, redact=redact)
    assert [answer[name] for name in ("iban", "pin", "vat")] == ["[redacted]"] * 3
    assert (answer["detail"], caplog.records) == ("[redacted] [redacted]", [])


def test_dropping_inherited_keys_is_warned_of_at_start_up_and_in_check(
    shared, caplog, capsys, tmp_path
):
    errcore.Pipeline({"extends": shared, "redact": {"keys": ["iban", "pin", "vat"]}})
    errcore.Pipeline({"extends": shared, "paths": {"/a/": {"redact": {"keys": ["pin"]}}}})
    [record] = caplog.records
    assert "paths.\"/a/\".redact.keys: this drops the inherited 'iban'," in record.getMessage()
    (own := tmp_path / "own.toml").write_text('extends = "team.toml"\nredact.patterns = ["x"]')
    assert main(["check", str(own)]) == 0
    assert capsys.readouterr().out.count("use extend_patterns") == 1


def test_check_and_explain_know_scopes(tmp_path, capsys):
    scopes = '[paths."/oauth/"]\nhandle = false\n[paths."/v1/"]\nextends = "fastapi"'
    (policy := tmp_path / "errors.toml").write_text(f'extends = "databases"\n{scopes}')

    def output(*arguments):
        assert main([arguments[0], str(policy), *arguments[1:]]) == 0
        return capsys.readouterr().out

    assert "the dialect fastapi" in output("check")
    assert "warning" not in output("check")
    assert output("explain", "404", "--path", "/v1/a").endswith('{"detail":"an example message"}\n')
    assert "left to the framework" in output("explain", "404", "--path", "/oauth/token")
    assert "reference_conflict" in output("catalog")
