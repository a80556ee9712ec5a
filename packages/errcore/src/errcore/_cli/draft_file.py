"""Writes a drafted policy as TOML, with a comment on each choice."""

from __future__ import annotations

import json
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Any

from .excerpts import counted, escaped, request_line
from .recordings.draft import Draft

_DELIBERATE_SHOWN = 5


def text_of(draft: Draft, recording: str) -> str:
    return "\n".join(_lines(draft, draft.settings(), recording)) + "\n"


def _lines(draft: Draft, settings: dict[str, Any], recording: str) -> Iterator[str]:
    yield from _comment(
        f"Drafted by `errcore survey` from {recording}. Before you deploy it, run your tests with "
        "--errcore-try on this file, and compare the two recordings with `errcore diff`."
    )
    yield ""
    shape = f"The preset {draft.preset} writes" if draft.preset else "RFC 9457 is"
    if draft.shape is None:
        shape = "No error has a JSON shape that errcore can write, so errors will be RFC 9457."
    else:
        shape = "" if draft.body else f"{shape} the commonest shape of JSON."
    yield from _comment(
        f"cautious leaves pages to browsers, and unmarked validation errors 500s. {shape}"
    )
    if draft.preset in ("fastapi", "ninja"):
        yield from _comment("That preset leaves out each fault's `input` and `ctx`.")
    yield _assignment("extends", settings["extends"])
    yield from _comment(
        "Give the shape to the framework's own errors too, such as an unknown route. If clients "
        "read their pages or text, set this to false."
        if draft.handle_framework
        else "The framework's own errors have the shape already, so they stay as they are."
    )
    yield _assignment("handle_framework", draft.handle_framework)
    yield from _comment("Give it to returned errors. A 4xx that has it already is sent as it is.")
    yield _assignment("handle_returned", "all")
    yield from (
        _assignment(key, settings[key])
        for key in ("dialect", "default_format", "request_id")
        if key in settings
    )
    yield from _about_deliberate_text(draft)
    if draft.body is not None:
        yield from ("", "# The commonest shape of JSON.", "[body]")
        yield from (_assignment(name, value) for name, value in draft.body.items())
    if draft.validation_status is not None:
        yield from ("", "# The status that most bad input got.", "[validation]")
        yield _assignment("status", draft.validation_status)
    for prefix, owner in sorted(draft.scopes.items()):
        yield from (
            "",
            f"# Leave this alone: it is {owner}.",
            f"[paths.{_key(prefix)}]",
            "handle = false",
        )


def _about_deliberate_text(draft: Draft) -> Iterator[str]:
    if not draft.deliberate:
        return
    yield ""
    yield from _comment(
        "errcore hides a 5xx that it answers. These had text that seems meant for clients:"
    )
    counts = Counter(f"{each.status} for {request_line(each)}" for each in draft.deliberate)
    for request, count in counts.most_common(_DELIBERATE_SHOWN):
        yield escaped(f"#   {request} ({counted(count, 'response')})")
    yield from _comment(
        "If that text is safe to send, take the # off the next line. A crash is hidden in any case."
    )
    has_500 = any(each.status == 500 for each in draft.deliberate)
    yield f"# hide_statuses = {'[]' if has_500 else '[500]'}"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(escaped(text), 98, initial_indent="# ", subsequent_indent="# ")


def _assignment(name: str, value: Any) -> str:
    return f"{_key(name)} = {_value(value)}"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_assignment(name, item) for name, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
