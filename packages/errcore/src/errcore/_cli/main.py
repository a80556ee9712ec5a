"""Parses the command line, and turns every failure into a plain message and an exit code."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence

from .._catalog.entries import CatalogError
from .._policy.problems import PolicyError
from . import catalog, check, diff, explain
from .importing import UsageError

_COMMANDS = {"check": check, "explain": explain, "catalog": catalog, "diff": diff}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="errcore",
        description="Check, explain and document an error policy.",
        epilog="Exit codes: 0 for success, 1 for a breaking change, 2 for bad input.",
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        module.configure(commands.add_parser(name, help=summary, description=module.__doc__))
    options = parser.parse_args(arguments)
    if os.getcwd() not in sys.path:  # as under `python -m`, the project's modules can be named
        sys.path.insert(0, os.getcwd())
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8")
    try:
        return int(_COMMANDS[options.command].run(options))
    except BrokenPipeError:
        return 2
    except Exception as error:
        is_worded = isinstance(error, PolicyError | CatalogError | UsageError | OSError)
        cause = error if is_worded else f"{type(error).__name__}: {error}"
        print(f"errcore {options.command}: error: {cause}", file=sys.stderr)
        return 2
