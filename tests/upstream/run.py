"""Runs a framework's own tests without errcore and with it, and groups the new failures."""

import argparse
import json
import os
import re
import subprocess
import sys
import tarfile
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path

from losses import print_losses
from reasons import REASONS, SKIPPED
from same_bytes import print_changed_4xx


def source_of(framework, folder):
    """Download the source package of the installed version, which holds the tests."""
    name = f"{framework}-{version(framework)}"
    if not (folder / name).exists():
        wanted = f"{framework}=={version(framework)}"
        options = ["--quiet", "--no-deps", f"--no-binary={framework}", f"--dest={folder}"]
        subprocess.run([sys.executable, "-m", "pip", "download", *options, wanted], check=True)
        with tarfile.open(folder / f"{name}.tar.gz") as archive:
            archive.extractall(folder, filter="data")
    return folder / name


def run_tests(framework, source, results, *flags):
    """Write the outcomes to `results`, and the responses to a recording beside it."""
    ignored = [f"--ignore-glob={pattern}" for pattern in SKIPPED.get(framework, ())]
    options = ["-p", "outcomes", "-q", "-o", "addopts=", "--continue-on-collection-errors"]
    options += [f"--errcore-record={results.with_suffix('.har')}", *flags]
    variables = {"PYTHONPATH": str(Path(__file__).parent), "UPSTREAM_RESULTS": str(results)}
    results.unlink(missing_ok=True)
    with results.with_suffix(".log").open("w") as log:
        command = [sys.executable, "-m", "pytest", *options, *ignored, "tests"]
        subprocess.run(command, cwd=source, env=os.environ | variables, stdout=log, stderr=log)


def policy_file(folder, policy):
    keys = {"extends": [str(Path(policy).resolve()) if "." in policy else policy] * bool(policy)}
    keys["plugins"] = ["echoes"] * (policy == "fastapi")
    (file := folder / "policy.json").write_text(json.dumps(keys))
    return file


def reason_for(framework, test, failure):
    found = (why for why, pattern in REASONS[framework] if re.search(pattern, f"{test} {failure}"))
    return next(found, None)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("framework", choices=REASONS)
    parser.add_argument("folder", type=Path, help="for the source package and the results")
    parser.add_argument("--policy", default="", help="a preset, or a policy file")
    options = parser.parse_args()
    framework, folder = options.framework, options.folder.resolve()
    source = source_of(framework, folder)
    without, with_errcore = folder / f"{source.name}.json", folder / "errcore.json"
    if not without.exists() or not without.with_suffix(".har").exists():
        run_tests(framework, source, without)
    run_tests(
        framework, source, with_errcore, f"--errcore-try={policy_file(folder, options.policy)}"
    )
    before, after = (json.loads(path.read_text()) for path in (without, with_errcore))
    passing = [test for test, failure in before.items() if failure is None]
    by_reason = defaultdict(list)
    for test in passing:
        if (failure := after.get(test, "did not run")) is not None:
            by_reason[reason_for(framework, test, failure)].append(f"{test}: {failure!r:.200}")
    kept = len(passing) - sum(map(len, by_reason.values()))
    print(f"{source.name}: {len(passing)} pass without errcore, and {kept} of them with it")
    for reason, tests in sorted(by_reason.items(), key=lambda item: -len(item[1])):
        print(f"{len(tests):6}  {reason or 'unexplained'}")
    print(*by_reason.get(None, ()), sep="\n")
    recordings = [path.with_suffix(".har") for path in (without, with_errcore)]
    is_kept = options.policy != "cautious" or print_changed_4xx(*recordings)
    is_explained = print_losses(framework, *recordings)
    return None in by_reason or not (passing and is_kept and is_explained)


if __name__ == "__main__":
    sys.exit(main())
