"""The arguments that several subcommands share, and the imports that they ask for."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from importlib import import_module
from pkgutil import resolve_name
from types import ModuleType


class UsageError(Exception):
    """An argument names something that cannot be used."""


def add_policy_and_modules(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policy", metavar="POLICY", help="a TOML or JSON file, package:policy.toml, or a preset"
    )
    parser.add_argument(
        "--module",
        action="append",
        default=[],
        metavar="NAME",
        help="a module with declared errors; may be given several times",
    )


def import_modules(names: Iterable[str]) -> list[ModuleType]:
    modules = []
    for name in names:
        try:
            modules.append(import_module(name))
        except Exception as error:
            raise UsageError(
                f"cannot import the module {name!r} ({type(error).__name__}: {error}); give a "
                "dotted name that is installed or under the current folder"
            ) from None
    return modules


def import_exception(name: str) -> type[BaseException]:
    try:
        found = resolve_name(name if "." in name or ":" in name else f"builtins.{name}")
    except Exception as error:
        raise UsageError(f"cannot import {name!r} ({type(error).__name__}: {error})") from None
    if not (isinstance(found, type) and issubclass(found, BaseException)):
        raise UsageError(f"{name!r} is not an exception class")
    return found
