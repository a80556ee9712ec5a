"""Reads a policy file as people save it, and names the cause where that would be a guess."""

from __future__ import annotations

import codecs
import json
from typing import Any

from errcore._safety import limits

from .mistakes import Place

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_document(file: Any) -> Any:
    """Parse a TOML or JSON file, given as a path or as a package's resource."""
    place = Place(str(file))
    name = file.name.lower()
    try:
        with file.open("rb") as stream:
            data = stream.read(limits.POLICY_FILE + 1)
    except (OSError, ValueError) as error:
        place.fail(f"cannot read the policy file: {getattr(error, 'strerror', None) or error}")
    if not name.endswith((".toml", ".json")):
        place.fail("a policy file's name must end in .toml or .json")
    if len(data) > limits.POLICY_FILE:
        place.fail(f"the file is too large: the size limit is {limits.POLICY_FILE:,} bytes")
    text = _decode(data, place)
    try:
        document = _json(text, place) if name.endswith(".json") else _toml(text, place)
    except RecursionError:
        place.fail("the file is nested too deeply")
    tools = document.get("tool") if isinstance(document, dict) else None
    if isinstance(tools, dict) and "errcore" in tools:
        return tools["errcore"]
    if name == "pyproject.toml":
        place.fail("there is no [tool.errcore] table")
    return document


def _decode(data: bytes, place: Place) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None:
        # A policy starts with an ASCII character, so a zero byte there can only be UTF-16.
        encoding = {0: "utf-16-be", 1: "utf-16-le"}.get(data.find(b"\0", 0, 2), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        place.fail(
            f"line {line} is not valid {encoding.upper()} (byte 0x{data[error.start]:02X}); its "
            "encoding may be a legacy code page, so save the file as UTF-8"
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def _toml(text: str, place: Place) -> Any:
    import tomllib

    try:
        return tomllib.loads(text)
    except ValueError as error:
        repeated = any(sign in str(error) for sign in ("overwrite", "twice", "Duplicate"))
        cause = "duplicate key or table" if repeated else "not valid TOML"
        place.fail(f"{cause}: {error}{_culprit(text, str(error), repeated)}")


def _culprit(text: str, message: str, repeated: bool) -> str:
    """Quote the key on the line that the parser complains about. The parser does not quote it."""
    number = message.partition("(at line ")[2].partition(",")[0]
    lines = text.split("\n")
    line = lines[int(number) - 1] if number.isdigit() else text.rstrip().rpartition("\n")[2]
    if not repeated and not line.isascii():
        return "; check the line for curly quotes and non-breaking spaces"
    return f"; see {line.partition('=')[0].strip()!r:.80}"


def _json(text: str, place: Place) -> Any:
    repeats = []

    def table(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        result: dict[str, Any] = {}
        for key, value in pairs:
            if key in result:
                repeats.append(key)
            result[key] = value
        return result

    try:
        document = json.loads(text, object_pairs_hook=table)
    except ValueError as error:
        place.fail(f"not valid JSON: {error}")
    if repeats:
        place.fail(f"duplicate key {repeats[0]!r}; keep one")
    return document
