"""Reads an XML error into the shape that it has in JSON. Refusing DTDs rules out entities."""

from __future__ import annotations

from typing import Any, NoReturn
from xml.parsers import expat

from errcore._safety import limits


class _Element:
    def __init__(self, name: str) -> None:
        self.name = name
        self.text: list[str] = []
        self.children: list[tuple[str, Any]] = []

    def value(self) -> Any:
        if not self.children:
            return "".join(self.text)
        if all(name == "i" for name, _ in self.children):  # an array: RFC 9457, appendix B
            return [value for _, value in self.children]
        by_name: dict[str, list[Any]] = {}
        for name, value in self.children:
            by_name.setdefault(name, []).append(value)
        return {name: items[0] if len(items) == 1 else items for name, items in by_name.items()}


def read_xml(data: bytes) -> dict[str, Any]:
    open_elements = [_Element("")]

    def refuse(*ignored: object) -> NoReturn:
        raise ValueError("a DTD, or nesting that is too deep")

    def start(name: str, attributes: object) -> None:
        if len(open_elements) > 2 * limits.DEPTH:
            refuse()
        open_elements.append(_Element(name.rpartition(" ")[2]))

    def end(name: str) -> None:
        element = open_elements.pop()
        open_elements[-1].children.append((element.name, element.value()))

    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda text: open_elements[-1].text.append(text)
    parser.Parse(data, True)
    [(root, members)] = open_elements[0].children
    if root not in ("problem", "error") or not isinstance(members, dict):
        raise ValueError("not an error document")
    # In JSON, the root element is a wrapper only for the dialect that has a statusCode.
    return {root: members} if root == "error" and "statusCode" in members else members
