import shutil
import subprocess
import sys

import pytest

from support.shorthand import ROOT

USES_THE_PLUGIN = """
import csv, errcore
request = errcore.RequestInfo(headers={"Accept": "text/csv"})
manual = {"autoload_plugins": False}
for policy in ({}, manual | {"plugins": "csv"}, {"disable_plugins": "csv"}, manual):
    response = errcore.Pipeline({"log": "none", **policy}).handle(csv.Error(), request)
    print(response.status, response.body.splitlines()[-1][:23].decode())
"""


def run(environment, *arguments, cwd):
    done = subprocess.run(
        [sys.executable, *arguments],
        env=environment,
        cwd=cwd,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_installed_plugin_is_found_by_its_entry_point(installed_examples, tmp_path):
    lines = run(installed_examples, "-c", USES_THE_PLUGIN, cwd=tmp_path).splitlines()
    assert lines == ["400 400,Bad Request,bad_csv"] * 2 + ['500 {"type":"about:blank","'] * 2


def test_an_installed_policy_package_can_be_extended(installed_examples, tmp_path):
    (tmp_path / "errors.toml").write_text('extends = "acme_errors:policy.toml"')
    output = run(
        installed_examples, "-m", "errcore", "explain", "errors.toml", "OSError", cwd=tmp_path
    )
    assert "acme_errors.plugin: set extensions" in output


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (["--all"], ["All 5 services", "PERMISSION_DENIED  Your balance is 30"]),
        (["--preset", "feathers"], ['"className":"out-of-credit"']),
    ],
)
def test_the_demo_finds_that_its_services_agree(installed_examples, tmp_path, options, said):
    output = run(installed_examples, ROOT / "examples/demo.py", *options, cwd=tmp_path)
    assert all(text in output for text in said), output
    assert [line for line in output.splitlines() if len(line) > 80] == []


def test_the_example_adapter_passes_the_contract(installed_examples, tmp_path):
    shutil.copy(ROOT / "examples/errcore-litestar/tests/test_contract.py", tmp_path)
    assert " passed" in (output := run(installed_examples, "-m", "pytest", cwd=tmp_path))
    assert "skipped" not in output


@pytest.mark.parametrize(
    ("right", "wrong", "failing"),
    [
        ("if policy is None:", "if False:", "left_alone"),
        ("if is_servers else", "if False else", "blamed_on_the_right_side"),
        ("error.headers", "None", "lists_the_allowed_ones"),
        ("return sender.abort_if_unfinished()", "return None", "failed_stream_is_reported"),
        ("adapter.unhandled(error)", "1 / 0", "blamed_on_the_right_side"),
    ],
)
def test_the_contract_finds_an_adapters_fault(right, wrong, failing, tmp_path):
    example = ROOT / "examples/errcore-litestar"
    shutil.copy(example / "tests/test_contract.py", tmp_path)
    for source in shutil.copytree(
        example / "src/errcore_litestar", tmp_path / "errcore_litestar"
    ).glob("*.py"):
        source.write_text(source.read_text().replace(right, wrong))
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-xk", failing], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 1, done.stdout
