"""An application gives the same answers from a checkout and from site-packages."""

import json
import shutil
import subprocess
import sys

import pytest

from errcore import adapter
from support.shorthand import ROOT, with_python_path

OWN = ["A room name may not contain spaces", "That room is reserved", "There is no attic here"]
EXPECTED = {path: [*OWN, *["is not valid"] * 3] for path in ("/pydantic", "/msgspec")}
EXPECTED["django"] = "The room attic is being painted."


def run(folder, code):
    environment = with_python_path(folder)
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def install(folder, name, files, metadata=""):
    (information := folder / f"{name}-1.dist-info").mkdir()
    (information / "METADATA").write_text(f"Name: {name}\nVersion: 1\n{metadata}")
    (information / "RECORD").write_text("".join(f"{file},,\n" for file in files))
    return information


@pytest.mark.parametrize("way", ["checkout", "copied", "installed"])
def test_the_applications_own_messages_are_sent_and_a_librarys_echo_is_not(tmp_path, way):
    (folder := tmp_path / ("src" if way == "checkout" else "site-packages")).mkdir()
    shutil.copy(ROOT / "tests/support/rooms.py", folder)
    if way == "installed":
        install(folder, "rooms", ["rooms.py"])
    assert run(folder, "import rooms; rooms.main()") == EXPECTED


def test_what_makes_a_distribution_the_applications(tmp_path):
    install(tmp_path, "requires", ["requires/a.py", "beside.py"], "Requires-Dist: errcore-flask\n")
    source = install(tmp_path, "built", ["built/__init__.py"]) / "direct_url.json"
    source.write_text('{"dir_info": {}, "url": "file:///app"}')
    install(tmp_path, "site", ["settings.py", "fields/__init__.py"])
    install(tmp_path, "parser", ["parser/__init__.py", "_parser.cpython-311-x86_64-linux-gnu.so"])
    names = ["requires.a", "beside", "built", "fields.a", "unlisted", "parser.a", "_parser", "json"]
    found = f"[n for n in {names} if adapter.is_library(n, ['settings'])]"
    code = f"import json; from errcore import adapter; print(json.dumps({found}))"
    assert run(tmp_path, code) == ["parser.a", "_parser", "json"]


def test_real_libraries_are_libraries():
    assert all(
        map(adapter.is_library, ["django_filters.fields", "rest_framework_simplejwt", "yarl"])
    )
