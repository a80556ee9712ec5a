"""Installers can tell this code from every release."""

import shutil
import subprocess
import sys
from importlib import metadata

import pytest

import errcore
from support.shorthand import ROOT

COPIED = ("release.py", "releases.toml", "pyproject.toml", ".gitignore", "docs/installing.md")


def release(folder, *arguments):
    command = [sys.executable, folder / "release.py", *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stderr


def test_the_version_differs_from_the_last_release_if_the_packages_do():
    assert release(ROOT, "check") == (0, "")


def test_every_package_and_the_command_have_the_one_version():
    names = [path.name for path in (ROOT / "packages").iterdir()]
    assert {metadata.version(name) for name in names} == {errcore.__version__}
    for name in set(names) - {"errcore"}:
        assert f"errcore=={errcore.__version__}" in metadata.requires(name)
    printed = subprocess.check_output([sys.executable, "-m", "errcore", "--version"], text=True)
    assert printed == f"errcore {errcore.__version__}\n"


@pytest.fixture
def released(tmp_path):
    """A copy of the project, right after the release of 0.1.90."""
    (tmp_path / "docs").mkdir()
    for name in COPIED:
        shutil.copy(ROOT / name, tmp_path / name)
    for name in ("packages/errcore", "packages/errcore-flask", "examples/acme-errors"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    assert release(tmp_path, "version", "0.1.90") == (0, "")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Release"]):
        subprocess.run([*git, *arguments], cwd=tmp_path, check=True, capture_output=True)
    assert release(tmp_path, "record") == (0, "")
    return tmp_path


@pytest.mark.parametrize(
    "changed",
    [
        "packages/errcore/src/errcore/wsgi.py",
        "packages/errcore/src/errcore/presets/new.toml",
        "packages/errcore-flask/pyproject.toml",
    ],
)
def test_a_change_after_a_release_needs_a_new_version(released, changed):
    with (released / changed).open("a") as file:
        file.write("# a change\n")
    status, message = release(released, "check")
    assert status == 1 and "release.py version" in message
    assert release(released, "version", "0.1.91") == release(released, "check") == (0, "")


def test_what_is_not_packaged_needs_no_new_version(released):
    source = released / "packages/errcore/src/errcore"
    (source / "__pycache__").mkdir()
    (source / "__pycache__/wsgi.pyc").touch()
    (source / "wsgi.py").write_bytes((source / "wsgi.py").read_bytes().replace(b"\n", b"\r\n"))
    with (released / "pyproject.toml").open("a") as file:
        file.write("[tool.another]\n")
    assert release(released, "check") == (0, "")


def test_a_version_that_installers_would_not_take_is_refused(released):
    for number in ("0.1.90", "0.1.9", "0.2.0", "next"):
        assert release(released, "version", number)[0] == 1
    manifest = released / "examples/acme-errors/pyproject.toml"
    manifest.write_text(manifest.read_text().replace("0.1.90", "0.1.89"))
    assert "acme-errors" in release(released, "check")[1]
