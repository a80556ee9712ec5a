"""Matches exception classes to the policy's `exceptions` rules, without importing anything."""

from __future__ import annotations

import sys
from collections.abc import Collection, Mapping
from functools import lru_cache
from types import ModuleType
from typing import Any

from .._model.errors import HTTPError
from .._safety import limits


class RuleIndex:
    def __init__(self, rules: Mapping[str, Mapping[str, Any]]) -> None:
        self._names = tuple(rules)
        self._cached = lru_cache(limits.CACHE)(self._search)

    def match(self, cls: type) -> tuple[str, type] | None:
        """Return the name of the rule for the nearest class in the MRO, and that class."""
        # A later import can give a class a new name, so it starts the search afresh.
        return self._cached(cls, len(sys.modules)) if self._names else None

    def _search(self, cls: type, loaded_modules: int) -> tuple[str, type] | None:
        short_names = {base.__name__ for base in cls.__mro__}
        by_identity = {id(_loaded(name, short_names)): name for name in self._names}
        for base in cls.__mro__:
            defined_as = f"{base.__module__}.{base.__qualname__}"
            name = defined_as if defined_as in self._names else by_identity.get(id(base))
            if name is not None:
                return name, base
            if base is HTTPError:
                break  # errcore's own errors are nearer than a rule for Exception
        return None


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
