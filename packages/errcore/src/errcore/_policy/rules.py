"""Matches exception classes to the policy's `exceptions` rules, without importing anything."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from .._model.errors import HTTPError
from .._safety import limits
from .._tracebacks import names_of_raiser
from .attributes import fits


class Match(NamedTuple):
    name: str
    cls: type
    rule: Mapping[str, Any]


def each_rule(exceptions: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """A class has one rule, or a tuple of them."""
    for name, given in exceptions.items():
        yield from ((name, rule) for rule in (given if isinstance(given, tuple) else [given]))


class RuleIndex:
    def __init__(self, rules: Mapping[str, Any]) -> None:
        self._names = tuple(rules)
        self._rules = {
            name: tuple(rule for _, rule in each_rule({name: rules[name]})) for name in rules
        }
        self._cached = lru_cache(limits.CACHE)(self._search)

    def match(self, error: BaseException) -> Match | None:
        """Return the first rule that fits, from the nearest class in the MRO on."""
        for match in self.candidates(type(error)) if self._names else ():
            if _applies(match.rule, error):
                return match
        return None

    def candidates(self, cls: type) -> list[Match]:
        # A later import can give a class a new name, so it starts the search afresh.
        return self._cached(cls, len(sys.modules))

    def _search(self, cls: type, loaded_modules: int) -> list[Match]:
        short_names = {base.__name__ for base in cls.__mro__}
        loaded = {name: _loaded(name, short_names) for name in reversed(self._names)}
        matches = []
        for base in cls.__mro__:
            defined_as = f"{base.__module__}.{base.__qualname__}"
            names = [defined_as] if defined_as in self._names else []
            names += [name for name in loaded if loaded[name] is base and name != defined_as]
            matches += [Match(name, base, rule) for name in names for rule in self._rules[name]]
            if base is HTTPError:
                break  # errcore's own errors are nearer than a rule for Exception
        return matches


def _applies(rule: Mapping[str, Any], error: BaseException) -> bool:
    if "raised_in" in rule:
        prefixes = tuple(f"{package}." for package in rule["raised_in"])
        if not any(f"{name}.".startswith(prefixes) for name in names_of_raiser(error)):
            return False
    return "when" not in rule or fits(error, rule["when"])


def _loaded(name: str, short_names: Collection[str]) -> object:
    """Return what the dotted name refers to among the modules that are already imported."""
    parts = name.split(".") if "." in name else ["builtins", name]
    for split in range(len(parts) - 1, 0, -1):
        found: Any = sys.modules.get(".".join(parts[:split]))
        if found is None:
            continue
        for part in parts[split:]:
            # A module's __getattr__ may import. Ask it only for a class that exists already.
            if isinstance(found, ModuleType) and part not in short_names:
                found = vars(found).get(part)
            else:
                try:
                    found = getattr(found, part, None)
                except Exception:
                    return None
        return found
    return None
