"""List the changes between two OpenAPI catalogues.

Exits with 1 if a change breaks clients: a code removed or no longer sent, a status changed, a
field removed or retyped, or another dialect.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from .._catalog.diff import changes, read_catalog


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("old", metavar="OLD", type=Path, help="the catalogue that clients know")
    parser.add_argument("new", metavar="NEW", type=Path, help="the catalogue to be released")


def run(options: argparse.Namespace) -> int:
    found = list(changes(read_catalog(options.old), read_catalog(options.new)))
    for change in found:
        print(f"{'breaking' if change.breaks_clients else 'safe':<8}  {change.text}")
    if not found:
        print("no changes")
    return int(any(change.breaks_clients for change in found))
