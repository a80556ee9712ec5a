"""Runs a nox session with nothing but Python: python3 dev.py SESSION [ARGUMENTS]."""

import os
import re
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".dev"  # private, since a system's Python may refuse `pip install`
PINS = ROOT / "constraints.txt"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("errcore needs Python 3.11 or newer")
    stamp, wanted = HOME / "ready", f"{sys.version} {re.findall('(?m)^nox==.*', PINS.read_text())}"
    if not (PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted):
        venv.create(HOME, with_pip=True, clear=True)
        subprocess.run([PYTHON, "-m", "pip", "install", "--quiet", "-c", PINS, "nox"], check=True)
        stamp.write_text(wanted)
    os.environ["NOX_ENABLE_STALENESS_CHECK"] = "1"  # or a session keeps the Python of its first run
    if arguments and not arguments[0].startswith("-"):
        arguments = ["--session", arguments[0], "--", *arguments[1:]]
    command = [PYTHON, "-m", "nox", *(arguments or ["--list"])]
    try:
        return subprocess.run(command, cwd=ROOT, check=False).returncode
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
