"""Finds the message of an error page, for a client that wants no HTML."""

from __future__ import annotations

import html
import re
import sys

from errcore._client.message_and_code import is_status_phrase

_HEADING = re.compile(r"<h1\b[^<>]*>(.{0,500}?)</h1>", re.IGNORECASE | re.DOTALL)
_PARAGRAPH = re.compile(r"<p\b[^<>]*>(.{0,2000}?)</p>", re.IGNORECASE | re.DOTALL)
_UNSEEN = re.compile(r"<!--.*?(?:-->|\Z)|<(script|style)\b.*?(?:</\1>|\Z)", re.I | re.DOTALL)
_LINE_BREAK = re.compile(r"<br\s*/?>", re.IGNORECASE)
_TAG = re.compile(r"<[^<>]*>")
# What Django and Bottle write for any error of a status, and Django's pages under DEBUG.
_STOCK = ("The requested resource was not found", "Sorry, the requested URL")
_DEBUG = "DEBUG = True"


def message_in_page(page: str, status: int) -> str | None:
    """Return the paragraph below the main heading. The rest is navigation and layout."""
    page = _UNSEEN.sub("", page)
    heading = None if _DEBUG in page else _HEADING.search(page)
    if heading is None or (paragraph := _PARAGRAPH.search(page, heading.end())) is None:
        return None
    title, text = _text_of(heading[1]), _text_of(paragraph[1])
    if (
        is_status_phrase(text, status)
        or text.startswith(_STOCK)
        or text == _werkzeug_description(status)
    ):
        return None
    return text if is_status_phrase(title, status) or str(status) in title else f"{title}: {text}"


def _text_of(markup: str) -> str:
    return " ".join(html.unescape(_TAG.sub("", _LINE_BREAK.sub(" ", markup))).split())


def _werkzeug_description(status: int) -> str:
    classes = getattr(sys.modules.get("werkzeug.exceptions"), "default_exceptions", {})
    return " ".join(str(getattr(classes.get(status), "description", "")).split())
