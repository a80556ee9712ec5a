"""The examples in the README and the docs run, and the names in them exist."""

import functools
import itertools
import json
import re
import shlex
import subprocess
import sys

import pytest

import errcore
import errcore.adapter
from errcore._plugins.manager import HOOKS
from errcore._wording.english import KINDS
from support.shorthand import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("packages/*/README.md")])
WITH_EXAMPLES = [page for page in PAGES if re.search("```(py|toml|console)", page.read_text())]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text()


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: str(path.relative_to(ROOT)))
def test_the_examples_run(path, installed_examples, tmp_path):
    command = [sys.executable, ROOT / "tests/support/run_page.py", path]
    done = subprocess.run(
        command, env=installed_examples, cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_link_leads_somewhere():
    for path in PAGES:
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", path.read_text()):
            linked = path.parent / target if target else path
            assert linked.exists(), (path, target)
            if anchor:
                headings = re.findall("^#+ (.*)", linked.read_text(), re.MULTILINE)
                slugs = [re.sub(r"[^\w-]", "", each.lower().replace(" ", "-")) for each in headings]
                assert anchor in slugs, (path, target, anchor)


def test_the_sites_navigation_has_every_page():
    listed = re.findall(r": (\S+\.md)$", (ROOT / "mkdocs.yml").read_text(), re.MULTILINE)
    assert sorted(ROOT / "docs" / name for name in listed) == sorted(ROOT.glob("docs/**/*.md"))


def test_the_api_reference_has_every_public_name():
    """A module is rendered whole, except for `errcore`, whose names are listed on two pages."""
    reference = "".join(path.read_text() for path in ROOT.glob("docs/api/*.md"))
    pinned = (ROOT / "tests/public_api.txt").read_text()
    modules = set(re.findall("^::: (.+)", reference, re.MULTILINE))
    owners = {name.rpartition(".")[0] for name in re.findall(r"^[\w.]+", pinned, re.MULTILINE)}
    assert {owner for owner in owners if owner.islower()} <= modules
    listed = re.findall(r"\w+", " ".join(re.findall(r"members: \[([^]]*)", reference)))
    assert sorted(listed) == sorted(errcore.__all__)


def test_every_errcore_name_in_the_node_tables_exists():
    pipeline = errcore.Pipeline()
    roots = {
        "errcore": errcore,
        "error": errcore.Unauthorized(),
        "policy": pipeline.policy,
        "hook": pipeline.plugin_manager.hook,
    }
    cells = [row.split("|")[2] for row in page("node").splitlines() if row.startswith("| ")]
    names = [name.split(".") for cell in cells for name in re.findall(r"`(\w+\.[\w.]+)`", cell)]
    assert len(names) > 60
    for root, *path in names:
        functools.reduce(getattr, path, roots[root])


def test_every_hook_key_kind_field_and_adapter_name_is_documented():
    policy = errcore.Policy()
    keys = [
        name for name in vars(policy) if name[0] != "_" and name not in ("exceptions", "messages")
    ]
    keys = [
        dotted
        for key in keys
        for dotted in [f"{key}.{inner}" for inner in getattr(getattr(policy, key), "__dict__", ())]
        or [key]
    ]
    fields = [name for name in errcore.ErrorEnvelope.__slots__ if name[0] != "_"]
    expected = {
        "policy": keys,
        "plugins": [*HOOKS, *fields],
        "validation": KINDS,
        "writing-an-adapter": errcore.adapter.__all__,
    }
    assert [
        name
        for title, names in expected.items()
        for name in names
        if f"`{name}`" not in page(title)
    ] == []


SEND = """
import json, sys
from fastapi.testclient import TestClient
from shop import app

url, option, value = sys.argv[1:]
client = TestClient(app)
if option == "--json":
    print(client.post(url, json=json.loads(value)).text)
else:
    print(client.get(url, headers=[value.split(": ")]).text)
"""


def test_the_tutorials_requests_get_the_answers_that_it_shows(tmp_path):
    """Each curl command is replayed against the files as they are at that point of the page."""
    blocks = re.findall(r"```\w+\n(.*?)```", page("tutorial"), re.DOTALL)
    sent, shown = [], []
    for text, following in itertools.pairwise(blocks):
        if named := re.match(r"# (\w+\.(?:py|toml))\n", text):
            (tmp_path / named[1]).write_text(text)
        elif text.startswith("curl "):
            command = [sys.executable, "-c", SEND, *shlex.split(text)[1:]]
            sent.append(json.loads(subprocess.check_output(command, cwd=tmp_path)))
            shown.append(json.loads(following))
    assert sent
    assert sent == shown


def test_the_guide_shows_the_example_adapter_as_it_is():
    files = (ROOT / "examples/errcore-litestar").rglob("*.py")
    shown = re.findall(r"```python\n(.*?)```", page("writing-an-adapter"), re.DOTALL)
    assert sorted(shown) == sorted(path.read_text() for path in files)
