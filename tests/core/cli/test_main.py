"""The command line, and the catalogue through it."""

import datetime
import importlib
import json
import subprocess
import sys
from pathlib import Path

import httpx
import jsonschema
import openapi_spec_validator
import pytest

import errcore
import errcore.client
from errcore._cli.main import main
from support.shorthand import DIALECTS, ROOT, body, raised

POLICY = """
type_base_uri = "https://errors.example.com/api/"
[exceptions.KeyError]
status = 404
code = "not_found"
[exceptions."absent.orm.NoResult"]
status = 404
code = "not_found"
[messages.de.errors.overdrawn]
title = "Überzogen"
detail = "Es fehlen {amuont}"
[messages.de.errors.overdrawm]
title = "Vertippt"
"""
MODULE = '''
import datetime
import errcore

class Overdrawn(errcore.Forbidden):
    """The account is <overdrawn>."""
    code = "overdrawn"
    title = "The account is overdrawn."
    detail = "It lacks {amount}."
    amount: int
    since: datetime.date | None = None
    cards: list[str] = []

class Down(errcore.ServiceUnavailable):
    code = "down"
    host: str
'''


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("errors.toml").write_text(POLICY)

    def run(arguments, module=MODULE, status=0):
        Path("bank.py").write_text(module)
        sys.modules.pop("bank", None)
        importlib.invalidate_caches()
        assert main(arguments.split()) == status
        output = capsys.readouterr()
        return output.out + output.err

    yield run
    sys.modules.pop("bank", None)


@pytest.mark.parametrize(
    ("written", "sent"),
    [
        ("7001", "7001"),
        ("enum.IntEnum('Code', {'A': 7002}).A", "7002"),
        ("enum.Enum('Code', {'A': 'plain_member'}).A", "plain_member"),
        ("enum.Enum('Code', {'A': 'text_member'}, type=str).A", "text_member"),
    ],
)
def test_a_code_that_is_a_number_or_an_enum_is_known_as_it_is_sent(cli, written, sent):
    module = f"import enum, errcore\nclass Numbered(errcore.Gone):\n    code = {written}"
    translated = f'[messages.de.errors.{sent}]\ntitle = "Weg"'
    Path("errors.toml").write_text(f'type_base_uri = "https://errors.example.com/"\n{translated}')
    assert "warning" not in cli("check errors.toml --module bank", module)
    for kind in ("markdown", "openapi"):
        output = cli(f"catalog errors.toml --module bank --format {kind}", module)
        assert f"https://errors.example.com/{sent}" in output and "Code.A" not in output
    cls = sys.modules["bank"].Numbered
    answer = errcore.Pipeline().handle(cls())
    with pytest.raises(cls):
        errcore.client.raise_for_error(
            httpx.Response(410, headers=answer.headers, content=answer.body)
        )


def test_check_lists_plugins_and_warns(cli):
    output = cli("check errors.toml --module bank")
    assert "errcore.redact" in output
    warnings = [line for line in output.splitlines() if line.startswith("warning")]
    assert len(warnings) == 3
    assert "absent.orm.NoResult" in warnings[0]
    assert "{amuont} is no field of Overdrawn" in warnings[1]
    assert "did you mean 'overdrawn'" in warnings[2]


def test_explain_names_the_rule_and_prints_the_exact_response(cli):
    output = cli("explain errors.toml KeyError --accept text/xml")
    response = errcore.Pipeline("errors.toml").handle(
        KeyError(), errcore.RequestInfo(headers={"Accept": "text/xml"})
    )
    assert 'by the rule [exceptions."KeyError"]' in output
    assert "errcore.template: set type to" in output
    assert output.endswith(f"Vary: Accept, Accept-Language\n\n{response.body.decode()}\n")


@pytest.mark.parametrize(
    ("exception", "said"),
    [
        ("503", "errcore.redact: removed detail"),
        ("NotFound", "HTTP/1.1 404"),
        ("UnicodeDecodeError", "no plugin or rule knows"),
        ("absent.orm.NoResult", "HTTP/1.1 404"),
        ("subprocess.CalledProcessError", "HTTP/1.1 500"),
        ("ExceptionGroup", "errcore.groups"),
        ("bank.Overdrawn", '"detail":"It lacks 1."'),
        ("Overdrawn --module bank --language de", "Überzogen"),
    ],
)
def test_explain_takes_a_status_or_a_class_and_reports_nothing(cli, caplog, exception, said):
    assert said in cli(f"explain errors.toml {exception}")
    assert caplog.records == []


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("check absent.toml", "does not exist"),
        ("check bank.py", ".toml or .json"),
        ("explain errors.toml 200", "400 to 599"),
        ("explain errors.toml NotFuond", "did you mean 'NotFound'"),
        ("explain errors.toml json.loads", "not an exception"),
        ("catalog errors.toml --module absent", "cannot import the module 'absent'"),
        ("catalog errors.toml --format html", "--output"),
        ("diff errors.toml errors.toml", "was not written by"),
        ("diff absent.json absent.json", "absent.json"),
    ],
)
def test_bad_input_gets_a_plain_message(cli, arguments, said):
    output = cli(arguments, status=2)
    assert (said in output, output.count("\n")) == (True, 1)


@pytest.mark.parametrize("code", ["overdrawn", "not_found"])
def test_two_errors_with_one_code_are_an_error(cli, code):
    module = MODULE.replace('"down"', f'"{code}"')
    output = cli("catalog errors.toml --module bank", module, status=2)
    assert "bank.Down" in output
    assert f"both have the code '{code}'" in output


def test_markdown_has_everything_about_an_error(cli):
    output = cli("catalog errors.toml --module bank --format markdown")
    expected = [
        "| `overdrawn` | 403 | The account is overdrawn. |",
        "The account is <overdrawn>.",
        "| `since` | `date \\| None` |",
        "| de | Überzogen |",
        '"detail": "It lacks 1."',
        "`KeyError`, `absent.orm.NoResult`",
    ]
    assert [part for part in expected if part not in output] == []


def test_the_site_has_a_page_at_each_type_uri(cli):
    cli("catalog errors.toml --module bank --format html --output site")
    pages = {path.relative_to("site").as_posix() for path in Path("site").rglob("*.html")}
    assert pages == {f"{folder}index.html" for folder in ("", "overdrawn/", "down/", "not_found/")}
    assert "The account is &lt;overdrawn&gt;." in Path("site/overdrawn/index.html").read_text()
    escaping = MODULE.replace('"down"', '"../down"')
    assert "cannot name a page" in cli(
        "catalog errors.toml --module bank --format html --output site", escaping, 2
    )


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_openapi_is_valid_and_real_responses_fit_it(cli, dialect):
    Path("errors.toml").write_text(f'dialect = "{dialect}"\n{POLICY}')
    document = json.loads(cli("catalog errors.toml --module bank --format openapi"))
    openapi_spec_validator.validate(document)
    bank = sys.modules["bank"]

    def fits(name, answer):
        schema = {"$ref": f"#/components/schemas/{name}", "components": document["components"]}
        return jsonschema.Draft202012Validator(schema).is_valid(answer)

    errors = {
        "Overdrawn": bank.Overdrawn(amount=5, since=datetime.date(2030, 1, 1), cards=["a"]),
        "Down": bank.Down(host="private"),
        "KeyError": KeyError(),
    }
    for name, error in errors.items():
        answer = body(error, extends="errors.toml")
        assert [other for other in errors if fits(other, answer)] == [name]
    others = [
        OSError(),
        errcore.for_status(498)(),
        raised(errcore.validate, {"required": ["a"]}, {}),
    ]
    for error in (*others, ExceptionGroup("", others), errcore.Unauthorized("a", scheme="B")):
        assert fits("ErrcoreError", body(error, extends="errors.toml"))
    assert not fits("ErrcoreError", {"other": "shape"})
    mistyped = body(bank.Overdrawn(amount="five"), extends="errors.toml")
    assert fits("Overdrawn", mistyped) == (dialect in ("hapi", "loopback"))  # they send no fields


@pytest.mark.parametrize(
    ("old", "new", "status", "said"),
    [
        ("", "", 0, "no changes"),
        ('"down"', '"gone"', 1, "down: removed"),
        ("errcore.Forbidden", "errcore.Conflict", 1, "status changed from 403 to 409"),
        ("    cards: list[str] = []\n", "", 1, "field cards removed"),
        ("amount: int", "amount: str", 1, "field amount retyped"),
        ("amount: int", "amount: int\n    more: int", 0, "field more added"),
        ("is overdrawn.", "is empty.", 0, "title changed"),
        ("amount: int", "expose = False\n    amount: int", 1, "no longer has 'overdrawn' at /code"),
    ],
)
def test_diff_fails_on_what_breaks_clients(cli, old, new, status, said):
    export = "catalog errors.toml --module bank --format openapi --output"
    cli(f"{export} old.json")
    cli(f"{export} new.json", MODULE.replace(old, new))
    assert said in cli("diff old.json new.json", status=status)


def test_a_catalogue_of_format_version_1_still_opens(cli):
    Path("old.json").write_bytes((ROOT / "tests/stored/1/catalog.json").read_bytes())
    cli("catalog errors.toml --format openapi --output new.json")
    assert "breaking  out_of_credit: removed" in cli("diff old.json new.json", status=1)


@pytest.mark.parametrize(
    "command", [[sys.executable, "-m", "errcore"], [Path(sys.executable).with_name("errcore")]]
)
def test_both_commands_have_help(command):
    output = subprocess.run([*command, "--help"], capture_output=True, text=True, check=True).stdout
    assert all(name in output for name in ("check", "explain", "catalog", "diff"))


@pytest.mark.parametrize(
    "change", ["include_code = false", "validation.status = 400", 'dialect = "boom"']
)
def test_diff_sees_what_a_policy_changes_on_the_wire(cli, change):
    export = "catalog errors.toml --module bank --format openapi --output"
    cli(f"{export} old.json")
    Path("errors.toml").write_text(f"{change}\n{POLICY}")
    cli(f"{export} new.json")
    assert "breaking" in cli("diff old.json new.json", status=1)


def test_errors_without_a_code_and_nested_ones_are_listed_but_not_their_bases(cli):
    more = "class Base(errcore.Gone): pass\nclass Holder:\n    class Left(Base): pass\n"
    output = cli("catalog errors.toml --module bank", MODULE + more)
    assert ("`Left`" in output, "Base" in output, "`str`, not sent" in output) == (
        True,
        False,
        True,
    )


def test_a_failing_plugin_fails_the_command_plainly(cli):
    Path("errors.toml").write_text('plugins = "bank"')
    module = f"{MODULE}\n@errcore.hookimpl\ndef redact():\n    raise OSError('broken')\n"
    output = cli("catalog errors.toml --module bank", module, status=2)
    assert output.count("plugin 'bank' failed with OSError: broken") == 1


def test_a_plugins_dialect_is_described_even_inside_a_list(cli):
    Path("errors.toml").write_text('dialect = "mine"\nplugins = "bank"')
    render = "return json.dumps({'errors': [{'meta': envelope.extensions}]}).encode()"
    module = f"import json\n{MODULE}\n@errcore.hookimpl\ndef render(envelope):\n    {render}\n"
    document = json.loads(cli("catalog errors.toml --module bank --format openapi", module))
    assert "amount" in document["components"]["responses"]["Overdrawn"]["x-errcore"]["fields"]


def test_check_lists_what_is_untranslated_and_a_base_that_runs_into_the_code(tmp_path, capsys):
    (path := tmp_path / "errors.toml").write_text(
        'type_base_uri = "https://example.com/errors"\n'
        'messages.de.violations.missing.detail = "fehlt"\n'
        'messages.de-CH.violations.type.detail = "ist falsch"\n'
        'messages.fr.statuses.404.title = "Introuvable"\n'
    )
    assert main(["check", str(path)]) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "de.statuses 404 de.violations unknown, type, pattern," in shown
    assert "de-CH.violations unknown, pattern," in shown
    assert "fr.statuses" not in shown
    assert 'as in "https://example.com/errorssold_out"' in shown
