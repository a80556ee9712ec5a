"""Gives all packages one version, and records releases. CONTRIBUTING.md says when.

python3 release.py version 0.1.2    set the version everywhere
python3 release.py check            fail if installers could not tell this code from a release
python3 release.py record           add the current commit to releases.toml
"""

import hashlib
import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VERSION_MODULE = "packages/errcore/src/errcore/_version.py"
_VERSION = re.compile(r"\d+\.\d+\.\d+\+src")
_BY_PRODUCTS = re.compile(r"__pycache__|.*\.egg-info|\..*")


def releases(root: Path = ROOT) -> list[dict[str, str]]:
    """Return the releases, the oldest first."""
    return tomllib.loads((root / "releases.toml").read_text("utf-8"))["release"]


def current_version(root: Path = ROOT) -> str:
    return _VERSION.findall((root / VERSION_MODULE).read_text("utf-8"))[0]


def files_with_the_version(root: Path) -> list[Path]:
    patterns = ("pyproject.toml", "packages/*/pyproject.toml", "examples/*/pyproject.toml")
    manifests = [path for pattern in patterns for path in sorted(root.glob(pattern))]
    return [root / VERSION_MODULE, *manifests, root / "docs/installing.md"]


def packaged_digest(root: Path) -> str:
    """Hash what goes into the wheels. It needs no git, so that it works in a shallow clone."""
    patterns = ("packages/*/pyproject.toml", "packages/*/README.md", "packages/*/src/**/*")
    paths = [path.relative_to(root) for pattern in patterns for path in root.glob(pattern)]
    digest = hashlib.sha256()
    for path in sorted(paths, key=Path.as_posix):
        if (root / path).is_file() and not any(map(_BY_PRODUCTS.fullmatch, path.parts)):
            content = (root / path).read_bytes().replace(b"\r\n", b"\n")
            digest.update(b"%s %d\n%s" % (path.as_posix().encode(), len(content), content))
    workspace = tomllib.loads((root / "pyproject.toml").read_text("utf-8"))["project"]
    digest.update(repr(workspace).encode())
    return digest.hexdigest()


def problems(root: Path = ROOT) -> list[str]:
    version, last = current_version(root), releases(root)[-1]
    found = [
        f"{path.relative_to(root)} has {other}, and errcore is {version}"
        for path in files_with_the_version(root)
        for other in sorted(set(_VERSION.findall(path.read_text("utf-8"))) - {version})
    ]
    if _numbers(version) < _numbers(last["version"]):
        found.append(f"{version} is lower than the last release, {last['version']}")
    elif version == last["version"] and packaged_digest(root) != last["packaged"]:
        found.append(
            f"the packages differ from the release {last['commit']}, which is {version} too, "
            "so installers would keep the old code"
        )
    return found


def set_version(number: str, root: Path = ROOT) -> None:
    version = number.removesuffix("+src") + "+src"
    if not _VERSION.fullmatch(version):
        sys.exit(f"{number!r} is no version; give three numbers, such as 0.1.2")
    if not _numbers(last := releases(root)[-1]["version"]) < _numbers(version) < (0, 2):
        sys.exit(f"choose a version above {last} and below 0.2, since users require >=0.1,<0.2")
    for path in files_with_the_version(root):
        path.write_bytes(_VERSION.sub(version, path.read_bytes().decode()).encode())


def check(root: Path = ROOT) -> None:
    if found := problems(root):
        sys.exit("\n".join([*found, "Run `python3 release.py version NUMBER` with a new number."]))


def record(root: Path = ROOT) -> None:
    def git(*arguments: str) -> str:
        return subprocess.check_output(["git", *arguments], cwd=root, text=True).strip()

    check(root)
    if git("status", "--porcelain"):
        sys.exit("commit your changes first, since a release is a commit")
    if (version := current_version(root)) == releases(root)[-1]["version"]:
        sys.exit(f"{version} is released already")
    entry = {"version": version, "commit": git("rev-parse", "--short", "HEAD")}
    entry["packaged"] = packaged_digest(root)
    with (root / "releases.toml").open("a", encoding="utf-8") as file:
        file.write("\n[[release]]\n" + "".join(f'{k} = "{v}"\n' for k, v in entry.items()))


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(map(int, version.partition("+")[0].split(".")))


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["version", number]:
            set_version(number)
        case ["check"]:
            check()
        case ["record"]:
            record()
        case _:
            sys.exit(__doc__)
