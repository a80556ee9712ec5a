"""A policy's messages, in the languages that one request prefers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

from .._negotiation import bounded, choose_locales
from .._safety import limits
from .templates import fill

Key: TypeAlias = tuple[Any, ...]
"""The place of a message under its locale, such as ("statuses", 404, "title")."""

_Book: TypeAlias = tuple[str, dict[Key, str]]


class Messages:
    """Every locale's messages by key, made once with the policy."""

    def __init__(self, by_locale: Mapping[str, Mapping[str, Any]], default: str) -> None:
        self._books = {locale: dict(_flattened(tree)) for locale, tree in by_locale.items()}
        self._default = default
        self._in_order = lru_cache(limits.CACHE)(self._order)
        self.is_negotiated = any(locale != default for locale in by_locale)
        # What a response is in that uses no message, where a client could have had another.
        is_english = default.partition("-")[0] == "en"
        self.own_language = default if self.is_negotiated and is_english else None
        self.sections = frozenset(key[0] for book in self._books.values() for key in book)

    def speaker(self, accept_language: str) -> Speaker:
        return Speaker(self._in_order(bounded(accept_language)))

    def _order(self, header: str) -> tuple[_Book, ...]:
        locales = choose_locales(header, tuple(self._books), self._default)
        return tuple((locale, self._books[locale]) for locale in locales if self._books.get(locale))


class Speaker:
    """Says one response's messages, and remembers the most preferred language that it used."""

    __slots__ = ("_books", "_rank", "knows_any", "language")

    def __init__(self, books: tuple[_Book, ...]) -> None:
        self._books = books
        self._rank = len(books)
        self.knows_any = bool(books)
        self.language: str | None = None

    def say(self, values: Mapping[str, Any], *keys: Key) -> str | None:
        """Fill the first template that exists and has its values. The language comes first."""
        for rank, (locale, book) in enumerate(self._books):
            for key in keys:
                if key in book and (text := fill(book[key], values)) is not None:
                    if rank < self._rank:
                        self._rank, self.language = rank, locale
                    return text
        return None

    def only_in(self, language: str) -> Speaker:
        """Return a speaker that does not fall back on another language."""
        wanted = language.partition("-")[0].lower()
        return Speaker(tuple(book for book in self._books if book[0].partition("-")[0] == wanted))

    def has_plural(self, kind: str) -> bool:
        """A plural in the default language must not replace singulars in the client's."""
        for _, book in self._books:
            if forms := [key[2] for key in book if key[:2] == ("violations", kind)]:
                return "plural" in forms
        return False


def _flattened(tree: Mapping[Any, Any], above: Key = ()) -> Iterator[tuple[Key, str]]:
    for name, below in tree.items():
        if isinstance(below, Mapping):
            yield from _flattened(below, (*above, name))
        else:
            yield (*above, name), below
