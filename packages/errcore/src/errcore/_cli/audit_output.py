"""Prints whether the errors in a recording conform to a policy."""

from __future__ import annotations

import argparse
import json
from pathlib import Path

from errcore._pipeline.pipeline import Pipeline
from errcore._policy.policy import compiled

from .excerpts import counted, masked, print_cut, print_escaped, request_line
from .recordings.audit import audit
from .recordings.har import read_json, recording_in
from .recordings.unlisted_errors import Listing, compare_with_document, read_document

_NOT_JUDGED = {
    "left_alone": "that the policy leaves alone, searched only for leaks",
    "without_a_body": "without a recorded body, whose media type is right",
}


def check_recording(pipeline: Pipeline, options: argparse.Namespace) -> int:
    path = options.recording
    recording = recording_in(read_json(path), path, options.host)
    document = options.openapi and read_document(options.openapi)
    result = audit(pipeline, recording.responses)
    listed = compare_with_document(document, recording.responses) if document else None
    scrubber, counts = compiled(pipeline.policy).scrubber, result.counts
    findings = [
        {
            "kind": finding.kind,
            "cause": masked(finding.cause, scrubber),
            "count": finding.count,
            "status": finding.example.status,
            "request": request_line(finding.example, scrubber),
            "test": finding.example.test,
        }
        for finding in result.findings
    ]
    # A check that had nothing to look at has not passed.
    has_failed = findings or not counts.total() or (listed is not None and not listed.has_passed)
    if options.format == "json":
        errors = {name: counts[name] for name in ("in_shape", "out_of_shape", *_NOT_JUDGED)}
        data: dict[str, object] = {"errors": errors, "findings": findings}
        if listed is not None:
            data["unlisted"] = [{**e._asdict(), "count": n} for e, n in listed.unlisted.items()]
        print(json.dumps(data, indent=2))
        return int(bool(has_failed))
    for each, finding in zip(findings, result.findings, strict=True):
        print_escaped(f"{each['kind']:<5}  {each['cause']} ({counted(finding.count, 'response')})")
        test = f" in {each['test']}" if each["test"] else ""
        print_cut(f"       as the {each['status']} for {each['request']}{test}")
    if judged := counts["in_shape"] + counts["out_of_shape"]:
        share = counts["in_shape"] * 100 // judged
        print_escaped(
            f"{path}: {counts['in_shape']:,} of {counted(judged, 'error')} in shape ({share}%)"
        )
    else:
        print_escaped(f"{path}: no error whose shape can be judged")
    for name, words in _NOT_JUDGED.items():
        if counts[name]:
            print_escaped(f"{counts[name]:,} more {words}")
    if findings and len(recording.hosts_with_errors()) > 1:
        print_escaped("the file has several hosts; to check one, pass --host")
    if listed is not None:
        _print_unlisted(listed, options.openapi)
    return int(bool(has_failed))


def _print_unlisted(listed: Listing, path: Path) -> None:
    for each, count in sorted(listed.unlisted.items()):
        sent = f"{each.operation} sent {each.error} ({each.status})"
        print_escaped(f"unlisted  {sent}, in {counted(count, 'response')}")
        print_escaped(f"  remedy  {each.remedy}")
    known = listed.declared - listed.undescribed - listed.unlisted.total()
    print_escaped(f"{path}: lists {known:,} of {counted(listed.declared, 'declared error')} sent")
    if listed.undescribed:
        print_escaped(f"{listed.undescribed:,} came from an operation that it does not have")
    if not listed.declared:
        print_escaped("no response is known as a declared error; name their module with --module")
