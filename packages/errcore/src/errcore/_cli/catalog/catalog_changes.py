"""Compares two OpenAPI catalogues, and says which changes break clients."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from errcore._adapter.openapi.components import FORMAT_VERSION
from errcore._adapter.openapi.entries import CatalogError


class Change(NamedTuple):
    breaks_clients: bool
    text: str


class Catalog(NamedTuple):
    settings: dict[str, Any]
    errors: dict[str, dict[str, Any]]


def read_catalog(document: Any, path: Path) -> Catalog:
    try:
        header = document["x-errcore"]
        if header["version"] <= FORMAT_VERSION:
            responses = document["components"]["responses"].values()
            errors = [response["x-errcore"] for response in responses if "x-errcore" in response]
            return Catalog(
                dict(header["settings"]), {error["key"]: _compared_facts(error) for error in errors}
            )
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise CatalogError(
            f"{path} was not written by `errcore catalog --format openapi`"
        ) from None
    raise CatalogError(f"{path} has the newer format version {header['version']}; upgrade errcore")


def _compared_facts(error: dict[str, Any]) -> dict[str, Any]:
    facts = {name: error[name] for name in ("status", "title", "translations")}
    facts["grpc"] = dict(error.get("grpc", {}))  # which an older catalogue lacks
    return facts | {name: dict(error[name]) for name in ("fields", "identifiers")}


def changes(old: Catalog, new: Catalog) -> Iterator[Change]:
    for name, value in old.settings.items():
        if value != new.settings.get(name):
            yield Change(True, f"the {name} changed from {value} to {new.settings.get(name)}")
    for key, before in old.errors.items():
        if key not in new.errors:
            yield Change(True, f"{key}: removed")
        else:
            yield from (
                Change(breaks, f"{key}: {text}")
                for breaks, text in _changes_to_error(before, new.errors[key])
            )
    yield from (Change(False, f"{key}: added") for key in new.errors if key not in old.errors)


def _changes_to_error(before: dict[str, Any], after: dict[str, Any]) -> Iterator[tuple[bool, str]]:
    for name, breaks in (("status", True), ("title", False)):
        if before[name] != after[name]:
            yield breaks, f"{name} changed from {before[name]!r} to {after[name]!r}"
    for pointer, value in before["identifiers"].items():
        if value != before["status"] and value != after["identifiers"].get(pointer):
            yield True, f"the body no longer has {value!r} at {pointer}"
    for name, value in before["grpc"].items():
        if value != after["grpc"].get(name, value):
            yield True, f"the gRPC {name} changed from {value} to {after['grpc'][name]}"
    if before["translations"] != after["translations"]:
        yield False, "translations changed"
    for name, schema in before["fields"].items():
        if name not in after["fields"]:
            yield True, f"field {name} removed"
        elif not _only_adds_members(schema, after["fields"][name]):
            types = json.dumps(schema), json.dumps(after["fields"][name])
            yield True, f"field {name} retyped from {types[0]} to {types[1]}"
    yield from (
        (False, f"field {name} added") for name in after["fields"] if name not in before["fields"]
    )


def _only_adds_members(old: object, new: object) -> bool:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return old == new
    if old.keys() != new.keys():
        return False
    return all(
        all(_only_adds_members(item, new[key].get(name)) for name, item in value.items())
        if key == "properties"
        else _only_adds_members(value, new[key])
        for key, value in old.items()
    )
