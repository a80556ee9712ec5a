import json
import pickle
import sys
import types

import pydantic
import pytest

import errcore
from errcore import Policy, PolicyError
from support.shorthand import ROOT, body, raised

CLEAN = """hide_statuses = ["5xx", 404]
safe_fields = ["trace"]
server_error_message = "Später"
[exceptions.KeyError]
status = 404
[messages.de-CH.statuses.404]
title = "Weg"
"""


@pytest.fixture
def save(tmp_path):
    def write(content, name="errors.toml"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize(
    "saved",
    [
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")
        ),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r")),
        CLEAN.replace("= 404", '= "404"').replace("404]\nsafe", '"404"]\nsafe'),
        CLEAN.replace("5xx", "5XX"),
        CLEAN.replace("de-CH", "de_ch"),
        CLEAN.replace('["trace"]', '"trace"'),
    ],
    ids=range(11),
)
def test_a_file_reads_the_same_however_it_was_saved(save, saved):
    clean = Policy.load(save(CLEAN))
    assert Policy.load(save(saved, "OTHER.TOML")) == clean != Policy()


def test_toml_json_pyproject_mapping_and_keywords_agree(save):
    keys = {"log": "all", "validation": {"status": 400}}
    policies = [
        Policy.load(save('log = "all"\n[validation]\nstatus = 400')),
        Policy.load(save(json.dumps(keys), "errors.json")),
        Policy.load(save('[tool.errcore]\nlog = "all"\nvalidation.status = 400', "pyproject.toml")),
        Policy.from_dict(keys),
        pickle.loads(pickle.dumps(Policy(**keys))),
    ]
    assert all(policy == Policy(**keys) for policy in policies)
    assert (policies[0].log, policies[0].validation.status) == ("all", 400)


@pytest.mark.parametrize(
    ("content", "name", "said"),
    [
        (CLEAN.encode("cp1252"), "e.toml", ["line 3", "UTF-8"]),
        ("debug = true\ndebug = false\n", "e.toml", ["duplicate", "debug"]),
        ('{"debug": true, "debug": false}', "e.json", ["duplicate", "debug"]),
        ("[messages.de_CH]\n[messages.de-CH]", "e.toml", ["duplicate", "de-CH"]),
        ('extends = "e.toml"', "e.toml", ["cycle"]),
        ('extends = "absent.toml"', "e.toml", ["absent.toml", "does not exist"]),
        ('extends = "bom"', "e.toml", ["did you mean 'boom'"]),
        ('extends = "no_such_package:p.toml"', "e.toml", ["no_such_package", "installed"]),
        ('redact.patterns = ["("]', "e.toml", ["redact.patterns", "regular expression"]),
        ("version = 2\nnew_key = 1", "e.toml", ["version 2", "upgrade"]),
        (b"#" * 1_100_000, "e.toml", ["too large", "1,048,576"]),
        (b"[" * 100_000, "e.json", ["nested too deeply"]),
        ("[]", "e.json", ["expected a table"]),
        ("debug: true", "e.yaml", [".toml or .json"]),
        ("[tool.other]", "pyproject.toml", ["[tool.errcore]"]),
        ("log = \u201call\u201d", "e.toml", ["line 1", "curly quotes"]),
        ("debgu = true", "e.toml", ["debgu", "did you mean 'debug'"]),
        ('safeFields = ["a"]', "e.toml", ["did you mean 'safe_fields'"]),
        ("joiStatusCode = 422", "e.toml", ["did you mean 'validation.status'"]),
        ("[validation]\ndebug = true", "e.toml", ["validation.debug", "top-level"]),
        ('messages.en.statuses.404.title = "a\\u0000"', "e.toml", ["control characters"]),
        ('type_base_uri = "https://e.example"', "e.toml", ["a URI with a path"]),
        ('debug = "yes"', "e.toml", ["debug", "true or false"]),
        ('log = "sever"', "e.toml", ["log", "did you mean 'server'"]),
        ("hide_statuses = [302]", "e.toml", ["hide_statuses", "400 to 599"]),
        ("validation.status = 500", "e.toml", ["validation.status", "400 to 499"]),
        ("[exceptions.KeyErorr]\nstatus = 404", "e.toml", ["did you mean 'KeyError'"]),
        ("[exceptions.a.b.C]\nstatus = 404", "e.toml", ["in quotes"]),
        ('[exceptions."a.B"]\ncode = "c"', "e.toml", ['exceptions."a.B"', "needs a status"]),
        (
            'exceptions.KeyError = {status = 404, detail = "{msg}"}',
            "e.toml",
            ["{msg}", "{message}"],
        ),
        ('messages.en.violations.missing.singular = "{nope}"', "e.toml", ["{nope}", "{path}"]),
        ('messages.en.violations.too_small.detail = "{limt}"', "e.toml", ["mean 'limit'"]),
        ('messages.en.violations.unknown.plural = "{path}"', "e.toml", ["mean 'paths'"]),
        ('messages.en.errors.c.detail = "{open"', "e.toml", ["errors.c.detail", "brace"]),
        ('dialect = "bom"', "e.toml", ["dialect", "did you mean 'boom'"]),
        ('dialect = "boom"\ndefault_format = "xml"', "e.toml", ["default_format", "boom"]),
        ('plugins = ["absent"]', "e.toml", ["plugins", "absent"]),
        ('disable_plugins = ["errcore.redact"]', "e.toml", ["cannot be disabled"]),
    ],
    ids=lambda value: value[-1] if isinstance(value, list) else "",
)
def test_a_bad_policy_fails_at_start_up_naming_the_file_and_the_cause(save, content, name, said):
    path = save(content, name)
    with pytest.raises(PolicyError) as failure:
        errcore.Pipeline(path)
    assert [part for part in (str(path), *said) if part not in str(failure.value)] == []


def test_a_mistake_in_an_extended_file_names_that_file(save):
    save("log = 1", "base.toml")
    with pytest.raises(PolicyError, match=r"base\.toml: log"):
        Policy.load(save('extends = "base.toml"'))


def test_extends_merges_tables_key_by_key_and_later_files_win(save):
    save(
        'log = "all"\nsafe_fields = ["a"]\nexceptions.KeyError = {status = 404, code = "c"}',
        "a.toml",
    )
    child = 'extends = ["boom", "../a.toml"]\nsafe_fields = ["b"]\nexceptions.KeyError.status = 410'
    policy = Policy.load(save(child, "service/errors.toml"))
    assert (policy.dialect, policy.log, policy.safe_fields) == ("boom", "all", ("b",))
    assert policy.exceptions["KeyError"] == {"status": 410, "code": "c"}


def test_a_policy_is_immutable():
    keys = {"exceptions": {"KeyError": {"status": 404}}}
    policy = Policy(**keys)
    keys["exceptions"]["KeyError"]["status"] = 410
    assert policy.exceptions["KeyError"]["status"] == 404
    with pytest.raises(AttributeError):
        policy.debug = True
    with pytest.raises(AttributeError):
        policy.validation.status = 400
    with pytest.raises(TypeError):
        policy.exceptions["KeyError"]["status"] = 410


def test_the_environment_names_the_file_and_overrides_debug(save, monkeypatch, caplog):
    earlier = Policy(debug=False)
    monkeypatch.setenv("ERRCORE_POLICY", str(save('debug = true\nlog = "all"')))
    monkeypatch.setenv("ERRCORE_DEBUG", "0")
    policy = errcore.Pipeline().policy
    assert (policy.log, policy.debug, caplog.text) == ("all", False, "")
    monkeypatch.setenv("ERRCORE_DEBUG", "1")
    assert errcore.Pipeline(earlier).policy.responses.validate
    assert "debug mode is on" in caplog.text
    monkeypatch.setenv("ERRCORE_DEBUG", "perhaps")
    with pytest.raises(PolicyError, match="ERRCORE_DEBUG"):
        errcore.Pipeline()


def test_the_nearest_class_wins_and_its_text_is_opt_in():
    rules = {
        "Exception": {"status": 400},
        "LookupError": {"status": 404},
        "KeyError": {"status": 410, "detail": "No {message}"},
    }
    assert body(KeyError("a"), exceptions=rules)["detail"] == "No 'a'"
    assert body(IndexError("private"), exceptions=rules) == body(errcore.NotFound())
    assert body(OSError(), exceptions=rules)["status"] == 400
    assert body(errcore.Conflict(), exceptions=rules)["status"] == 409


def test_a_rule_for_a_built_in_base_does_not_take_a_librarys_error():
    error = raised(pydantic.TypeAdapter(int).validate_python, "x")
    assert body(error, exceptions={"ValueError": {"status": 400}})["status"] == 422
    assert body(error, exceptions={"pydantic.ValidationError": {"status": 409}})["status"] == 409


def test_a_rule_matches_by_the_imported_name_and_imports_nothing(monkeypatch):
    rules = {"json.JSONDecodeError": {"status": 400}, "wave.Error": {"status": 415}}
    pipeline = errcore.Pipeline({"exceptions": rules | {"later.Alias": {"status": 409}}})
    monkeypatch.delitem(sys.modules, "wave", raising=False)
    assert pipeline.handle(raised(json.loads, "")).status == 400
    assert pipeline.handle(EOFError()).status == 500
    assert "wave" not in sys.modules
    monkeypatch.setitem(sys.modules, "later", types.SimpleNamespace(Alias=EOFError))
    assert pipeline.handle(EOFError()).status == 409


def test_what_was_stored_in_format_version_1_still_opens():
    folder = ROOT / "tests/stored/1"
    policy = Policy.load(folder / "policy.toml")
    assert (policy.dialect, policy.validation.joiner, policy.redact.keys) == (
        "problem",
        ", ",
        ("ssn",),
    )
    stored = json.loads((folder / "envelope.json").read_text())
    assert errcore.ErrorEnvelope.from_dict(stored).to_dict() == stored


@pytest.mark.parametrize(
    ("prefix", "advice"),
    [
        ("/v{number}/", "write one whole segment as {name}"),
        ("/{rest:path}", "write one whole segment as {name}"),
        ("/<tenant>/", "write one whole segment as {name}"),
        ("/caf%C3%A9/", "write the characters themselves"),
        ("/{other}/a/", "'/{tenant}/a/' fits the same paths"),
    ],
)
def test_a_prefix_that_may_never_fit_loads_with_a_warning(caplog, prefix, advice):
    errcore.Pipeline({"paths": {"/{tenant}/a/": {"handle": False}, prefix: {"handle": False}}})
    assert [advice in record.getMessage() for record in caplog.records] == [True]


@pytest.mark.parametrize(
    ("path", "prefix"),
    [
        ("/acme/oauth/token", "/{a_very_long_name}/oauth/"),
        ("/own/oauth/token", "/own/oauth/"),
        ("/own/oauthx", "/own/"),
        ("/a/b/oauth/", "/{t}"),
        ("//oauth/", None),
    ],
)
def test_a_variable_fits_one_segment_and_its_name_has_no_weight(path, prefix):
    prefixes = ["/{t}", "/own/", "/{a_very_long_name}/oauth/", "/own/oauth/"]
    pipeline = errcore.Pipeline({"paths": {p: {"server_error_message": p} for p in prefixes}})
    assert pipeline.normalize(OSError(), errcore.RequestInfo(path=path)).detail == prefix
