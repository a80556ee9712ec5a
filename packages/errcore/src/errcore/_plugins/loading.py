"""Finds a pipeline's plugins: the built-in ones, entry points, the policy's and the caller's."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from importlib import import_module
from importlib.metadata import entry_points
from types import SimpleNamespace
from typing import Any

from errcore._policy.mistakes import Place, suggestion
from errcore._policy.policy import Policy, compiled, with_scopes

from .dialects import is_built_in
from .manager import Manager
from .validation import LIBRARIES

# The reporters and the validation libraries can be turned off. The stages cannot.
_OPTIONAL = {
    **{f"errcore.{name}": f"errcore._plugins.validation.{name}" for name in LIBRARIES},
    # Sentry comes before the log, or its log integration would claim the event without the id.
    "errcore.sentry": "errcore._plugins.reporters.sentry",
    "errcore.opentelemetry": "errcore._plugins.reporters.opentelemetry",
    "errcore.log": "errcore._plugins.reporters.log",
}


def built_in_plugins(
    policy: Policy, groups: object, framework: object, protocol: object = None
) -> dict[str, object]:
    """Return errcore's own plugins by name, in the order they are asked."""
    plugins: dict[str, object] = {
        "errcore.classify": import_module("errcore._pipeline.stages.classify")
    }
    if protocol is not None:
        plugins["errcore.protocol"] = as_plugin(protocol)
    if framework is not None:
        plugins["errcore.framework"] = as_plugin(framework)
    plugins["errcore.groups"] = groups
    modules = {name: path for name, path in _OPTIONAL.items() if name not in policy.disable_plugins}
    modules["errcore.unhandled"] = "errcore._pipeline.stages.classify.ruled_errors"
    modules["errcore.redact"] = "errcore._pipeline.stages.redact"
    modules["errcore.template"] = "errcore._pipeline.stages.template"
    for dialect in (each.dialect for each in with_scopes(policy) if is_built_in(each)):
        modules[f"errcore.{dialect}"] = f"errcore._plugins.dialects.{dialect}"
    return plugins | {name: import_module(path) for name, path in modules.items()}


def register_plugins(manager: Manager, policy: Policy, given: Iterable[object]) -> None:
    """Register in rising order of priority: entry points, the policy's, the caller's."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TypeError("plugins= takes a list; write plugins=[plugin]")
    for name in policy.disable_plugins:
        if name not in _OPTIONAL and manager.has_plugin(name):
            (compiled(policy).place / "disable_plugins").fail(
                f"{name!r} is a stage, and cannot be disabled"
            )
        manager.set_blocked(name)
    points = {}
    if policy.autoload_plugins or policy.plugins:
        points = {point.name: point.value for point in entry_points(group="errcore")}
    discovered = sorted(points.keys() - set(policy.plugins)) if policy.autoload_plugins else []
    found: list[tuple[str | None, object]] = [
        (name, _load(name, points, compiled(policy).place / "plugins"))
        for name in (*discovered, *policy.plugins)
        if name not in policy.disable_plugins
    ]
    found += [(None, plugin) for plugin in given]
    for index, (given_name, plugin) in enumerate(found):
        # A plugin that arrives by two routes runs once, at its higher priority.
        if not any(later is plugin or type(later) is plugin for _, later in found[index + 1 :]):
            manager.register(as_plugin(plugin), given_name)


def as_plugin(plugin: object) -> object:
    """Accept a class or a lone hook function as well as an instance or a module."""
    if isinstance(plugin, str):
        raise TypeError(f"pass the plugin itself, or list {plugin!r} under the policy's `plugins`")
    if inspect.isclass(plugin):
        return plugin()
    if inspect.isfunction(plugin):
        name = f"{plugin.__module__}.{plugin.__qualname__}"
        return SimpleNamespace(**{"__name__": name, plugin.__name__: plugin})
    return plugin


def _load(name: str, points: dict[str, str], place: Place) -> Any:
    from pkgutil import resolve_name  # most services have no plugin to load

    try:
        return resolve_name(points.get(name, name).partition("[")[0].replace(" ", ""))
    except Exception as error:
        if name in points:
            fix = "mend it, or list it under disable_plugins"
        else:
            fix = 'give the name of an installed entry point, or "module:attribute"'
            fix += suggestion(name, points)
        place.fail(f"cannot load the plugin {name!r} ({type(error).__name__}: {error}); {fix}")
