"""Finds the declared errors that an operation has sent, and that its OpenAPI document lacks."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

from errcore._client.parser import parse
from errcore._model.errors import HTTPError, declaration_of, subclasses_of
from errcore._model.statuses import TITLES

from .har import RecordingError, Response, read_json

_RAISES = {
    "starlette": "responses=errcore_starlette.raises({})",
    "flask": "@errcore_flask.raises({})",
    "django": "@errcore_django.raises({})",
}


class Unlisted(NamedTuple):
    operation: str
    error: str
    status: int
    remedy: str


class Listing(NamedTuple):
    unlisted: Counter[Unlisted]
    declared: int
    """The responses that are declared errors."""
    undescribed: int
    """The number of those responses whose operation is not in the document."""

    @property
    def has_passed(self) -> bool:
        return not self.unlisted and self.declared > self.undescribed


def read_document(path: Path) -> dict[str, Any]:
    document = read_json(path, "give the OpenAPI document as JSON")
    if not (isinstance(document, dict) and isinstance(document.get("paths"), dict)):
        raise RecordingError(f"{path} is no OpenAPI document: it has no paths")
    return document


def compare_with_document(document: dict[str, Any], responses: list[Response]) -> Listing:
    operations, declared, undescribed = _Operations(document), 0, 0
    classes = {cls.code: cls for cls in subclasses_of(HTTPError) if declaration_of(cls).name}
    unlisted = Counter[Unlisted]()
    for response in responses:
        if response.status not in TITLES or (error := _declared(response, classes)) is None:
            continue
        declared += 1
        if (template := operations.template_for(response.method, response.path)) is None:
            undescribed += 1
        elif operations.names(template, response.method, response.status).isdisjoint(error):
            form = _RAISES.get((response.facts and response.facts.framework) or "", "raises({})")
            remedy = f"add {form.format(error[0])}"
            unlisted[
                Unlisted(f"{response.method} {template}", error[0], response.status, remedy)
            ] += 1
    return Listing(unlisted, declared, undescribed)


def _declared(response: Response, classes: dict[Any, type[HTTPError]]) -> tuple[str, str] | None:
    """Return the name and the code of the declared error that the response is."""
    if (facts := response.facts) and facts.answered:
        is_public = facts.code is not None and not facts.is_hidden
        return (facts.exception.rpartition(".")[2], facts.code or "") if is_public else None
    code = parse(response.status, response.headers, response.body).code
    return (classes[code].__name__, code) if code is not None and code in classes else None


class _Operations:
    def __init__(self, document: dict[str, Any]) -> None:
        self._document = document
        servers = document.get("servers")
        urls = (
            [each.get("url") for each in servers if isinstance(each, dict)]
            if isinstance(servers, list)
            else []
        )
        bases = [
            urlsplit(url).path for url in (*urls, document.get("basePath")) if isinstance(url, str)
        ]
        self._bases = [*(base.rstrip("/") for base in bases), ""]
        # OpenAPI 3.1, section 4.8.8: a concrete path is matched before a templated one.
        templates = sorted(document["paths"], key=lambda template: template.count("{"))
        self._patterns = [
            (
                template,
                re.compile(".+".join(map(re.escape, re.split(r"\{[^}]*\}", template.rstrip("/"))))),
            )
            for template in templates
        ]
        self.names = cache(self._names)

    def template_for(self, method: str, path: str) -> str | None:
        """A parameter holds one segment, unless nothing fits in that way."""
        paths = [path.rstrip("/").removeprefix(base) for base in self._bases]
        fitting = [
            (template.rstrip("/").count("/") != each.count("/"), rank, template)
            for rank, (template, pattern) in enumerate(self._patterns)
            for each in paths
            if pattern.fullmatch(each) and self._operation(template, method)
        ]
        return min(fitting)[2] if fitting else None

    def _operation(self, template: str, method: str) -> dict[str, Any]:
        item = self._resolved(self._document["paths"][template])
        found = item.get(method.lower()) if isinstance(item, dict) else None
        return found if isinstance(found, dict) else {}

    def _names(self, template: str, method: str, status: int) -> set[str]:
        """Return the titles, codes and components that the operation lists for the status."""
        listed = self._operation(template, method).get("responses")
        keys = (str(status), f"{status // 100}XX", "default")
        found = next(
            (listed[key] for key in keys if isinstance(listed, dict) and key in listed), None
        )
        return set(self._names_in(found))

    def _names_in(self, start: object) -> Iterator[str]:
        pending, seen = [start], set()
        while pending:
            node = pending.pop()
            if isinstance(node, list):
                pending += node
            elif isinstance(node, dict):
                if isinstance(reference := node.get("$ref"), str) and reference not in seen:
                    seen.add(reference)
                    pending.append(self._resolved(node))
                    yield reference.rpartition("/")[2]
                values = node["enum"] if isinstance(node.get("enum"), list) else []
                yield from (
                    v for v in (node.get("title"), node.get("const"), *values) if isinstance(v, str)
                )
                pending += node.values()

    def _resolved(self, node: Any) -> Any:
        if not (isinstance(node, dict) and str(node.get("$ref")).startswith("#/")):
            return node
        target: Any = self._document
        for step in unquote(node["$ref"][2:]).split("/"):
            step = step.replace("~1", "/").replace("~0", "~")
            target = target.get(step) if isinstance(target, dict) else None
        return target
