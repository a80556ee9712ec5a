"""Finds in a recorded body what no client should see, from a service in any language."""

from __future__ import annotations

import re

from .recorded_bodies import NOT_JSON, leaves, texts_of

_TRACEBACK = re.compile(
    r"""Traceback\ \(most\ recent\ call\ last\) | File\ "[^"\n]{1,300}",\ line\ \d+  # Python
    | \bat\ [\w$.<>/]{1,300}\([\w$]{1,100}\.(?:java|kt|scala):\d+\)                   # the JVM
    | \bat\ [^\n]{0,300}?[/\\:][^\n\s/\\]{1,100}\.[cm]?[jt]s:\d+:\d+                 # Node
    | \bat\ [\w.<>`]{1,300}\([^\n]{0,300}?\)\ in\ [^\n]{1,300}?:line\ \d+             # .NET
    | goroutine\ \d+\ \[ | \.rb:\d+:in\ [`'] | \#\d+\ [^\n]{1,300}?\.php\(\d+\)  # Go, Ruby, PHP
    """,
    re.VERBOSE,
)
_SQL = re.compile(
    r"""\[SQL:\ (?!\[redacted\]) | \bSQLSTATE\b | \bORA-\d{5}: | error\ in\ your\ SQL\ syntax
    | \bSELECT\ [^\n]{1,500}?\sFROM\s+[\w"`] | \bINSERT\ INTO\ [\w"`] | \bDELETE\ FROM\ [\w"`]
    | \bUPDATE\ \S{1,100}\ SET\s""",
    re.VERBOSE,
)
_DEBUG_PAGES = {
    "Werkzeug's": "Werkzeug Debugger|Werkzeug powered traceback",
    "Django's": r"because you have\s+(?:<code>)?DEBUG = True",
    "Starlette's": "Starlette Debugger",
    "Rails'": "Action Controller: Exception caught",
    "Symfony's or Laravel's": "Symfony Exception|window.ignite|Whoops! There was an error",
    "ASP.NET's": "An unhandled exception occurred while processing the request",
}
_DEBUG_PAGE = re.compile("|".join(f"({pattern})" for pattern in _DEBUG_PAGES.values()))


def debug_page_in(body: str) -> str | None:
    """If the body is a debug page, return its framework's name, such as "Django's"."""
    match = _DEBUG_PAGE.search(body)
    return match and list(_DEBUG_PAGES)[(match.lastindex or 1) - 1]


def has_traceback(body: str, document: object) -> bool:
    texts = [*texts_of(body, document), *[body] * (document is NOT_JSON)]
    return _TRACEBACK.search("\n".join(texts)) is not None or _lists_frames(document)


def has_sql(texts: list[str]) -> bool:
    return any(map(_SQL.search, texts))


def _lists_frames(document: object) -> bool:
    """Laravel and Symfony give each frame as an object, as in {"trace": [{"file": "a.php"}]}."""
    return any(
        path[-3:-2] == ("trace",) and path[-1] == "file" and str(value).endswith(".php")
        for path, value in leaves(document)
    )
