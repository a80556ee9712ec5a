"""Says why a request's body cannot be parsed, in the same words whichever framework parsed it.

Parsers quote the body, so only a position and the fixed reasons of Python's `json` are passed on.
"""

from __future__ import annotations

import codecs
import json
import re
from typing import Any

from errcore._safety.exceptions import message_of
from errcore._tracebacks.reuse import own_link

_LINKS = 5
_NOT_JSON = "The request body is not valid JSON"
_WITHOUT_A_POSITION = re.compile("^JSON is malformed|^Out of range float|Invalid JSON: ")
_POSITION = re.compile(r"Invalid JSON: [^\n]* at line (\d+) column (\d+)")  # pydantic's


def why_malformed(error: BaseException) -> dict[str, Any]:
    """Return the `reason`, and where they are known the `line` and the `column`."""
    link: BaseException | None = error
    for _ in range(_LINKS):
        if link is None:
            break
        if explained := _explained(link):
            return explained
        link = own_link(link, link.__cause__ or link.__context__)
    return {"reason": "The request body cannot be parsed"}


def _explained(error: Any) -> dict[str, Any] | None:
    if isinstance(error, RecursionError):
        return {"reason": "The request body is nested too deeply"}
    if isinstance(error, UnicodeDecodeError):
        read = error.object[: error.start].removeprefix(codecs.BOM_UTF8)
        lines = read.decode(errors="replace").split("\n")
        problem = f"The request body is not valid {error.encoding.upper()}"
        return _at(len(lines), len(lines[-1]) + 1, problem)
    if isinstance(error, ValueError) and hasattr(error, "lineno") and hasattr(error, "colno"):
        own = error.msg if type(error) is json.JSONDecodeError else ""
        cause = re.sub("( starting)? at$", "", own)
        return _at(error.lineno, error.colno, _NOT_JSON, cause)
    message = message_of(error)
    if match := _POSITION.search(message):
        return _at(int(match[1]), int(match[2]), _NOT_JSON)
    if message.startswith("Exceeds the limit"):
        return {"reason": "The request body has a number with too many digits"}
    if _WITHOUT_A_POSITION.search(message):
        return {"reason": _NOT_JSON}
    return None


def _at(line: int, column: int, problem: str, cause: str | None = None) -> dict[str, Any]:
    reason = f"{problem} at line {line}, column {column}" + (f": {cause}" if cause else "")
    return {"reason": reason, "line": line, "column": column}
