"""Prints parts of a recording, which is never trusted and may hold secrets."""

from __future__ import annotations

import argparse
import json
import re
import shutil

from errcore._safety.documents import without_secrets
from errcore._safety.secret_keys import REDACTED
from errcore._safety.secrets import BUILT_IN, Scrubber

from .recordings.causes import MASK
from .recordings.har import Response
from .recordings.recorded_bodies import NOT_JSON, leaves, parse_json

_MAX_LENGTH = 300


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--format", choices=("text", "json"), default="text", help="json is for programs"
    )


def add_host(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", help="take only this host's responses from a recording")


def escaped(line: str) -> str:
    """Escape unprintable characters, so that none can control the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)


def print_escaped(line: str = "") -> None:
    print(escaped(line))


def print_cut(line: str) -> None:
    """Print an example within the terminal's width."""
    text, width = escaped(line.rstrip()), max(shutil.get_terminal_size((120, 0)).columns, 40)
    print(text if len(text) <= width else f"{text[: width - 3]}...")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def masked(text: str, scrubber: Scrubber = BUILT_IN, limit: int = _MAX_LENGTH) -> str:
    parts = (scrubber.text(part).replace(REDACTED, MASK) for part in text.split(REDACTED))
    shown = re.sub(r"\s+", " ", REDACTED.join(parts)).strip().replace(MASK + REDACTED, REDACTED)
    return shown if len(shown) <= limit else f"{shown[:limit]}..."


def request_line(response: Response, scrubber: Scrubber = BUILT_IN) -> str:
    return f"{response.method} {masked(response.host + response.path, scrubber)}"


def body_excerpt(response: Response, other: Response) -> str | None:
    """Return the start of a body. Mask its secrets, and the members that `other` has redacted."""
    if response.body is None or (document := parse_json(response.body)) is NOT_JSON:
        return response.body and masked(response.body)
    if REDACTED in response.body and REDACTED not in (other.body or ""):
        return masked(response.body)
    other_leaves = dict(leaves(parse_json(other.body or "")))
    names = [
        str(path[-1]) for path, value in other_leaves.items() if path and REDACTED in str(value)
    ]
    document = without_secrets(document, Scrubber(names) if names else BUILT_IN, [])
    text = json.dumps(document, ensure_ascii=False)
    return masked(text if REDACTED in response.body else text.replace(REDACTED, MASK))
