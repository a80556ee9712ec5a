"""Runs the lines of docs/installing.md: python installers.py [TOOL ...] [COMMIT ...].

With each tool and from each source, a service installs an earlier release, upgrades to the working
tree, and is installed again from its lock file. Each time its files must be those of the commit.
"""

import itertools
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from git_server import serving

ROOT = Path(__file__).resolve().parents[2]
TOOLS = ("pip", "uv", "poetry")
GIT, WHEELS = "From a git URL", "From wheels that you built"
PACKAGES = ("errcore", "errcore-starlette")
HAS_THE_COOKIE_FAULT = "e85cf71"
PROJECT = """
[project]
name = "service"
version = "1.0"
requires-python = ">=3.11,<4"
dependencies = []
"""


def blocks(section, page="installing"):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    [found] = [part for part in re.split("^#+ ", text, flags=re.M) if part.startswith(section)]
    return re.findall(r"```sh\n(.*?)```", found, re.DOTALL)


def line(section, start):
    [found] = [block for block in blocks(section) if re.search(f"^{re.escape(start)}", block, re.M)]
    return found


def run(command, folder, environment=None):
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def git(folder, *arguments):
    settings = ["-c", "user.name=test", "-c", "user.email=test@example.com"]
    return run(["git", *settings, "-c", "commit.gpgsign=false", *arguments], folder)


def commit_all(folder):
    git(folder, "add", "--all")
    git(folder, "commit", "--allow-empty", "-m", "The next version")
    return git(folder, "rev-parse", "HEAD")


class Company:
    """A mirror of errcore with the working tree on top, and the repository of a policy package."""

    def __init__(self, folder, url, releases):
        self.errcore, self.policy = folder / "acme/errcore.git", folder / "acme/acme-errors.git"
        self.url = f"{url}/acme"
        git(folder, "clone", str(ROOT), str(self.errcore))
        git(self.errcore, f"--work-tree={ROOT}", "add", "--all")
        git(self.errcore, "commit", "--allow-empty", "-m", "The working tree")
        self.newest = git(self.errcore, "rev-parse", "HEAD")
        git(folder, "init", str(self.policy))
        self.policy_commits, self.trees = {}, {}
        for number, commit in enumerate([*releases, self.newest]):
            self.trees[commit] = tree = folder / commit
            git(self.errcore, "worktree", "add", "--detach", str(tree), commit)
            shutil.copytree(tree / "examples/acme-errors", self.policy, dirs_exist_ok=True)
            manifest = self.policy / "pyproject.toml"
            manifest.write_text(manifest.read_text().replace("1.0.0", f"1.0.{number}"))
            self.policy_commits[commit] = commit_all(self.policy)


class Service:
    def __init__(self, company, folder):
        self.company, self.folder = company, folder
        folder.mkdir(exist_ok=True)
        run([sys.executable, "-m", "virtualenv", "--no-periodic-update", ".venv"], folder)
        if not (folder / "pyproject.toml").exists():
            (folder / "pyproject.toml").write_text(PROJECT)

    def shell(self, commands, commit, ref=None):
        company, home = self.company, self.folder / ".venv"
        policy = f"git+{company.url}/acme-errors.git@{company.policy_commits[commit]}"
        environment = os.environ | {
            "PATH": f"{home / 'bin'}{os.pathsep}{os.environ['PATH']}",
            "VIRTUAL_ENV": str(home),
            "URL": f"{company.url}/errcore.git",
            "REF": ref or commit,
            "POLICY": policy,
            "NO_PROXY": "127.0.0.1",
            "POETRY_KEYRING_ENABLED": "false",
            "UV_PYTHON_DOWNLOADS": "never",
        }
        script = line("Installing", "CORE=") + commands
        return run(["bash", "-ec", script], self.folder, environment)

    def assert_has(self, commit):
        [site] = self.folder.glob(".venv/lib/*/site-packages")
        for package in PACKAGES:
            module = package.replace("-", "_")
            wanted = files_in(self.company.trees[commit] / "packages" / package / "src" / module)
            found = files_in(site / module)
            differing = sorted({str(path) for path, _ in found.items() ^ wanted.items()})
            assert wanted and not differing, f"{site / module} is not {commit}: {differing[:9]}"
        self.shell("pip check; python -m errcore check acme_errors:policy.toml", commit)
        [is_affected] = blocks("A session cookie could reach", "upgrading")
        assert self.shell(is_affected, commit) == str(commit == HAS_THE_COOKIE_FAULT)


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def upgrade_and_lock(company, folder, tool, source, release):
    """The service follows a branch, which is the harder case: its requirement stays the same."""
    service, branch = Service(company, folder), folder.name
    install = (line(source, "rm -rf wheels") if source == WHEELS else "") + line(source, tool)
    for commit in (release, company.newest):
        git(company.errcore, "branch", "--force", branch, commit)
        service.shell(install, commit, branch)
        service.assert_has(commit)
    if tool == "pip":
        service.shell(
            line("Lock files", "{ ls" if source == WHEELS else "pip freeze"), company.newest
        )
    git(company.errcore, "branch", "--force", branch, release)  # only the lock knows the commit
    elsewhere = folder.with_name(f"{folder.name}-elsewhere")
    folder.rename(elsewhere)
    shutil.rmtree(elsewhere / ".venv")
    service = Service(company, elsewhere)
    service.shell(line("Lock files", "pip install" if tool == "pip" else tool), company.newest)
    service.assert_has(company.newest)


def upgrade_the_root(company, folder, release):
    service = Service(company, folder)
    for commit in (release, company.newest):
        service.shell(line("The repository's root", "pip"), commit)
        service.assert_has(commit)


def main(chosen):
    listed = tomllib.loads((ROOT / "releases.toml").read_text())["release"]
    releases = [each["commit"] for each in listed]
    releases = [commit for commit in releases if commit in chosen] or releases
    tools = [tool for tool in TOOLS if tool in chosen] or TOOLS
    trials = [
        (upgrade_and_lock, *each) for each in itertools.product(tools, (GIT, WHEELS), releases)
    ]
    trials += [(upgrade_the_root, release) for release in releases if "pip" in tools]
    with (
        tempfile.TemporaryDirectory() as name,
        serving(name) as url,
        ThreadPoolExecutor(os.cpu_count()) as pool,
    ):
        company = Company(Path(name), url, releases)

        def has_passed(number, trial):
            function, *arguments = trial
            try:
                function(company, Path(name, f"service-{number}"), *arguments)
            except AssertionError as failure:
                print("FAILED", function.__name__, *arguments, f"\n{failure}", flush=True)
                return False
            print("passed", function.__name__, *arguments, flush=True)
            return True

        results = list(pool.map(has_passed, itertools.count(), trials))
    print(f"{sum(results)} passed, {results.count(False)} failed")
    return not all(results)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
