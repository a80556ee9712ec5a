"""List the changes between two recordings, or between two OpenAPI catalogues.

Exits with 1 if a change breaks clients, such as a changed status, or a lost member, header or code.
It does so too if a response could not be compared, because the second run failed.
"""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from . import diff_output
from .catalog.catalog_changes import changes, read_catalog
from .excerpts import add_format, add_host, print_escaped
from .recordings.changes import compare
from .recordings.har import Recording, RecordingError, is_recording, read_json, recording_in
from .shared_arguments import UsageError

_UNKNOWN_FILE_KIND = (
    "it is no HAR recording, and was not written by `errcore catalog --format openapi`"
)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD", type=Path, help="what clients know")
    parser.add_argument("new", metavar="NEW", type=Path, help="what is to be released")
    parser.add_argument(
        "--all", action="store_true", help="list every sentence and member under each cause"
    )
    add_host(parser)
    add_format(parser)


def run(options: argparse.Namespace) -> int:
    old, new = _read(options.old, options.host), _read(options.new, options.host)
    if isinstance(old, Recording) != isinstance(new, Recording):
        recording, other = (options.old, options.new)[:: 1 if isinstance(old, Recording) else -1]
        raise RecordingError(
            f"{recording} is a recording and {other} a catalogue; give two of a kind"
        )
    if not isinstance(old, Recording):
        if options.host is not None:
            raise UsageError("--host has an effect only on recordings")
        return _diff_catalogs(old, new, options.format)
    comparison = compare(old, new)
    if options.format == "json":
        diff_output.print_json(comparison)
    else:
        diff_output.print_text(comparison, new.policy_name, with_all=options.all)
    return int(not comparison.has_passed)


def _read(path: Path, host: str | None) -> Any:
    """Return a recording, or a catalogue."""
    document = read_json(path, _UNKNOWN_FILE_KIND)
    if is_recording(document):
        return recording_in(document, path, host)
    if not isinstance(document, dict) or "x-errcore" not in document:
        raise RecordingError(f"{path} has neither a log nor x-errcore: {_UNKNOWN_FILE_KIND}")
    return read_catalog(document, path)


def _diff_catalogs(old: Any, new: Any, output_format: str) -> int:
    found = [
        ("breaking" if each.breaks_clients else "safe", each.text) for each in changes(old, new)
    ]
    if output_format == "json":
        listed = [{"severity": severity, "cause": text} for severity, text in found]
        print(json.dumps({"changes": listed}, indent=2))
    else:
        for line in [f"{severity:<8}  {text}" for severity, text in found] or ["no changes"]:
            print_escaped(line)
    return int(any(severity == "breaking" for severity, _ in found))
