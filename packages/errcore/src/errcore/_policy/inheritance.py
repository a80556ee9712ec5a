"""Lays settings over those that they inherit."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

SECRET_LISTS = ("keys", "patterns")
CONDITIONS = ("when", "raised_in", "may_quote")


def merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key, and anything else is replaced whole, except as below."""
    settings = _tables(under, over)
    if "body" in over:  # the keys of two body shapes must not mix
        settings["body"] = over["body"]
    if "redact" in under and "redact" in over:
        settings["redact"] = _redact(under["redact"], over["redact"])
    for name in under.get("exceptions", {}).keys() & over.get("exceptions", {}).keys():
        settings["exceptions"][name] = _rules(under["exceptions"][name], over["exceptions"][name])
    for prefix in under.get("paths", {}).keys() & over.get("paths", {}).keys():
        settings["paths"][prefix] = merged(under["paths"][prefix], over["paths"][prefix])
    return settings


def _tables(under: dict[Any, Any], over: dict[Any, Any]) -> dict[Any, Any]:
    return under | {
        key: _tables(under[key], value)
        if isinstance(value, dict) and isinstance(under.get(key), dict)
        else value
        for key, value in over.items()
    }


def _redact(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Join the added secrets. Note any list that replaces an inherited one, for a warning."""
    redact = under | over
    for name in SECRET_LISTS:
        added, replaced = f"extend_{name}", f"replaced_{name}"
        redact[replaced] = (*under.get(replaced, ()), *over.get(replaced, ()))
        redact[added] = over.get(added, ())
        if name in over:
            redact[replaced] += (*under.get(name, ()), *under.get(added, ()))
        else:
            redact[added] = (*under.get(added, ()), *redact[added])
    return redact


def is_conditional(rule: Mapping[str, Any]) -> bool:
    return any(key in rule for key in CONDITIONS)


def _rules(under: Any, over: Any) -> Any:
    """Rules with conditions go ahead of the inherited ones, which still take the other cases."""
    if isinstance(under, dict) and isinstance(over, dict) and not is_conditional(under | over):
        return _tables(under, over)
    both = [
        rule for given in (over, under) for rule in ([given] if isinstance(given, dict) else given)
    ]
    return tuple(rule for index, rule in enumerate(both) if rule not in both[:index])
