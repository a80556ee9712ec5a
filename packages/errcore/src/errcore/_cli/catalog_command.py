"""Write the catalogue of errors as a site, as Markdown or as OpenAPI.

It lists the declared errors of the named modules, and the policy's `exceptions` rules.
"""

from __future__ import annotations

import argparse
import json
import sys
from pathlib import Path

from errcore._adapter.openapi.components import document
from errcore._adapter.openapi.entries import collect_entries, declared_in
from errcore._pipeline.pipeline import Pipeline, scope_at

from .catalog.markdown import markdown
from .catalog.site import site
from .shared_arguments import UsageError, add_policy_and_modules, import_modules


def configure(parser: argparse.ArgumentParser) -> None:
    add_policy_and_modules(parser)
    parser.add_argument(
        "--format",
        choices=("html", "markdown", "openapi"),
        default="markdown",
        help="the default is markdown; openapi is JSON",
    )
    parser.add_argument(
        "--openapi-version", choices=("3.0", "3.1"), default="3.1", help="the default is 3.1"
    )
    parser.add_argument(
        "--path", default="/", help="a request's path, to use the policy of its scope"
    )
    parser.add_argument(
        "--output",
        type=Path,
        metavar="PATH",
        help="a folder for html; for the others a file, in place of standard output",
    )


def run(options: argparse.Namespace) -> int:
    if options.format == "html" and options.output is None:
        raise UsageError("--format html writes a folder of pages; name it with --output")
    pipeline = scope_at(Pipeline(options.policy), options.path)
    modules = import_modules(options.module)
    for module in modules:
        if not any(declared_in(module)):
            print(f"warning: {module.__name__} declares and imports no errors", file=sys.stderr)
    entries = collect_entries(pipeline, modules)
    if options.format == "html":
        for path, page in site(entries, pipeline.policy.type_base_uri).items():
            _write(options.output / path, page)
        return 0
    if options.format == "openapi":
        text = (
            json.dumps(
                document(pipeline, entries, options.openapi_version), indent=2, ensure_ascii=False
            )
            + "\n"
        )
    else:
        text = markdown(entries)
    if options.output is None:
        print(text, end="")
    else:
        _write(options.output, text)
    return 0


def _write(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
