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


def install(folder, name, files):
    (information := folder / f"{name}-1.dist-info").mkdir()
    (information / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
    (information / "RECORD").write_text("".join(f"{file},,\n" for file in files))
    return information


@pytest.mark.parametrize("way", ["checkout", "copied", "installed"])
def test_the_applications_own_messages_are_sent_and_a_librarys_echo_is_not(tmp_path, way):
    (folder := tmp_path / ("src" if way == "checkout" else "site-packages")).mkdir()
    shutil.copy(ROOT / "tests/support/rooms.py", folder)
    if way == "installed":
        install(folder, "rooms", ["rooms.py"])
    assert run(folder, "import rooms; rooms.main()") == EXPECTED


SHARED = """
import pydantic
def check(room):
    raise ValueError(f"The room '{room}' is closed")
Room = __import__("typing").Annotated[str, pydantic.AfterValidator(check)]
"""
USES_IT = """
import json, typing, pydantic, errcore, company
def own(room): return company.check(room)
class Booking(pydantic.BaseModel):
    first: company.Room
    second: typing.Annotated[str, pydantic.AfterValidator(own)]
try: errcore.validate(Booking, {"first": "b-12", "second": "b-12"})
except errcore.ValidationFailed as error: print(json.dumps([v.detail for v in error.violations]))
"""


@pytest.mark.parametrize("way", ["checkout", "wheel", "folder"])
def test_a_companys_shared_validator_keeps_its_message(tmp_path, way):
    (tmp_path / "company.py").write_text(SHARED)
    if way != "checkout":
        information = install(tmp_path, "company", ["company.py"])
    if way == "folder":
        (information / "direct_url.json").write_text('{"dir_info": {}, "url": "file:///app"}')
    assert run(tmp_path, USES_IT) == ["The room 'b-12' is closed"] * 2


def test_a_package_that_the_application_names_is_its_own():
    assert [adapter.is_library("arrow.fields", names) for names in ([], ["arrow.urls"])] == [
        True,
        False,
    ]


def test_real_libraries_are_libraries():
    assert all(
        map(adapter.is_library, ["django_filters.fields", "rest_framework_simplejwt", "yarl"])
    )
