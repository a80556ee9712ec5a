"""Combines the violations that the branches of a union report for one value."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from errcore._model.violations import Violation
from errcore._safety.values import clean_params

# These kinds only say that a branch does not match. Any other kind shows that the value has the
# branch's type, so that branch is the one the client meant.
_MISMATCH_KINDS = ("type", "enum", "format")


def join_mismatches(violations: list[Violation]) -> list[Violation]:
    """Join the mismatches at each place into one violation, in the position of the first."""
    by_place: dict[object, list[Violation]] = {}
    for index, item in enumerate(violations):
        place = (item.location, item.path) if item.kind in _MISMATCH_KINDS else index
        by_place.setdefault(place, []).append(item)
    return [combine_branches(list(dict.fromkeys(group))) for group in by_place.values()]


def combine_branches(branches: Sequence[Violation]) -> Violation:
    """Combine the violations that several branches report for one value."""
    if len(branches) == 1:
        return branches[0]
    merged = _merge_types_and_enums(branches)
    if len(merged) == 1:
        return merged[0]
    phrases = [_phrase(violation) for violation in merged]
    if all(phrase.startswith("must be ") for phrase in phrases):
        phrases[1:] = [phrase.removeprefix("must be ") for phrase in phrases[1:]]
    kind = next(violation.kind for violation in merged if violation.kind != "type")
    params = {"rule": "either", "either": ", or ".join(phrases)}
    return Violation(branches[0].path, kind, location=branches[0].location, params=params)


def _merge_types_and_enums(branches: Sequence[Violation]) -> list[Violation]:
    """Make one violation of all the types, and one of all the lists of values."""
    first = branches[0]
    types = " or ".join(v.params.get("expected", "") for v in branches if v.kind == "type")
    allowed = [value for v in branches if v.kind == "enum" for value in v.params.get("allowed", ())]
    expected = " or ".join(dict.fromkeys(filter(None, types.split(" or "))))
    params: dict[str, Any] = {
        "type": expected and {"expected": expected},
        "enum": allowed and {"allowed": allowed},
    }
    merged = {
        kind: Violation(first.path, kind, location=first.location, params=given or None)
        for kind, given in params.items()
    }
    return list(dict.fromkeys(merged.get(violation.kind, violation) for violation in branches))


def _phrase(violation: Violation) -> str:
    if violation.kind == "enum" and (allowed := clean_params(violation.params).get("allowed")):
        return "must be " + " or ".join(json.dumps(value, ensure_ascii=False) for value in allowed)
    return violation.detail
