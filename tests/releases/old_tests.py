"""Runs each release's own tests on the installed packages: python old_tests.py [COMMIT ...].

A failure must be listed in corrected.toml, and each entry there must still explain one. Options go
to pytest.
"""

import io
import re
import subprocess
import sys
import tarfile
import tempfile
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parents[2]
# These test the release's own pages and private layout. The current test_structure.py holds the
# public names, and `lost_names` below holds that list to the release's.
NOT_ABOUT_BEHAVIOUR = (
    "tests/tools/test_docs.py",
    "tests/tools/test_structure.py",
    "tests/adapters/test_private_seams.py",
)


def failures_of(folder, options):
    """Return the number of tests, and each failed one's name with its message."""
    report = folder / "report.xml"
    ignored = [f"--ignore={path}" for path in NOT_ABOUT_BEHAVIOUR]
    flags = ["--tb=short", "--continue-on-collection-errors", f"--junit-xml={report}"]
    command = [sys.executable, "-m", "pytest", *ignored, *flags, *options]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode not in (0, 1) or not report.exists():
        sys.exit(f"pytest could not run the tests:\n{done.stdout[-3000:]}{done.stderr}")
    cases, failures = list(ElementTree.parse(report).iter("testcase")), {}
    for case in cases:
        for fault in (*case.iter("failure"), *case.iter("error")):
            name = f"{case.get('classname').rpartition('.')[2]}::{case.get('name')}"
            failures[name] = "\n".join(re.findall("(?m)^E .*", fault.text or ""))
    return len(cases), failures


def lost_names(folder):
    """Return the release's public signatures that today's do not accept."""
    current = dict(map(signature, (ROOT / "tests/public_api.txt").read_text().splitlines()))
    released = dict(map(signature, (folder / "tests/public_api.txt").read_text().splitlines()))
    return [name for name, old in released.items() if not accepts(current.get(name), old)]


def signature(line):
    name, _, arguments = line.removesuffix(")").partition("(")
    return name, arguments.split(", ") if arguments else []


def accepts(new, old):
    """Say whether only optional arguments were added, none of them before a positional one."""
    if new is None or [each for each in new if each in old] != old:
        return False
    positional = next((i for i, each in enumerate(old) if each.startswith("*")), len(old))
    is_optional = all("=" in each or each.startswith("*") for each in new if each not in old)
    return is_optional and new[:positional] == old[:positional]


def problems_of(commit, options):
    corrections = tomllib.loads(Path(__file__).with_name("corrected.toml").read_text())["corrected"]
    corrections = [each for each in corrections if commit in each["in"]]
    patterns = {name: each["shows"] for each in corrections for name in each["tests"]}
    with tempfile.TemporaryDirectory() as name:
        archive = subprocess.check_output(["git", "archive", commit, ":!packages"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extraction_filter = getattr(tarfile, "data_filter", None)
            files.extractall(name)
        Path(name, "packages").symlink_to(ROOT / "packages")
        count, failures = failures_of(Path(name), options)
        problems = [f"no longer public as it was: {lost}" for lost in lost_names(Path(name))]

    def fits(test, pattern):
        is_named = fnmatchcase(test, pattern.replace("[", "[[]"))
        return is_named and re.search(patterns[pattern], failures[test])

    unexplained = [test for test in failures if not any(fits(test, each) for each in patterns)]
    problems += [f"{test}\n{failures[test]:.600}" for test in unexplained]
    for pattern in patterns:
        if not any(fits(test, pattern) for test in failures):
            problems.append(f"corrected.toml lists {pattern}, which does not fail in that way")
    corrected = len(failures) - len(unexplained)
    print(f"{commit}: {count} tests, {corrected} corrected results, {len(problems)} problems")
    print(*problems, sep="\n", flush=True)
    return problems


if __name__ == "__main__":
    listed = tomllib.loads((ROOT / "releases.toml").read_text())["release"]
    commits = [each["commit"] for each in listed]
    options = [word for word in sys.argv[1:] if word not in commits]
    chosen = [commit for commit in commits if commit in sys.argv] or commits
    sys.exit(any([problems_of(commit, options) for commit in chosen]))  # noqa: C419 (run them all)
