"""Follows `extends` through presets, files and installed packages, and merges what it finds."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from .files import read_document
from .inheritance import merged
from .mistakes import Place, suggestion
from .schema import WHOLE_SERVICE, read_settings
from .traits import TRAITS, Traits

_IN_PACKAGE = re.compile(r"([A-Za-z_][\w.]+):(.+)")  # two letters or more, unlike a drive
_MAX_DEPTH = 32
_UNUSED = 'this has no effect without dialect = "custom"'


def load_settings(
    reference: str, place: Place, chain: tuple[str, ...] = (), base: Any = None
) -> Any:
    """Return the merged settings of the file that `reference` names, and that file's name."""
    file = _locate(reference, Path() if base is None else base, place)
    identity = os.path.realpath(str(file))
    if identity in chain:
        place.fail(
            f"a cycle of extends: {' -> '.join([*chain[chain.index(identity) :], identity])}"
        )
    if len(chain) > _MAX_DEPTH:
        place.fail(f"extends goes more than {_MAX_DEPTH} files deep")
    return resolve(read_document(file), str(file), (*chain, identity), file.parent), str(file)


def resolve(
    document: object, source: str, chain: tuple[str, ...] = (), base: Any = None
) -> dict[str, Any]:
    """Check a document, and lay it over everything that it extends."""
    settings = read_settings(document, source)
    settings.pop("version", None)
    place = Place(source)
    with_a_body = [prefix for prefix, own in settings.get("paths", {}).items() if "body" in own]
    for prefix, own in settings.get("paths", {}).items():
        scope = settings["paths"][prefix] = _extended(own, place / "paths" / prefix, chain, base)
        for key in scope.keys() & WHOLE_SERVICE:
            (place / "paths" / prefix / "extends").fail(
                f"this brings {key!r}, which is for the whole service; extend it at the top"
            )
    whole = _extended(settings, place, chain, base)
    dialects = {
        p: own.get("dialect", whole.get("dialect")) for p, own in whole.get("paths", {}).items()
    }
    for prefix in (prefix for prefix in with_a_body if not _uses_body(dialects[prefix])):
        (place / "paths" / prefix / "body").fail(_UNUSED)
    if "body" in settings and not any(map(_uses_body, (whole.get("dialect"), *dialects.values()))):
        (place / "body").fail(_UNUSED)
    return whole


def _uses_body(dialect: str | None) -> bool:
    return TRAITS.get(dialect or "", Traits()).needs_a_body_table


def _extended(
    settings: dict[str, Any], place: Place, chain: tuple[str, ...], base: Any
) -> dict[str, Any]:
    inherited: dict[str, Any] = {}
    for reference in settings.pop("extends", ()):
        inherited = merged(inherited, load_settings(reference, place / "extends", chain, base)[0])
    return merged(inherited, settings)


def _locate(reference: str, base: Any, place: Place) -> Any:
    if match := _IN_PACKAGE.fullmatch(reference):
        file = _package_folder(match[1], place) / match[2]
    elif re.fullmatch(r"[\w-]+", reference) and not (base / reference).is_file():
        return _preset(reference, place)
    else:
        file = base / reference
    if not os.path.exists(str(file)) and (isinstance(file, Path) or not file.is_file()):
        place.fail(f"the policy file {str(file)!r} does not exist")
    return file


def _preset(name: str, place: Place) -> Any:
    files = (_package_folder("errcore", place) / "presets").iterdir()
    presets = {file.name.removesuffix(".toml"): file for file in files}
    if name.lower() not in presets:
        place.fail(
            f"{name!r} is neither a .toml or .json file nor a preset "
            f"({', '.join(sorted(presets))}){suggestion(name, presets)}"
        )
    return presets[name.lower()]


def _package_folder(package: str, place: Place) -> Any:
    from importlib.resources import files

    try:
        return files(package)
    except Exception as error:
        place.fail(f"cannot import the package {package!r} ({error}); is it installed?")
