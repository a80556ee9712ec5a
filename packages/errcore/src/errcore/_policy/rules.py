"""Matches exception classes to the policy's `exceptions` rules, without importing anything."""

from __future__ import annotations

import sys
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from types import ModuleType
from typing import Any, NamedTuple

from errcore._model.errors import HTTPError
from errcore._safety import limits
from errcore._safety.exceptions import message_of
from errcore._tracebacks.calls import names_of_raiser

from .attribute_paths import fits

_LINKS = 8
_START = 20  # characters, since a message may cut what it quotes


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
            if _applies(match, error):
                return match
        return None

    def candidates(self, cls: type) -> list[Match]:
        # A later import can give a class a new name, so each import starts the search afresh.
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


def _applies(match: Match, error: BaseException, depth: int = 0) -> bool:
    rule = match.rule
    if "raised_in" in rule:
        prefixes = tuple(f"{package}." for package in rule["raised_in"])
        if not any(f"{name}.".startswith(prefixes) for name in names_of_raiser(error)):
            return False
    if "may_quote" in rule and (quoted := _quoted_by(error)) is not None:
        is_listed = any(_is_instance(quoted, name) for name in rule["may_quote"])
        is_alike = isinstance(quoted, match.cls) and depth < limits.DEPTH
        if not (is_listed or (is_alike and _applies(match, quoted, depth + 1))):
            return False
    return depth > 0 or "when" not in rule or fits(error, rule["when"])


def _quoted_by(error: BaseException) -> BaseException | None:
    """Return the nearest cause or context that the error's message quotes, at least in part."""
    message, link = message_of(error), error
    for _ in range(_LINKS):
        is_disowned = link.__cause__ is None and link.__suppress_context__
        if (handled := link.__cause__ or link.__context__) is None:
            break
        texts = [message_of(handled), repr(handled), *handled.args]
        if isinstance(handled, KeyError):  # a KeyError's text is a key, which advice may well name
            texts = [] if is_disowned else texts[:2]
        starts = (t.strip().partition("\n")[0][:_START] for t in texts if isinstance(t, str))
        if any(start and start in message for start in starts):
            return handled
        link = handled
    return None


def _is_instance(error: BaseException, name: str) -> bool:
    classes = type(error).__mro__
    is_defined_so = any(f"{cls.__module__}.{cls.__qualname__}" == name for cls in classes)
    return is_defined_so or _loaded(name, {cls.__name__ for cls in classes}) in classes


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
