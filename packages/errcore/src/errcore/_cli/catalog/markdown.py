"""The catalogue as one Markdown page."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Sequence

from errcore._adapter.openapi.entries import Entry


def example_text(entry: Entry) -> str:
    if isinstance(entry.example, str):
        return entry.example
    return json.dumps(entry.example, indent=2, ensure_ascii=False)


def markdown(entries: list[Entry]) -> str:
    index = [(f"`{entry.key}`", str(entry.status), _escape(entry.title)) for entry in entries]
    blocks = ["# Errors", _table(("Error", "Status", "Title"), index)]
    for entry in entries:
        facts = [f"- Status: {entry.status}", f"- Title: {_escape(entry.title)}"]
        facts += [f"- Type: `{entry.type}`"] if entry.type else []
        if entry.is_on_grpc:
            facts.append(f"- gRPC: `{entry.grpc.code}`, with the reason `{entry.grpc.reason}`")
        facts.append("- Raised as: " + ", ".join(f"`{source}`" for source in entry.sources))
        fields = [
            (f"`{name}`", f"`{field.type_name}`" + ("" if field.is_sent else ", not sent"))
            for name, field in entry.fields.items()
        ]
        translations = [
            (locale, _escape(texts.get("title", "")), _escape(texts.get("detail", "")))
            for locale, texts in entry.translations.items()
        ]
        blocks += [
            f"## `{entry.key}`",
            entry.description,
            "\n".join(facts),
            _table(("Field", "Type"), fields),
            _table(("Language", "Title", "Detail"), translations),
            f"```json\n{example_text(entry)}\n```",
        ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _escape(text: str) -> str:
    return re.sub(r"([<*`\[\\])", r"\\\1", " ".join(text.split()))


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    top = ["| " + " | ".join(header) + " |", "|" + "---|" * len(header)]
    return "\n".join([*top, *lines]) if lines else ""
