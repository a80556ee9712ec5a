"""One fault in a document, described the same way whichever library found it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from .wording import KINDS, stock_detail

LOCATIONS = ("body", "query", "path", "header", "cookie", "response")

# What RFC 3986 allows in a fragment. Every other byte is percent-encoded.
_IN_FRAGMENT = "-._~!$&'()*+,;=:@/?"
_NEEDS_ESCAPES = re.compile(r"[^\w/]", re.ASCII)
_ESCAPES = {
    byte: f"%{byte:02X}"
    for byte in range(256)
    if not (byte < 128 and (chr(byte).isalnum() or chr(byte) in _IN_FRAGMENT))
}


@dataclass(frozen=True, init=False)
class Violation:
    """A fault at `path`, a tuple of wire names and indexes.

    `detail` is a predicate such as "is required". Without one, errcore words the kind itself.
    """

    path: tuple[str | int, ...]
    kind: str
    detail: str
    location: str
    params: Mapping[str, Any]

    def __init__(
        self,
        path: Iterable[str | int],
        kind: str,
        detail: str | None = None,
        *,
        location: str = "body",
        params: Mapping[str, Any] | None = None,
    ) -> None:
        if kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(KINDS)}; not {kind!r}")
        params = dict(params or {})
        vars(self).update(
            path=(path,) if isinstance(path, str) else tuple(path),
            kind=kind,
            detail=stock_detail(kind, params) if detail is None else detail,
            location=checked_location(location),
            params=params,
        )

    def __hash__(self) -> int:
        return hash((self.path, self.kind, self.location))

    @property
    def pointer(self) -> str:
        """The path as a JSON Pointer in URI-fragment form (RFC 6901, section 6)."""
        pointer = pointer_to(self.path)
        if _NEEDS_ESCAPES.search(pointer):
            pointer = pointer.encode(errors="replace").decode("latin-1").translate(_ESCAPES)
        return "#" + pointer


def pointer_to(path: Iterable[str | int]) -> str:
    return "".join(["/" + str(step).replace("~", "~0").replace("/", "~1") for step in path])


def checked_location(location: str) -> str:
    if location not in LOCATIONS:
        raise ValueError(f"location must be one of {', '.join(LOCATIONS)}; not {location!r}")
    return location


def checked_violations(violations: Iterable[Violation]) -> list[Violation]:
    listed = list(violations)
    for item in listed:
        if not isinstance(item, Violation):
            raise TypeError(f"violations must be errcore.Violation, not {type(item).__name__}")
    return listed


def dotted(violation: Violation) -> str:
    """Name the place for a sentence. The root goes by its location: "body must be an object"."""
    return ".".join(map(str, violation.path)) if violation.path else violation.location


class Findings:
    """A library's faults, turned into violations only as far as someone asks for them."""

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
        violations: list[Violation] = []
        for violation in map(self._convert, read):
            if self._location not in (None, violation.location):
                violation = replace(violation, location=self._location or "body")
            if violations and (both := _either_type(violations[-1], violation)):
                violations[-1] = both
            else:
                violations.append(violation)
        violations = _without_other_types(list(dict.fromkeys(violations)))
        return violations[:count], len(self._faults) - len(read) + len(violations[count:])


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


def _either_type(first: Violation, second: Violation) -> Violation | None:
    """Join what the branches of a union each say about one value."""
    if first.kind != "type" or second.kind != "type":
        return None
    if (first.path, first.location) != (second.path, second.location):
        return None
    names = [name for v in (first, second) for name in v.params.get("expected", "").split(" or ")]
    expected = " or ".join(dict.fromkeys(filter(None, names)))
    params = {"expected": expected} if expected else None
    return Violation(first.path, "type", location=first.location, params=params)


def first_violations(violations: Iterable[Violation], count: int) -> tuple[list[Violation], int]:
    if isinstance(violations, Findings):
        return violations.first(count)
    rest = iter(violations)
    return list(islice(rest, count)), sum(1 for _ in rest)
