"""Replays the responses that were recorded from the five Node libraries."""

import json
from xml.etree import ElementTree

import pytest

import errcore
from support.shorthand import ROOT, handle, raised

CASES = [
    pytest.param(path.stem, case, id=f"{path.stem}: {case['name']}")
    for path in sorted(ROOT.glob("tests/recorded/*.jsonl"))
    for case in map(json.loads, path.read_text().splitlines())
]


def error_of(case):
    if "validate" in case:
        return raised(errcore.validate, **case["validate"])
    if "violations" in case:
        return errcore.ValidationFailed(
            violations=[errcore.Violation(**v) for v in case["violations"]]
        )
    if "crash" in case:
        error = RuntimeError(case["crash"]["message"])
        vars(error).update(case["crash"].get("attributes", {}))
    else:
        arguments = dict(case["raise"])
        violations = [errcore.Violation(**v) for v in arguments.pop("violations", ())]
        error = errcore.for_status(arguments.pop("status"))(**arguments, violations=violations)
    return errcore.wrap(error, **case["wrap"]) if "wrap" in case else error


def test_all_the_cases_are_here():
    assert len(CASES) == 160


@pytest.mark.parametrize(("preset", "case"), CASES)
def test_the_preset_answers_as_the_library_did(preset, case):
    accept = {"Accept": case["accept"]} if "accept" in case else None
    response = handle(error_of(case), accept, extends=preset, **case.get("policy", {}))
    headers, expected = {name.lower(): value for name, value in response.headers}, case["expect"]
    assert response.status == expected["status"]
    assert headers["content-type"].partition(";")[0] == expected["media_type"]
    assert headers.items() >= expected["headers"].items()
    if "json" in expected:
        assert json.loads(response.body) == expected["json"]
    if "xml" in expected:
        ours, theirs = (
            ElementTree.canonicalize(text, strip_text=True)
            for text in (response.body, expected["xml"])
        )
        assert ours == theirs
