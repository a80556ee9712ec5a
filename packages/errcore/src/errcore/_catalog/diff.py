"""Compares two OpenAPI catalogues, and says which changes break clients."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .entries import CatalogError
from .openapi import FORMAT_VERSION


class Change(NamedTuple):
    breaks_clients: bool
    text: str


class Catalog(NamedTuple):
    dialect: str
    errors: dict[str, dict[str, Any]]


def read_catalog(path: Path) -> Catalog:
    try:
        document = json.loads(path.read_bytes())  # as bytes, it detects a BOM and UTF-16
        header = document["x-errcore"]
        if header["version"] <= FORMAT_VERSION:
            responses = document["components"]["responses"].values()
            errors = [response["x-errcore"] for response in responses if "x-errcore" in response]
            return Catalog(header["dialect"], {error["key"]: _checked(error) for error in errors})
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise CatalogError(
            f"{path} was not written by `errcore catalog --format openapi`"
        ) from None
    raise CatalogError(f"{path} has the newer format version {header['version']}; upgrade errcore")


def _checked(error: dict[str, Any]) -> dict[str, Any]:
    facts = {name: error[name] for name in ("status", "title", "type", "translations")}
    return facts | {"fields": dict(error["fields"])}


def changes(old: Catalog, new: Catalog) -> Iterator[Change]:
    if old.dialect != new.dialect:
        yield Change(True, f"the dialect changed from {old.dialect} to {new.dialect}")
    for key, before in old.errors.items():
        if key not in new.errors:
            yield Change(True, f"{key}: removed")
        else:
            yield from (
                Change(breaks, f"{key}: {text}") for breaks, text in _edits(before, new.errors[key])
            )
    yield from (Change(False, f"{key}: added") for key in new.errors if key not in old.errors)


def _edits(before: dict[str, Any], after: dict[str, Any]) -> Iterator[tuple[bool, str]]:
    for name, breaks in (("status", True), ("type", before["type"] is not None), ("title", False)):
        if before[name] != after[name]:
            yield breaks, f"{name} changed from {before[name]!r} to {after[name]!r}"
    if before["translations"] != after["translations"]:
        yield False, "translations changed"
    for name, schema in before["fields"].items():
        if name not in after["fields"]:
            yield True, f"field {name} removed"
        elif schema != after["fields"][name]:
            types = json.dumps(schema), json.dumps(after["fields"][name])
            yield True, f"field {name} retyped from {types[0]} to {types[1]}"
    yield from (
        (False, f"field {name} added") for name in after["fields"] if name not in before["fields"]
    )
