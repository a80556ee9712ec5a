"""A library's faults, turned into violations only as far as someone asks for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from .._model.violations import Violation, revised
from .alternatives import joined


class Findings:
    def __init__(
        self,
        faults: Sequence[Any],
        convert: Callable[[Any], Violation],
        location: str | None = None,
        *,
        has_branches: bool = False,
    ) -> None:
        """With `has_branches`, several faults at one place come from the branches of a union."""
        self._has_branches = has_branches
        self._faults = faults
        self._convert = convert
        self._location = location

    def __iter__(self) -> Iterator[Violation]:
        return iter(self.first(len(self._faults))[0])

    def at(self, location: str) -> Findings:
        return Findings(self._faults, self._convert, location, has_branches=self._has_branches)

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
            violations = joined(violations) if self._has_branches else violations
            violations = _without_other_types(list(dict.fromkeys(violations)))
        return violations[:count], len(self._faults) - len(read) + len(violations[count:])


def _may_overlap(violations: list[Violation]) -> bool:
    paths = {violation.path for violation in violations}
    return len(paths) < len(violations) or {*map(len, paths)} != {1}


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
