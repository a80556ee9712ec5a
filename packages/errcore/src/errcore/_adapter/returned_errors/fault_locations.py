"""Works out which part of a request pydantic's faults are about, where a body does not say.

spectree returns the faults without a location, whether it checked the query, the headers, the
cookies or the body.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any
from urllib.parse import parse_qs

from errcore._client.stock_bodies import NON_FIELD_KEY
from errcore._model.request import RequestInfo, query_of
from errcore._plugins.validation.pydantic import are_pydantic_errors


def locate_faults(document: dict[str, Any], request: RequestInfo) -> None:
    """Give each fault the member "in". All the faults of one response are about one part."""
    faults = document.get(NON_FIELD_KEY)
    if isinstance(faults, list) and are_pydantic_errors(faults):
        location = _location(faults[0], request)
        for fault in faults:
            fault.setdefault("in", location)


def _location(fault: dict[str, Any], request: RequestInfo) -> str:
    query = parse_qs(query_of(request), keep_blank_values=True)
    pairs = (pair.strip().partition("=") for pair in (request.header("cookie") or "").split(";"))
    cookies = {name: value for name, _, value in pairs if name}
    given, name = fault.get("input"), str(next(iter(fault["loc"]), ""))
    if isinstance(given, dict) and len(fault["loc"]) < 2:  # the whole part, which lacks a member
        return _part_with(given.keys(), query.keys(), cookies.keys(), request)
    if name in query and ("input" not in fault or given in (query[name], *query[name])):
        return "query"
    if name in cookies and given == cookies[name]:
        return "cookie"
    return "header" if given and given == request.header(name) else "body"


def _part_with(
    names: Collection[str], query: Collection[str], cookies: Collection[str], request: RequestInfo
) -> str:
    if not names:
        has_fields = (request.header("content-length") or "0") not in ("0", "2")
        if request.method in ("POST", "PUT", "PATCH") and not has_fields:
            return "body"
        return "cookie" if query else "query"
    if names == query:
        return "query"
    if names == cookies:
        return "cookie"
    return "header" if all(request.header(name) is not None for name in names) else "body"
