"""A policy's messages, in the languages that one request prefers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, TypeAlias

from errcore._safety import limits

from .negotiation import bounded, choose_locales
from .templates import fill

Key: TypeAlias = tuple[Any, ...]
"""The place of a message under its locale, such as ("statuses", 404, "title")."""

_Catalog: TypeAlias = tuple[str, dict[Key, str]]


class Messages:
    """Every locale's messages by key, made once with the policy."""

    def __init__(self, by_locale: Mapping[str, Mapping[str, Any]], default: str) -> None:
        self._catalogs = {locale: dict(_flattened(tree)) for locale, tree in by_locale.items()}
        self._default = default
        self._in_order = lru_cache(limits.CACHE)(self._order)
        self.is_negotiated = any(locale != default for locale in by_locale)
        # The Content-Language of a response that uses none of the policy's messages.
        is_english = default.partition("-")[0] == "en"
        self.own_language = default if self.is_negotiated and is_english else None
        self.sections = frozenset(key[0] for catalog in self._catalogs.values() for key in catalog)
        self._fields: dict[str, list[list[str]]] = {}
        keys = (key for catalog in self._catalogs.values() for key in catalog if key[0] == "fields")
        for _, pattern, kind, _ in sorted(set(keys), key=lambda key: (key[1].count("*"), key)):
            self._fields.setdefault(kind, []).append(pattern.split("."))

    def field_keys(self, path: tuple[str | int, ...], kind: str) -> list[Key]:
        """Return the keys for one field's fault, those with the fewest wildcards first."""
        return [
            ("fields", ".".join(steps), kind, "detail")
            for steps in self._fields.get(kind, ())
            if len(steps) == len(path)
            and all(step in ("*", str(given)) for step, given in zip(steps, path, strict=True))
        ]

    def translator(self, accept_language: str) -> Translator:
        catalogs = self._in_order(bounded(accept_language) if accept_language else "")
        return Translator(catalogs) if catalogs else _WITHOUT_MESSAGES

    def _order(self, header: str) -> tuple[_Catalog, ...]:
        locales = choose_locales(header, tuple(self._catalogs), self._default)
        return tuple(
            (locale, self._catalogs[locale]) for locale in locales if self._catalogs.get(locale)
        )


class Translator:
    """Fills one response's messages, and remembers the most preferred language that it used."""

    __slots__ = ("_catalogs", "_rank", "has_messages", "language", "section")

    def __init__(self, catalogs: tuple[_Catalog, ...]) -> None:
        self._catalogs = catalogs
        self._rank = len(catalogs)
        self.has_messages = bool(catalogs)
        self.language: str | None = None
        self.section: str | None = None  # of the last message that it filled

    def translate(self, values: Mapping[str, Any], *keys: Key) -> str | None:
        """Fill the first template that exists and has its values. Language outranks key order."""
        for rank, (locale, catalog) in enumerate(self._catalogs):
            for key in keys:
                if key in catalog and (text := fill(catalog[key], values)) is not None:
                    if rank < self._rank:
                        self._rank, self.language = rank, locale
                    self.section = key[0]
                    return text
        return None

    def only_in(self, language: str) -> Translator:
        """Return a translator that does not fall back on another language."""
        wanted = language.partition("-")[0].lower()
        return Translator(tuple(c for c in self._catalogs if c[0].partition("-")[0] == wanted))

    def has_plural(self, kind: str) -> bool:
        """A plural in the default language must not replace singulars in the client's."""
        for _, catalog in self._catalogs:
            if forms := [key[2] for key in catalog if key[:2] == ("violations", kind)]:
                return "plural" in forms
        return False


_WITHOUT_MESSAGES = Translator(())  # it can be shared, since it never has a language to remember


def _flattened(tree: Mapping[Any, Any], above: Key = ()) -> Iterator[tuple[Key, str]]:
    for name, below in tree.items():
        if isinstance(below, Mapping):
            yield from _flattened(below, (*above, name))
        else:
            yield (*above, name), below
