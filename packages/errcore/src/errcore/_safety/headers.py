"""Keeps response headers within RFC 9110, section 5, whatever they were given as."""

from __future__ import annotations

import re
from collections.abc import Iterable

from . import limits
from .values import Cleaner

_TOKEN = re.compile(r"[!#$%&'*+.^_`|~0-9A-Za-z-]{1,256}")
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")
_NOT_ASCII = re.compile("[^\x00-\x7f]+")
_NOT_LATIN_1 = re.compile("[^\x00-\xff]+")

# These describe the bytes on the wire, which only the pipeline and the server know.
_FRAMING = frozenset({"content-length", "transfer-encoding", "content-type", "content-encoding"})


def is_token(text: object) -> bool:
    return isinstance(text, str) and _TOKEN.fullmatch(text) is not None


def quoted(text: str) -> str:
    """Write a quoted-string (RFC 9110, section 5.6.4) in ASCII, which every server sends alike."""
    text = _NOT_ASCII.sub(_percent_encoded, text)
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def clean_headers(pairs: Iterable[tuple[object, object]]) -> list[tuple[str, str]]:
    cleaned: list[tuple[str, str]] = []
    for name, value in pairs:
        name = _as_string(name)
        if len(cleaned) == limits.HEADERS:
            _warn("Dropped the response headers after the first %s", limits.HEADERS)
            break
        if not is_token(name):
            _warn("Dropped a response header with the invalid name %a", Cleaner().text(name, 80))
        elif value is not None and name.lower() not in _FRAMING:
            is_challenge = name.lower().endswith("-authenticate")
            foreign = _NOT_ASCII if is_challenge else _NOT_LATIN_1
            cleaned.append((name, _clean_value(_as_string(value), foreign)))
    return cleaned


def _as_string(value: object) -> str:
    if isinstance(value, str):
        return str.__str__(value)
    return value.decode("latin-1") if isinstance(value, bytes) else Cleaner().text(value)


def _clean_value(value: str, foreign: re.Pattern[str]) -> str:
    if not (value.isascii() and value.isprintable()):
        value = _CONTROL.sub(" ", value[: limits.HEADER_VALUE + 1])
        value = foreign.sub(_percent_encoded, value)
    return limits.cut(value, limits.HEADER_VALUE).strip()


def _percent_encoded(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in match[0].encode(errors="replace"))


def _warn(message: str, argument: object) -> None:
    import logging  # a pipeline has loaded it, and `import errcore` need not

    logging.getLogger("errcore").warning(message, argument)


def with_one_vary(pairs: Iterable[tuple[str, str]]) -> list[tuple[str, str]]:
    """Merge the Vary headers into one that names each field once."""
    headers = []
    fields: dict[str, str] = {}
    for name, value in pairs:
        if name.lower() != "vary":
            headers.append((name, value))
            continue
        for field in filter(None, map(str.strip, value.split(","))):
            fields.setdefault(field.lower(), field)
    if fields:
        headers.append(("Vary", "*" if "*" in fields else ", ".join(fields.values())))
    return headers
