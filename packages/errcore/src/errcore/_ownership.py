"""Tells the application's modules from a library's, wherever either is installed.

A library's message may quote the input, while the application's is sent as it is written. The
folder cannot tell, since applications are installed into site-packages too.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from types import FunctionType, ModuleType

_TOP_LEVEL = re.compile(r"^(\w+)(?:/|\.py,|\.[\w.-]*(?:so|pyd),)", re.MULTILINE)


def is_library(module: str, application: Iterable[str] = ()) -> bool:
    """Say whether a module comes with Python, or with a distribution that is not the application.

    The application's distribution is one that requires or imports errcore, was installed from a
    source folder, or holds one of the modules that `application` names.
    """
    package = _package_of(module)
    if package in sys.stdlib_module_names:
        return True
    owners = _distributions().get(package, ())
    named = {_package_of(name) for name in application}
    return bool(owners) and not any(
        named & packages or _is_an_application(owner, packages) for owner, packages in owners
    )


def _package_of(module: str) -> str:
    return module.partition(".")[0]


@cache
def _distributions() -> dict[str, list[tuple[metadata.Distribution, frozenset[str]]]]:
    """Map each installed package to its distributions, with all the packages of each."""
    found: dict[str, list[tuple[metadata.Distribution, frozenset[str]]]] = {}
    for distribution in metadata.distributions():
        # `packages_distributions` takes ten times as long, and this runs on a request.
        if (record := distribution.read_text("RECORD")) is not None:
            packages = frozenset(_TOP_LEVEL.findall(record))
        elif distribution.read_text("SOURCES.txt") is None:  # which only a checkout has
            packages = frozenset((distribution.read_text("top_level.txt") or "").split())
        else:
            continue
        for package in packages - {"__pycache__"}:
            found.setdefault(package, []).append((distribution, packages))
    return found


@cache
def _is_an_application(distribution: metadata.Distribution, packages: frozenset[str]) -> bool:
    if '"dir_info"' in (distribution.read_text("direct_url.json") or ""):
        return True
    if any(name.startswith("errcore") for name in distribution.requires or ()):
        return True
    modules = (
        module for name, module in sys.modules.copy().items() if _package_of(name) in packages
    )
    return any(
        _comes_from_errcore(value)
        for module in modules
        for value in [*getattr(module, "__dict__", {}).values()]
    )


def _comes_from_errcore(value: object) -> bool:
    """Look at the type itself, since `isinstance` would evaluate a lazy proxy."""
    if type(value) is ModuleType:
        return value.__name__.startswith("errcore")
    return type(value) in (FunctionType, type) and str(value.__module__).startswith("errcore")
