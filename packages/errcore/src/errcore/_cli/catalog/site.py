"""The catalogue as a static site. Served at `type_base_uri`, it has a page at each `type` URI."""

from __future__ import annotations

import re
from html import escape
from urllib.parse import quote, unquote

from errcore._adapter.openapi.entries import CatalogError, Entry
from errcore._plugins.dialects.formats.page_frame import code, heading, link, page, table

from .markdown import example_text


def site(entries: list[Entry], base_uri: str | None) -> dict[str, str]:
    """Return the pages by their relative paths."""
    pages: dict[str, str] = {}
    rows = []
    # In "https://example.com/errors/e-", the site's root is ".../errors/".
    root = (base_uri or "").rpartition("/")[0] + "/"
    for entry in entries:
        folder = _folder(entry, root)
        if f"{folder}/index.html".lower() in map(str.lower, pages):
            raise CatalogError(f"two errors would share the page {folder!r}; change one's code")
        pages[f"{folder}/index.html"] = _error_page(entry, "../" * (folder.count("/") + 1))
        href = escape(f"./{quote(folder)}/index.html")
        name = f'<a id="{escape(entry.key)}" href="{href}">{code(entry.key)}</a>'
        rows.append((name, f'<span class="status">{entry.status}</span> {escape(entry.title)}'))
    lead = '<p class="lead">The errors that this API declares.</p>'
    return pages | {"index.html": page("Errors", f"<h1>Errors</h1>{lead}{table(rows)}")}


def _folder(entry: Entry, root: str) -> str:
    is_below = entry.type and entry.type.startswith(root) and not re.search("[#?]", entry.type)
    folder = unquote((entry.type or "").removeprefix(root)).strip("/") if is_below else entry.key
    if any(part in ("", ".", "..", "index.html") for part in folder.split("/")) or "\\" in folder:
        raise CatalogError(f"{entry.sources[0]}: {folder!r} cannot name a page; change its code")
    return folder


def _error_page(entry: Entry, to_root: str) -> str:
    facts = [("code", code(entry.code))] if entry.code else []
    facts += [("type", link(entry.type))] if entry.type else []
    if entry.is_on_grpc:
        facts.append(
            ("gRPC", f"{code(entry.grpc.code)}, with the reason {code(entry.grpc.reason)}")
        )
    fields = [
        (code(name), code(field.type_name) + ("" if field.is_sent else ", not sent"))
        for name, field in entry.fields.items()
    ]
    translations = [
        (
            escape(locale),
            "<br>".join(f'<span lang="{locale}">{escape(t)}</span>' for t in texts.values()),
        )
        for locale, texts in entry.translations.items()
    ]
    paragraphs = (" ".join(text.split()) for text in entry.description.split("\n\n") if text)
    parts = [
        heading(entry.status, entry.title),
        *(f'<p class="lead">{escape(text)}</p>' for text in paragraphs),
        table(facts),
        f"<h2>Fields</h2>{table(fields)}" if fields else "",
        f"<h2>Translations</h2>{table(translations)}" if translations else "",
        f'<h2>Example</h2><pre tabindex="0">{escape(example_text(entry))}</pre>',
        f'<p class="note"><a href="{to_root}index.html">All errors</a></p>',
    ]
    classes = ["server"] * (entry.status >= 500)
    return page(entry.title, "\n".join(filter(None, parts)), classes=classes)
