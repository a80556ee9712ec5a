"""Headers as a list of pairs, since a name may repeat."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

HeadersLike: TypeAlias = Mapping[str, Any] | Iterable[tuple[str, Any]]
_SEQUENCES = (tuple, list)


class Headers(list[tuple[str, str]]):
    """A list of (name, value) pairs that can also be read and edited by name, in any case."""

    __slots__ = ()

    def get(self, name: str, default: str | None = None) -> str | None:
        """Return the first value with this name."""
        name = name.lower()
        for key, value in self:
            if isinstance(key, str) and key.lower() == name:
                return value
        return default

    def __contains__(self, key: object) -> bool:
        return self.get(key) is not None if isinstance(key, str) else super().__contains__(key)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, str):
            return super().__getitem__(key)
        if (value := self.get(key)) is None:
            raise KeyError(key)
        return value

    def __setitem__(self, key: Any, value: Any) -> None:
        if isinstance(key, str):
            if self:
                del self[key]
            self.append((key, value))
        else:
            super().__setitem__(key, value)

    def __delitem__(self, key: Any) -> None:
        if isinstance(key, str):
            self[:] = [pair for pair in self if not _is_named(pair, key)]
        else:
            super().__delitem__(key)


def _is_named(pair: tuple[object, object], name: str) -> bool:
    return isinstance(pair[0], str) and pair[0].lower() == name.lower()


def as_headers(given: HeadersLike | None) -> Headers:
    """Copy a mapping, a multi-dict or pairs. A list as a value repeats the header."""
    headers = Headers()
    pairs: Any = given.items() if given is not None and hasattr(given, "items") else given
    for pair in pairs or ():
        if not isinstance(pair, _SEQUENCES) or len(pair) != 2:
            raise TypeError("headers must be a mapping, or a list of (name, value) pairs")
        name, value = pair
        if type(value) is not str and isinstance(value, _SEQUENCES):
            headers.extend((name, item) for item in value)
        else:
            headers.append((name, value))
    return headers


def as_text_headers(given: HeadersLike | None) -> Headers:
    """Copy headers that were received, which a server or a client may hold as bytes."""
    return Headers((_text(name), _text(value)) for name, value in as_headers(given))


def _text(value: object) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)
