"""One fault in a document, described the same way whichever library found it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

from errcore._safety import limits
from errcore._safety.values import detached
from errcore._wording.english import KINDS, stock_detail

LOCATIONS = ("body", "query", "path", "header", "cookie", "response")
LOCATION_ALIASES = {
    **dict.fromkeys(("json", "body", "form", "files", "json_or_form", "form_and_files"), "body"),
    **dict.fromkeys(("query", "querystring", "query string"), "query"),
    **dict.fromkeys(("path", "view_args", "params"), "path"),
    **dict.fromkeys(("header", "headers"), "header"),
    **dict.fromkeys(("cookie", "cookies"), "cookie"),
    **{f"{part}_params": part for part in ("body", "query", "path")},
    "form_params": "body",
}
"""What libraries call the parts of a request."""


# What RFC 3986 allows in a fragment. Every other byte is percent-encoded.
_IN_FRAGMENT = "-._~!$&'()*+,;=:@/?"
_ESCAPES = {
    byte: f"%{byte:02X}"
    for byte in range(256)
    if not (byte < 128 and (chr(byte).isalnum() or chr(byte) in _IN_FRAGMENT))
}


class Origin(NamedTuple):
    """What the library that found a fault called it."""

    library: str
    name: str | None
    """The library's name for the fault, such as "int_parsing"."""
    message: str | None
    """The library's message, with nothing of the input in it."""
    place: tuple[Any, ...] | None = None
    """The fault's place in the library's own body.

    For pydantic, the location and then `loc`. For REST framework, the keys that lead to the
    message, with an index and a length for each list.
    """
    language: str | None = None
    """The language of the violation's detail, if that is the library's translation."""
    loc: tuple[Any, ...] | None = None
    """The library's path to the field, if that path does not name a part of the request."""
    context: dict[str, Any] | None = None
    """pydantic's `ctx`, with nothing of the input in it."""
    url: str | None = None
    """The library's page about this kind of fault."""


@dataclass(frozen=True, init=False)
class Violation:
    """A fault at `path`, a tuple of wire names and indexes.

    `detail` is a predicate such as "is required", or a sentence. Without one, errcore words the
    kind itself. `code` is the application's own name for the fault. An unknown `kind` or
    `location` is a `ValueError`.
    """

    path: tuple[str | int, ...]
    kind: str
    detail: str
    location: str
    params: Mapping[str, Any]
    code: str | None = None
    _origin: ClassVar[Origin | None] = None

    def __init__(
        self,
        path: Iterable[str | int],
        kind: str,
        detail: str | None = None,
        *,
        location: str = "body",
        params: Mapping[str, Any] | None = None,
        code: str | None = None,
    ) -> None:
        if kind not in KINDS:
            raise ValueError(f"kind must be one of {', '.join(KINDS)}; not {kind!r}")
        fields = {
            **self.__dict__,
            "path": (path,) if isinstance(path, str) else tuple(path),
            "kind": kind,
            "detail": stock_detail(kind, params or {}) if detail is None else detail,
            "location": location if location in LOCATIONS else checked_location(location),
            "params": dict(params) if params else {},
            "code": code,
        }
        # It is frozen. A dict of its own is faster to read than the one that Python gave it.
        object.__setattr__(self, "__dict__", fields)

    def __hash__(self) -> int:
        return hash((self.path, self.kind, self.location))

    @property
    def pointer(self) -> str:
        """The path as a JSON Pointer in URI-fragment form (RFC 6901, section 6)."""
        try:
            return _remembered_fragment(*self.path)
        except TypeError:  # a step that cannot be hashed
            return _fragment(*self.path)


def _fragment(*path: str | int) -> str:
    return "#" + pointer_to(path).encode(errors="replace").decode("latin-1").translate(_ESCAPES)


_remembered_fragment = lru_cache(limits.CACHE, typed=True)(_fragment)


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


def sentence(violation: Violation) -> str:
    """Say where the fault is and what it is, without running a path into a whole sentence."""
    detail = str(violation.detail)
    if detail[:1].islower() and not detail.endswith("."):
        is_named = violation.path and detail.startswith(f"{violation.path[-1]} ")
        return f"{dotted(violation)}: {detail}" if is_named else f"{dotted(violation)} {detail}"
    return f"{dotted(violation)}: {detail}" if violation.path else detail


origin_of: Callable[[Violation], Origin | None] = attrgetter("_origin")


def with_origin(violation: Violation, origin: Origin) -> Violation:
    """Note the origin on a violation that has just been made."""
    violation.__dict__["_origin"] = origin
    return violation


def as_data(violation: Violation) -> dict[str, Any]:
    """Return the constructor's arguments as JSON data."""
    names = ("kind", "detail", "location", *(["code"] if violation.code else []))
    plain = {name: getattr(violation, name) for name in names}
    return {"path": list(violation.path), **plain, "params": detached(violation.params)}


def revised(violation: Violation, **changes: Any) -> Violation:
    """Like `dataclasses.replace`, for changes that need no checking."""
    twin = _with_fields(violation.__dict__ | changes)
    # The origin must not bring back a replaced text or path.
    if (origin := violation._origin) is not None:
        if twin.detail != violation.detail:
            origin = origin._replace(message=None)
        if twin.path != violation.path:
            origin = origin._replace(place=None)
        elif twin.location != violation.location and origin.library == "pydantic" and origin.place:
            origin = origin._replace(place=(twin.location, *origin.place[1:]))
        twin.__dict__["_origin"] = origin
    return twin


def copies_of(violations: Iterable[Violation]) -> list[Violation]:
    """Copy violations together with their params, which a plugin can edit in place."""
    copies = []
    for violation in violations:
        fields = violation.__dict__.copy()
        fields["params"] = detached(violation.params) if violation.params else {}
        copies.append(_with_fields(fields))
    return copies


def _with_fields(fields: dict[str, Any]) -> Violation:
    violation = object.__new__(Violation)
    object.__setattr__(violation, "__dict__", fields)  # it is frozen
    return violation


def first_violations(
    violations: Iterable[Violation], count: int, verbatim: bool = False
) -> tuple[list[Violation], int]:
    """Return up to `count` violations, and the number left over. The rest are not converted."""
    if first := getattr(violations, "first", None):
        found: tuple[list[Violation], int] = first(count, verbatim)
        return found
    rest = iter(violations)
    return list(islice(rest, count)), sum(1 for _ in rest)
