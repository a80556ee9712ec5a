"""An exception's message without what it quotes of the input.

Validation libraries put the rejected value into their messages, where no pattern could find it.
Their errors are known here by their shape, which the frameworks' own subclasses share.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from errcore._model.errors import HTTPError, detail_under, has_template_detail
from errcore._safety.exceptions import message_of
from errcore._safety.secret_keys import REDACTED
from errcore._safety.secrets import Scrubber

# The values in pydantic's `ctx` that come from the input, or from code that saw it.
FROM_THE_INPUT = frozenset(
    {"error", "tag", "reason", "value", "encoding_error", "unit", "tz_actual"}
)
_MSGSPEC_VALUE = re.compile(r"(?s)(?<=^Invalid value ).*?(?= - at `\$[^`]*`$|$)")
_LISTED = 20


def safe_message(error: BaseException, scrubber: Scrubber) -> str:
    """Return the message to scrub and show, in which the policy's keys are already hidden."""
    try:
        if isinstance(error, HTTPError):
            is_filled = has_template_detail(error) and type(error).__str__ is HTTPError.__str__
            return (is_filled and detail_under(error, scrubber, True)) or message_of(error)
        if any(cls.__name__.endswith("ValidationError") for cls in type(error).__mro__):
            return _without_input(error)
    except Exception:
        return REDACTED
    return message_of(error)


def _without_input(error: Any) -> str:
    errors = getattr(error, "errors", None)
    faults = errors() if callable(errors) else errors
    if isinstance(faults, list | tuple) and all(isinstance(item, Mapping) for item in faults):
        title = f" for {error.title}" if hasattr(error, "title") else ""
        return f"{len(faults)} error(s){title}: {'; '.join(map(_fault, faults[:_LISTED]))}"
    if hasattr(error, "validator_value") and isinstance(error.validator, str):  # jsonschema
        return f"{error.json_path} fails {error.validator!r}: {error.validator_value!r:.200}"
    if hasattr(error, "get_codes"):  # REST framework
        return str(error.get_codes())
    if hasattr(error, "update_error_dict"):  # Django
        by_field = getattr(error, "error_dict", None) or {"": error.error_list}
        items = [(name, item) for name, items in by_field.items() for item in items]
        return "; ".join(f"{name} {item.message or item.code}".strip() for name, item in items)
    return _MSGSPEC_VALUE.sub(REDACTED, message_of(error).replace("Invalid enum ", "Invalid ", 1))


def _fault(fault: Mapping[str, Any]) -> str:
    place = ".".join(map(str, fault.get("loc", ()))) or "the value"
    is_safe = FROM_THE_INPUT.isdisjoint(fault.get("ctx") or ())
    return f"{place} [{fault.get('type')}]" + (f" {fault.get('msg')}" if is_safe else "")


def public_name(cls: type) -> str:
    """Name a class by the package that exports it, where its own module is private."""
    module = cls.__module__.partition("._")[0]
    return f"{module}.{cls.__qualname__}".removeprefix("builtins.")
