"""A library's faults, turned into violations only as far as someone asks for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .._model.violations import Violation, revised


class Findings:
    def __init__(
        self,
        faults: Sequence[Any],
        convert: Callable[[Any], Violation],
        location: str | None = None,
    ) -> None:
        self._faults = faults
        self._convert = convert
        self._location = location

    def __iter__(self) -> Iterator[Violation]:
        return iter(self.first(len(self._faults))[0])

    def at(self, location: str) -> Findings:
        return Findings(self._faults, self._convert, location)

    def first(self, count: int) -> tuple[list[Violation], int]:
        """Return up to `count` violations, and the number of faults left over."""
        read = self._faults[: max(2 * count, 50)]  # several faults may become one violation
        violations = []
        for violation in map(self._convert, read):
            is_elsewhere = self._location not in (None, violation.location)
            violations.append(
                revised(violation, location=self._location) if is_elsewhere else violation
            )
        if _may_overlap(violations):
            violations = _without_other_types(list(dict.fromkeys(_with_types_joined(violations))))
        return violations[:count], len(self._faults) - len(read) + len(violations[count:])


def _may_overlap(violations: list[Violation]) -> bool:
    paths = {violation.path for violation in violations}
    return len(paths) < len(violations) or {*map(len, paths)} != {1}


def _with_types_joined(violations: list[Violation]) -> list[Violation]:
    """Join what the branches of a union each say about one value."""
    joined = violations[:1]
    for second in violations[1:]:
        first = joined[-1]
        if (first.kind, second.kind, first.path, first.location) != (
            *("type", "type", second.path, second.location),
        ):
            joined.append(second)
            continue
        names = [n for v in (first, second) for n in v.params.get("expected", "").split(" or ")]
        expected = " or ".join(dict.fromkeys(filter(None, names)))
        params = {"expected": expected} if expected else None
        joined[-1] = Violation(first.path, "type", location=first.location, params=params)
    return joined


def _without_other_types(violations: list[Violation]) -> list[Violation]:
    """A value with any other fault had the right type, for some branch of its union."""
    fitting = {
        (item.location, item.path[:length])
        for item in violations
        for length in range(len(item.path) + (item.kind != "type"))
    }
    return [
        v
        for v in violations
        if not (v.kind == "type" and v.params and (v.location, v.path) in fitting)
    ]
