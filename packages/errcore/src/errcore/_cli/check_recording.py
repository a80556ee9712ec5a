"""Prints whether the errors in a recording conform to a policy."""

from __future__ import annotations

import json
from pathlib import Path

from .._pipeline import Pipeline
from .._policy.policy import compiled
from .._recordings.audit import audit
from .._recordings.har import read_json, responses_in
from .showing import counted, masked, print_escaped, request_line

_NOT_JUDGED = {
    "left_alone": "that the policy leaves alone, searched only for leaks",
    "without_a_body": "without a recorded body, whose media type is right",
}


def check_recording(pipeline: Pipeline, path: Path, output_format: str) -> int:
    result = audit(pipeline, responses_in(read_json(path), path))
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
    if output_format == "json":
        errors = {name: counts[name] for name in ("in_shape", "out_of_shape", *_NOT_JUDGED)}
        print(json.dumps({"errors": errors, "findings": findings}, indent=2))
        return int(bool(findings))
    for each, finding in zip(findings, result.findings, strict=True):
        print_escaped(f"{each['kind']:<5}  {each['cause']} ({counted(finding.count, 'response')})")
        test = f" in {each['test']}" if each["test"] else ""
        print_escaped(f"       as the {each['status']} for {each['request']}{test}")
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
    return int(bool(findings))
