"""Handles faults whose message was written by the application or another library, not pydantic."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

from errcore._plugins.validation.libraries import is_library
from errcore._safety import limits
from errcore._safety.exceptions import has_own_text

OMITTED = "\N{HORIZONTAL ELLIPSIS}"
_MESSAGE_KEYS = ("message", "detail", "error", "reason", "description")
_NON_MESSAGE_KEYS = ("loc", "stock_loc", "type", "ctx", "input", "url", "in")
_STOCK_MESSAGE = re.compile(
    r"\w+( input| version| scheme)? should |Field (required|is frozen)|Extra inputs|Unable to "
    r"|Invalid (JSON|python path|timezone)|Missing required|Unexpected |Input (tag|is )|$"
    r"|value is not |Error (iter|extr)|Got multiple|Instance is|Recursion |UUID version|Timezone "
)


def with_messages(faults: Any) -> Iterator[Any]:
    """Give each fault a `msg`.

    A fault that holds its messages by name, such as {"row": "..."}, becomes one fault for each.
    """
    for fault in faults:
        if not isinstance(fault, Mapping) or "msg" in fault:
            yield fault
            continue
        loc = tuple(fault.get("loc", ()))
        if text := next(
            (fault[name] for name in _MESSAGE_KEYS if isinstance(fault.get(name), str)), None
        ):
            field = [fault["field"]] if isinstance(fault.get("field"), str) else []
            yield {**fault, "loc": (*loc, *field), "msg": text}
        else:
            own = {name: item for name, item in fault.items() if name not in _NON_MESSAGE_KEYS}
            split: list[Any] = [{"loc": at, "msg": text} for at, text in _texts_in(own, loc)]
            yield from split or [fault]


def _texts_in(node: Any, loc: tuple[Any, ...]) -> Iterator[tuple[tuple[Any, ...], str]]:
    if isinstance(node, Mapping) and len(loc) < limits.DEPTH:
        for name, item in node.items():
            yield from _texts_in(item, (*loc, name))
    elif isinstance(node, list | tuple) and len(loc) < limits.DEPTH:
        for index, item in enumerate(node):
            yield from _texts_in(item, (*loc, index) if isinstance(item, Mapping | list) else loc)
    elif not isinstance(node, int | float | None) and has_own_text(node):
        yield loc, str(node)


def is_worded_by_hand(fault: Mapping[str, Any]) -> bool:
    """Say whether a fault has one of pydantic's types, and the application's own sentence."""
    is_bare = "input" not in fault and "ctx" not in fault
    return is_bare and not _STOCK_MESSAGE.match(str(fault.get("msg", "")))


def mask_input_in_library_message(
    name: str, message: str, context: Mapping[str, Any], value: object
) -> str:
    """Mask the input in a library's custom error. The application's own stays as it is written."""
    if not isinstance(value, str | int | float) or not (given := str(value).strip()):
        return message
    parts = [str(part) for part in context.values() if len(str(part)) > 2]
    echoes = [given, *(part for part in parts if part.lower() in given.lower())]
    masked = message
    for echo in sorted(echoes, key=len, reverse=True):
        if len(echo) <= len(message):
            masked = re.sub(rf"(?i)(?<!\w){re.escape(echo)}(?!\w)", OMITTED, masked)
    return masked if masked != message and _is_library_error_type(name) else message


@lru_cache(limits.CACHE)
def _is_library_error_type(name: str) -> bool:
    """Say whether only libraries define this custom error type.

    A fault has no traceback, so this searches the source of each module that can raise one.
    """
    owners = []
    for module_name, module in sys.modules.copy().items():
        if "PydanticCustomError" in getattr(module, "__dict__", ()):
            with suppress(OSError, TypeError):
                if re.search(rf"[\"']{re.escape(name)}[\"']", inspect.getsource(module)):
                    owners.append(module_name)
    return bool(owners) and all(map(is_library, owners))
