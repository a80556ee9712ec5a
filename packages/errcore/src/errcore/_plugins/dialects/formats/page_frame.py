"""The frame and the style that the error page and the catalogue's site share."""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Iterable
from html import escape
from importlib.resources import files

_STYLE = (files("errcore._plugins.dialects.formats") / "page.css").read_text("utf-8")
_STYLE_ELEMENT = f"<style>{_STYLE}</style>"
_STYLE_HASH = base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()
_NOTHING_ELSE = "base-uri 'none'; form-action 'none'"
_OWN_PAGE = f"default-src 'none'; style-src 'sha256-{_STYLE_HASH}'; {_NOTHING_ELSE}"
_PLUGIN_PAGE = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; {_NOTHING_ELSE}"


def content_security_policy(body: bytes) -> str:
    """No page may run a script or load anything. A plugin's page may bring its own styles."""
    policy = _OWN_PAGE if _STYLE_ELEMENT.encode() in body else _PLUGIN_PAGE
    return f"{policy}; frame-ancestors 'none'"


def page(title: str, content: str, *, language: str = "en", classes: Iterable[str] = ()) -> str:
    """Frame `content`, which is markup. The other arguments are text."""
    return (
        f'<!doctype html>\n<html lang="{escape(language)}"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f"<title>{escape(title)}</title>{_STYLE_ELEMENT}</head>\n"
        f'<body><main class="{" ".join(classes)}">\n{content}\n</main></body></html>\n'
    )


def heading(status: int, title: str) -> str:
    return f'<span class="status">{status}</span><h1>{escape(title)}</h1>'


def table(rows: Iterable[tuple[str, str]]) -> str:
    """Lay out rows of markup, or nothing if there are none."""
    cells = "".join(f'<tr><th scope="row">{name}</th><td>{value}</td></tr>' for name, value in rows)
    return f"<table>{cells}</table>" if cells else ""


def code(text: str) -> str:
    return f"<code>{escape(text)}</code>"


def link(uri: str) -> str:
    """Link an http or https URI. Any other scheme could run a script, and stays text."""
    if re.match(r"(?i)https?://", uri):
        return f'<a href="{escape(uri)}" rel="noreferrer">{escape(uri)}</a>'
    return code(uri)
