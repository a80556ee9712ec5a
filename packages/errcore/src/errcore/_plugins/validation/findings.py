"""A library's faults, each converted to a violation only when it is needed."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from errcore._model.violations import Violation, revised

from .alternatives import join_mismatches


class Findings:
    def __init__(
        self,
        faults: Sequence[Any],
        convert: Callable[[Any], Violation],
        location: str | None = None,
        *,
        narrow: Callable[[Sequence[Any]], Sequence[Any]] | None = None,
    ) -> None:
        """If a library reports every branch of a union, `narrow` drops the irrelevant ones."""
        self._narrow = narrow
        self._faults = faults
        self._convert = convert
        self._location = location

    def __iter__(self) -> Iterator[Violation]:
        return iter(self.first(len(self._faults))[0])

    def at(self, location: str) -> Findings:
        return Findings(self._faults, self._convert, location, narrow=self._narrow)

    def first(self, count: int, verbatim: bool = False) -> tuple[list[Violation], int]:
        """Return up to `count` violations, and the number of faults left over.

        With `verbatim`, each fault is one violation, as in the library's own list.
        """
        faults = self._faults if verbatim or not self._narrow else self._narrow(self._faults)
        read = faults[: max(2 * count, 50)]  # several faults may become one violation
        violations = []
        for violation in map(self._convert, read):
            if self._location is not None and self._location != violation.location:
                violation = revised(violation, location=self._location)
            violations.append(violation)
        if not verbatim and _may_overlap(violations):
            violations = join_mismatches(violations) if self._narrow else violations
            violations = _drop_type_errors_of_other_branches(list(dict.fromkeys(violations)))
        return violations[:count], len(faults) - len(read) + len(violations[count:])


def _may_overlap(violations: list[Violation]) -> bool:
    """Violations cannot overlap if each is about a different top-level member."""
    seen = set()
    for violation in violations:
        if len(violation.path) != 1 or violation.path in seen:
            return True
        seen.add(violation.path)
    return False


def _drop_type_errors_of_other_branches(violations: list[Violation]) -> list[Violation]:
    """Drop the type errors of a value that also has a fault of another kind, or one inside it.

    Such a fault shows that the value has the right type for some branch of its union.
    """
    well_typed = {
        (item.location, item.path[:length])
        for item in violations
        for length in range(len(item.path) + (item.kind != "type"))
    }
    return [
        v
        for v in violations
        if not (v.kind == "type" and v.params and (v.location, v.path) in well_typed)
    ]
