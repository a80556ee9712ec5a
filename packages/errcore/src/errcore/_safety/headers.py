"""Keeps response headers within RFC 9110, section 5, whatever they were given as."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache

from . import limits
from .values import Cleaner

_TOKEN = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]{1,256}")
_FIT_VALUE = re.compile("[!-~]([ -~]{0,999}[!-~])?")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_NOT_ASCII = re.compile("[^\x00-\x7f]+")
_NOT_LATIN_1 = re.compile("[^\x00-\xff]+")

# These describe the bytes on the wire, which only the pipeline and the server know.
FRAMING = frozenset({"content-length", "transfer-encoding", "content-type", "content-encoding"})
_NOT_FOR_ERRORS = FRAMING | {"x-content-type-options"}


def is_token(text: object) -> bool:
    return isinstance(text, str) and _TOKEN.fullmatch(text) is not None


def quoted(text: str) -> str:
    """Write a quoted-string (RFC 9110, section 5.6.4) in ASCII, which every server sends alike."""
    text = _NOT_ASCII.sub(_percent_encoded, text)
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def clean_headers(pairs: Iterable[tuple[object, object]]) -> list[tuple[str, str]]:
    cleaned: list[tuple[str, str]] = []
    for name, value in pairs:
        if len(cleaned) == limits.HEADERS:
            _warn("Dropped the response headers after the first %s", limits.HEADERS)
            break
        name = name if type(name) is str else _as_string(name)
        if not _TOKEN.fullmatch(name):
            _warn("Dropped a response header with the invalid name %a", Cleaner().text(name, 80))
        elif value is not None and name.lower() not in _NOT_FOR_ERRORS:
            is_fit = type(value) is str and _FIT_VALUE.fullmatch(value)
            cleaned.append((name, str(value) if is_fit else _clean_value(name, _as_string(value))))
    return cleaned


def _as_string(value: object) -> str:
    if isinstance(value, str):
        return str.__str__(value)
    return value.decode("latin-1") if isinstance(value, bytes) else Cleaner().text(value)


def _clean_value(name: str, value: str) -> str:
    foreign = _NOT_ASCII if name.lower().endswith("-authenticate") else _NOT_LATIN_1
    value = foreign.sub(_percent_encoded, _CONTROL.sub(" ", value[: limits.HEADER_VALUE + 1]))
    return limits.cut(value, limits.HEADER_VALUE).strip()


def _percent_encoded(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="replace"))


def _warn(message: str, argument: object) -> None:
    from errcore._logger import warn  # `import errcore` need not load `logging`

    warn(message, argument)


def with_one_vary(
    pairs: Iterable[tuple[str, str]], first: Iterable[tuple[str, str]] = (), varies: str = ""
) -> list[tuple[str, str]]:
    """Return the pairs after `first`, with one Vary header that names each field once."""
    headers = [*first]
    for pair in pairs:
        if pair[0].lower() == "vary":
            varies += f",{pair[1]}"
        else:
            headers.append(pair)
    if varies and (fields := _each_field_once(varies)):
        headers.append(("Vary", fields))
    return headers


@lru_cache(limits.CACHE)
def _each_field_once(varies: str) -> str:
    fields: dict[str, str] = {}
    for field in filter(None, map(str.strip, varies.split(","))):
        fields.setdefault(field.lower(), field)
    return "*" if "*" in fields else ", ".join(fields.values())
