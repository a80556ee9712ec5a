"""Chooses a media type by Accept and a language by Accept-Language (RFC 9110, section 12)."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from errcore._safety import limits

_QUALITY = re.compile(r"0(?:\.[0-9]*)?|1(?:\.0*)?|\.[0-9]+")
_QUOTED = re.compile(r'"(?:[^"\\]|\\.)*+"?')
_SUFFIXES = {"json": ("application/json",), "xml": ("application/xml", "text/xml")}


def bounded(header: str) -> str:
    """Keep the whole entries that fit within the limit."""
    return header if len(header) <= limits.ACCEPT else header[: limits.ACCEPT].rpartition(",")[0]


def _preferences(header: str) -> list[tuple[str, float]]:
    """Read the entries with their q-values, and skip the malformed ones."""
    entries = []
    for entry in _QUOTED.sub("", header).lower().split(","):
        name, *parameters = (part.strip() for part in entry.split(";"))
        values = (parameter.partition("=") for parameter in parameters)
        quality = next((value.strip() for key, _, value in values if key.strip() == "q"), "1")
        if name and _QUALITY.fullmatch(quality):
            entries.append((name, float(quality)))
    return entries


def format_of(media_type: str) -> str:
    """Return "json" for application/problem+json, "text" for text/plain, and so on."""
    subtype = media_type.rpartition("/")[2].rpartition("+")[2]
    return "text" if subtype == "plain" else subtype


def _shares_syntax(wanted: str, offer: str) -> bool:
    """Whoever reads application/vnd.shop+json reads JSON (RFC 6839). XHTML asks for a page."""
    is_data = wanted.startswith("application/") and wanted != "application/xhtml+xml"
    return is_data and "+" in wanted and format_of(wanted) == format_of(offer)


def choose_media_type(header: str, offers: Sequence[str]) -> str:
    """Return the best offer, or the first. An offer without a slash matches only itself."""
    entries = _preferences(header)
    best, best_rank = offers[0], (0.0, 0.0, 0)
    for offer in offers:
        names: dict[str, float] = {offer: 3}
        if "/" in offer:
            aliases = _SUFFIXES.get(format_of(offer), ()) if "+" in offer else ()
            names |= dict.fromkeys(aliases, 2) | {offer.partition("/")[0] + "/*": 1, "*/*": 0}
            names = {name: 1.5 for name, q in entries if q and _shares_syntax(name, offer)} | names
        matches = [(names[n], q, -place) for place, (n, q) in enumerate(entries) if n in names]
        if matches:
            closeness, quality, place = max(matches)  # the closest entry decides the quality
            # An alias is as good as the type itself, unless another offer is that very type.
            rank = (quality, min(closeness, 2), 2 * place + (closeness == 3))
            if quality and rank > best_rank:
                best, best_rank = offer, rank
    return best


def choose_locales(header: str, available: tuple[str, ...], default: str) -> tuple[str, ...]:
    """Return the locales to try in order: the best match, its parents, then the default's."""
    by_tag = {tag.lower(): tag for tag in (*available, default)}

    def lineage(tag: str) -> list[str]:
        parts = tag.lower().replace("_", "-").split("-")[:8]
        tags = ("-".join(parts[:length]) for length in range(len(parts), 0, -1))
        return [by_tag[tag] for tag in tags if tag in by_tag]

    entries = _preferences(header)
    refused = {name for name, quality in entries if not quality}
    for name, quality in sorted(entries, key=lambda entry: -entry[1]):
        if not quality or name == "*":
            break
        if found := [tag for tag in lineage(name) if tag.lower() not in refused]:
            return (*found, *lineage(default))
    return tuple(lineage(default))


@lru_cache(limits.CACHE)
def prefers_html(header: str) -> bool:
    offers = ("application/problem+json", "text/html")
    return choose_media_type(header, offers) == "text/html"
