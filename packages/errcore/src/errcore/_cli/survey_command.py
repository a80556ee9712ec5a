"""Say which shapes the errors in a recording have, and which of them leak.

It needs no policy, and can draft one. Exits with 1 if a response leaks, or if there is no error.
"""

from __future__ import annotations

import argparse
import json
import logging
from pathlib import Path
from typing import Any

from errcore._logger import LOGGER

from . import draft_file
from .excerpts import (
    add_format,
    add_host,
    body_excerpt,
    counted,
    masked,
    print_cut,
    print_escaped,
    request_line,
)
from .recordings.draft import draft_for, share_kept, share_rewritten
from .recordings.har import RecordingError, read_json, recording_in
from .recordings.shapes import Shape, Survey, survey
from .shared_arguments import UsageError

_SHAPES_SHOWN, _LEAKS_SHOWN = 5, 4  # so that it fits one screen


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", metavar="FILE", type=Path, help="a HAR file")
    parser.add_argument(
        "--draft", metavar="FILE", type=Path, help="write a first policy to this new file"
    )
    parser.add_argument("--all", action="store_true", help="list every shape and every leak")
    add_host(parser)
    add_format(parser)


def run(options: argparse.Namespace) -> int:
    path, target = options.recording, options.draft
    if target is not None and (target.exists() or target.is_symlink()):
        raise UsageError(f"{target} exists already, and is not overwritten; name a new file")
    if target is not None and target.suffix != ".toml":
        raise UsageError(f"the draft is TOML, so let {target} end with .toml")
    recording = recording_in(read_json(path), path, options.host)
    found = survey(recording.responses)
    data = _as_data(found)
    if target is not None and found.shapes:
        data["draft"] = _write_draft(found, path, target)
    if options.format == "json":
        print(json.dumps(data, indent=2))
    else:
        _print(data, path, with_all=options.all)
        if len(hosts := recording.hosts_with_errors()) > 1:
            print_cut(
                f"These come from {len(hosts)} hosts. Choose one with --host: {', '.join(hosts)}"
            )
    return int(bool(found.leaks) or not found.shapes)


def _as_data(found: Survey) -> dict[str, Any]:
    leaks = [
        {"cause": masked(each.cause), "count": each.count, "status": each.example.status}
        | {"request": request_line(each.example), "test": each.example.test}
        for each in found.leaks
    ]
    counts = {"responses": found.responses, "errors": len(found.errors)}
    counts |= {"without_a_body": found.without_a_body, "leaking": len(found.leaking)}
    return counts | {
        "shapes": [_shape_as_data(shape, found) for shape in found.shapes],
        "leaks": leaks,
    }


def _shape_as_data(shape: Shape, found: Survey) -> dict[str, Any]:
    """The example is one that does not leak. If all do, it is shown without its body."""
    clean = next((each for each in shape.responses if id(each) not in found.leaking), None)
    example = clean or shape.responses[0]
    return {
        "shape": masked(shape.description),
        "media_type": shape.outline.media_type,
        "count": len(shape.responses),
        "status": example.status,
        "request": request_line(example),
        "body": clean and body_excerpt(clean, clean),
    }


def _write_draft(found: Survey, recording: Path, target: Path) -> dict[str, Any]:
    def is_quiet(record: logging.LogRecord) -> bool:
        return record.levelno > logging.WARNING  # the replays would warn of each redacted member

    LOGGER.addFilter(is_quiet)
    try:
        draft = draft_for(found)
        common = draft.shape.responses if draft.shape else []
        shares = share_kept(draft, found.errors), share_rewritten(draft, common) if common else None
    finally:
        LOGGER.removeFilter(is_quiet)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(draft_file.text_of(draft, recording.name))
    except OSError as error:
        raise RecordingError(f"cannot write {target}: {error.strerror or error}") from None
    shape = (
        f"the preset {draft.preset}" if draft.preset else "a [body]" if draft.body else "RFC 9457"
    )
    facts = {"file": str(target), "shape": shape, "unchanged": shares[0], "rewritten": shares[1]}
    return facts | {"scopes": sorted(draft.scopes), "deliberate_5xx": len(draft.deliberate)}


def _print(data: dict[str, Any], path: Path, *, with_all: bool) -> None:
    errors, shapes, leaks = data["errors"], data["shapes"], data["leaks"]
    if not errors:
        return print_escaped(
            f"{path}: no error with a body among {counted(data['responses'], 'response')}"
        )
    among = f"{counted(errors, 'error')} among {counted(data['responses'], 'response')}"
    print_escaped(f"{path}: {among}, in {counted(len(shapes), 'shape')}")
    print_escaped()
    for each in shapes if with_all else shapes[:_SHAPES_SHOWN]:
        print_cut(f"{_percent(each['count'] / errors):>4}  {each['shape']}  {each['media_type']}")
        print_cut(f"      {each['status']} for {each['request']}  {each['body'] or ''}")
    if not with_all and (rest := shapes[_SHAPES_SHOWN:]):
        share = _percent(sum(each["count"] for each in rest) / errors)
        print_escaped(f"{share:>4}  in {len(rest):,} more, which --all lists")
    print_escaped()
    for each in leaks if with_all else leaks[:_LEAKS_SHOWN]:
        print_cut(f"leak  {each['cause']} ({counted(each['count'], 'response')})")
        print_cut(
            f"      {each['status']} for {each['request']}"
            + (f" in {each['test']}" if each["test"] else "")
        )
    if not with_all and leaks[_LEAKS_SHOWN:]:
        print_escaped(f"leak  {len(leaks) - _LEAKS_SHOWN:,} more kinds, which --all lists")
    if not leaks:
        print_escaped("No error shows a traceback, SQL or a secret.")
    if data["without_a_body"]:
        print_escaped(f"{data['without_a_body']:,} more errors have no recorded body.")
    if draft := data.get("draft"):
        _print_draft(draft)
    return None


def _print_draft(draft: dict[str, Any]) -> None:
    print_escaped()
    print_escaped(f"{draft['file']}: {draft['shape']}")
    print_escaped(f"  {_percent(draft['unchanged'])} of the recorded errors stay the same under it")
    if draft["rewritten"] is not None:
        share = _percent(draft["rewritten"])
        print_escaped(f"  {share} of its shape's errors would, without your own handlers")
    if count := draft["deliberate_5xx"]:
        print_escaped(f"  {count:,} 5xx lose text that seems meant for clients; see its comments")


def _percent(share: float) -> str:
    """Only all is 100%, and only none is 0%."""
    return "<1%" if 0 < share < 0.01 else f"{int(share * 100 + 1e-9)}%"
