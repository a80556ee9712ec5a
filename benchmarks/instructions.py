"""Instructions for each error or request, counted by valgrind's callgrind.

A count repeats from run to run, also on a busy machine, so it shows a change that is too small to
time. One process under callgrind runs every case. It imports and builds them with callgrind's
instrumentation off, which is far faster, and then counts a batch of each.
"""

import compileall
import gc
import io
import json
import logging
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import apps
import by_hand
from drivers import NOWHERE, REQUESTS, asgi, wsgi

ROOT = Path(__file__).resolve().parent.parent
NO_VALGRIND = "Instructions were not counted: valgrind is not on PATH (apt-get install valgrind)."
_WARM_UP = 200  # enough to fill the caches, and for Python to specialise the bytecode
_BATCH = 100
_MARK = "getpgrp"
"""callgrind writes out its count, and starts again at zero, whenever this C function is called.
No measured code calls it, and `os` has it under the same name."""


def _cases():
    """Yield each row's name, then its batch with errcore and its baseline's."""
    for name, (ours, theirs) in by_hand.CASES.items():
        baseline = by_hand.batch_of(theirs, by_hand.answer)
        yield f"{name} / hand-written", by_hand.with_errcore(ours, is_shared=True), baseline
    frameworks = {
        "Flask": (wsgi, apps.flask_app),
        "Falcon": (wsgi, partial(apps.falcon_app, asynchronous=False)),
        "FastAPI": (asgi, apps.fastapi_app),
    }
    for name, request in (("a whole 404", "raised 404"), ("a success", "success")):
        for framework, (driver, build) in frameworks.items():
            sides = (driver(build(each))(*REQUESTS[request]) for each in ("default", "stock"))
            yield f"{name} / stock {framework}", *sides
    peer = "drf-standardized-errors"
    sides = [wsgi(apps.rest_framework_app(each, "shared")) for each in ("shared", peer)]
    for name, request in (("a whole 404", "raised 404"), ("a crash", "crash, logged")):
        yield f"{name} / {peer}", *(side(*REQUESTS[request]) for side in sides)


def _start_instrumentation():
    # vgdb may not interrupt this process, so valgrind sees the command only while code runs.
    command = ["vgdb", f"--pid={os.getpid()}", "--max-invoke-ms=0", "instrumentation", "on"]
    with subprocess.Popen(command, stdout=NOWHERE, stderr=NOWHERE) as vgdb:
        while vgdb.poll() is None:
            pass
    if vgdb.returncode:
        sys.exit("vgdb could not turn callgrind's instrumentation on")


def _run_under_callgrind():
    logging.basicConfig(stream=NOWHERE)
    cases = list(_cases())
    batches = [batch for _, *sides in cases for batch in sides]
    for batch in batches:
        batch(_WARM_UP)
    gc.collect()
    gc.freeze()  # or one batch would pay for a full collection of what the imports have left
    _start_instrumentation()
    mark = getattr(os, _MARK)
    for batch in batches:
        batch(3)
        gc.collect()
        mark()
        batch(_BATCH)
        mark()
    print(json.dumps([name for name, *_ in cases]))


def _packages(commit, folder):
    """Put a commit's packages, or the checkout's for None, in the folder. Return a PYTHONPATH."""
    if commit is None:
        for source in ROOT.glob("packages/*/src"):
            shutil.copytree(source, folder / source.relative_to(ROOT))
    else:
        archive = subprocess.check_output(["git", "archive", commit, "packages"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    compileall.compile_dir(folder, quiet=1)  # since compiling under callgrind is slow
    return os.pathsep.join(map(str, sorted(folder.glob("packages/*/src"))))


def _counts(commit):
    """Return, by the row's name, the instructions with errcore and those of the baseline."""
    with tempfile.TemporaryDirectory() as folder:
        path = _packages(commit, Path(folder))
        options = [
            "--instr-atstart=no",
            f"--dump-before={_MARK}",
            f"--callgrind-out-file={folder}/n",
        ]
        names = json.loads(
            subprocess.check_output(
                ["valgrind", "--quiet", "--tool=callgrind", *options, sys.executable, __file__],
                env=os.environ | {"PYTHONHASHSEED": "0", "PYTHONPATH": path},
            )
        )
        dumps = sorted(Path(folder).glob("n.*"), key=lambda dump: int(dump.suffix[1:]))
        totals = [int(re.search(rb"(?m)^totals: (\d+)", dump.read_bytes())[1]) for dump in dumps]
    counts = [total / _BATCH for total in totals[1::2]]  # the others lie between two batches
    return dict(zip(names, zip(counts[::2], counts[1::2], strict=True), strict=True))


def is_available():
    return shutil.which("valgrind") is not None


def rows(commits=()):
    """Yield rows with a column for each commit, and a last one for the checkout."""
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        columns = list(pool.map(_counts, [*commits, None]))
    for name in columns[0]:
        pairs = (column[name] for column in columns)
        yield name, *(f"{a / b:.3f} ({a / 1000:,.1f} / {b / 1000:,.1f})" for a, b in pairs)


if __name__ == "__main__":
    _run_under_callgrind()
