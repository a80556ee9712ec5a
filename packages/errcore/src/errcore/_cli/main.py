"""Parses the command line, and turns every failure into a plain message and an exit code."""

from __future__ import annotations

import argparse
import logging
import os
import sys
from collections.abc import Sequence

from errcore._adapter.openapi.entries import CatalogError
from errcore._logger import LOGGER
from errcore._policy.mistakes import PolicyError
from errcore._safety.exceptions import message_of
from errcore._version import __version__

from . import catalog_command, check_command, diff_command, explain_command, survey_command
from .recordings.har import RecordingError
from .shared_arguments import UsageError

_SELF_EXPLANATORY = (PolicyError, CatalogError, RecordingError, UsageError, OSError)
_COMMANDS = {
    "survey": survey_command,
    "check": check_command,
    "explain": explain_command,
    "catalog": catalog_command,
    "diff": diff_command,
}


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="errcore",
        description="Survey a service's errors, and check, explain and document a policy.",
        epilog="Exit codes: 0 for success, 1 for a breaking change or a finding, 2 for bad input.",
    )
    parser.add_argument("--version", action="version", version=f"errcore {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or "").partition("\n")[0]
        module.configure(commands.add_parser(name, help=summary, description=module.__doc__))
    options = parser.parse_args(arguments)
    if os.getcwd() not in sys.path:  # as under `python -m`, the project's modules can be named
        sys.path.insert(0, os.getcwd())
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(encoding="utf-8")
    failures = _PluginFailures()
    LOGGER.addHandler(failures)
    try:
        status = int(_COMMANDS[options.command].run(options))
        problems = list(failures.messages)
    except BrokenPipeError:
        return 2
    except Exception as error:
        is_self_explanatory = isinstance(error, _SELF_EXPLANATORY)
        problems = [str(error) if is_self_explanatory else f"{type(error).__name__}: {error}"]
    finally:
        LOGGER.removeHandler(failures)
    for problem in problems:
        print(f"errcore {options.command}: error: {problem}", file=sys.stderr)
    return 2 if problems else status


class _PluginFailures(logging.Handler):
    """Collects the failures of plugins.

    The pipeline logs such a failure and carries on, but the command's result is then wrong.
    """

    def __init__(self) -> None:
        super().__init__()
        self.messages: dict[str, None] = {}

    def emit(self, record: logging.LogRecord) -> None:
        if record.exc_info:
            self.messages[f"{record.getMessage()}: {message_of(record.exc_info[1])}"] = None
        else:
            print(f"warning: {record.getMessage()}", file=sys.stderr)
