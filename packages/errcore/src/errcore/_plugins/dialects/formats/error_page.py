"""The error page: self-contained, without scripts, and with every value escaped."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

from errcore._model.envelope import BLANK, ErrorEnvelope, own_title
from errcore._model.violations import dotted

from .page_frame import code, heading, link, page, table
from .writers import write_json

# Shown where an error has no words of its own, and only on an English page.
_ADVICE = {
    401: "Please sign in and try again.",
    403: "You do not have access to this page.",
    404: "There is nothing at this address. The link may be mistyped or out of date.",
    429: "Please wait a moment and try again.",
    4: "The request could not be completed.",
    5: "Something went wrong on our side. Please try again in a moment.",
}


def write_html(envelope: ErrorEnvelope, extensions: Mapping[str, Any]) -> bytes:
    language = envelope.headers.get("Content-Language") or "en"
    in_english = language.partition("-")[0] == "en"
    lead = envelope.detail
    if not lead and in_english and own_title(envelope) is None:
        lead = _ADVICE.get(envelope.status) or _ADVICE[envelope.status // 100]
    parts = [
        heading(envelope.status, envelope.title),
        f'<p class="lead">{escape(lead)}</p>' if lead else "",
        table(_faults(envelope)),
        table(_facts(envelope, extensions)),
    ]
    if envelope.request_id:
        parts.append(f'<h2>Request ID</h2><code class="id">{escape(envelope.request_id)}</code>')
        if in_english:
            parts.append('<p class="note">If you contact us, please include this ID.</p>')
    if envelope.stack:
        lines = "\n".join(map(_stack_line, envelope.stack))
        parts.append(f'<h2>Traceback</h2><pre tabindex="0">{lines}</pre>')
    classes = ["server"] * (envelope.status >= 500) + ["wide"] * bool(envelope.stack)
    title = f"{envelope.status} {envelope.title}"
    return page(title, "\n".join(filter(None, parts)), language=language, classes=classes).encode()


def _faults(envelope: ErrorEnvelope) -> Iterator[tuple[str, str]]:
    for violation in envelope.violations:
        yield code(dotted(violation)), escape(violation.detail)
    for member in envelope.members:
        yield escape(f"{member.status} {member.title}"), escape(member.detail or "")
    if envelope.omitted:
        yield "&hellip;", f"+{envelope.omitted}"


def _facts(envelope: ErrorEnvelope, extensions: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for name, value in extensions.items():
        yield (
            escape(name),
            escape(value) if isinstance(value, str) else code(write_json(value).decode()),
        )
    if envelope.code:
        yield "code", code(envelope.code)
    if envelope.instance:
        yield "instance", code(envelope.instance)
    if envelope.type != BLANK:
        yield "type", link(envelope.type)


def _stack_line(line: str) -> str:
    if line.lstrip(" |").startswith(("File ", "Traceback ")):
        return f"<span>{escape(line)}</span>"
    return escape(line) if line.startswith(" ") else f"<b>{escape(line)}</b>"
