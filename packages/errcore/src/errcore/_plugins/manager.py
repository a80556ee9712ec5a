"""A pluggy manager that checks plugins strictly and keeps a direct list of calls for each hook.

pluggy owns registration and order. Its own call costs more than a whole stage, so the pipeline
calls the implementations directly, unless a hook has wrappers or is being traced.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import pluggy

from errcore._logger import warn
from errcore._pipeline.seal import seal
from errcore._pipeline.stages import Hooks
from errcore._policy.mistakes import suggestion

from . import hookspecs
from .guards import GUARDED, guard
from .validation.checkers import Checkers

HOOKS = (*GUARDED, "media_types", "compile_schema")
_ADAPTERS = ("errcore.framework", "errcore.protocol")


@dataclass(frozen=True, slots=True)
class Calls:
    """For each hook, the functions to call in order."""

    pre_handler: Hooks
    classify: Hooks
    redact: Hooks
    request_id: Hooks
    template: Hooks
    render: Hooks
    report: Hooks


class Manager(pluggy.PluginManager):
    def __init__(self) -> None:
        super().__init__("errcore")
        self.add_hookspecs(hookspecs)
        self.on_change: Callable[[], None] = lambda: None
        self.checkers = Checkers(self.hook.compile_schema)
        self._built_in: dict[str, object] = {}
        self._built_in_ids: set[int] = set()
        self._monitors = 0

    def register_built_in(self, plugins: dict[str, object]) -> None:
        """Register errcore's own plugins, which are all `trylast`, in the order they run."""
        self._built_in = plugins
        # An adapter's plugin is left out. A third party may write it, so it is checked and guarded.
        self._built_in_ids = {id(plugins[name]) for name in plugins if name not in _ADAPTERS}
        for name, plugin in plugins.items():
            if id(plugin) not in self._built_in_ids:
                self._check(plugin, name, needs_a_hook=False)
            self._add(plugin, name)

    def register(self, plugin: object, name: str | None = None) -> str | None:
        name = name or self.get_canonical_name(plugin)
        if self.is_blocked(name):
            return None
        self._check(plugin, name)
        if any(impl.trylast for impl in self._add(plugin, name)):
            self._move_built_in_last()
        try:
            self.on_change()
        except Exception:
            self.unregister(plugin)
            raise
        return name

    def unregister(self, plugin: object | None = None, name: str | None = None) -> Any:
        removed = super().unregister(plugin, name)
        self.on_change()
        return removed

    def add_hookcall_monitoring(self, before: Any, after: Any) -> Callable[[], None]:
        stop = super().add_hookcall_monitoring(before, after)

        def count(change: int) -> None:
            self._monitors += change
            self.on_change()

        def undo() -> None:
            stop()
            count(-1)

        count(+1)
        return undo

    def parse_hookimpl_opts(self, plugin: object, name: str) -> pluggy.HookimplOpts | None:
        """Built-in plugins name each function after its hook, so skip their other attributes."""
        if name not in HOOKS and id(plugin) in self._built_in_ids:
            return None
        return super().parse_hookimpl_opts(plugin, name)

    def get_canonical_name(self, plugin: object) -> str:
        """Name an instance after its class rather than its id, for the sake of the logs."""
        if name := getattr(plugin, "__name__", None):
            return str(name)
        name, number = type(plugin).__name__, 2
        while self.has_plugin(name):
            name, number = f"{type(plugin).__name__}-{number}", number + 1
        return name

    def calls(self) -> Calls:
        calls = Calls(*map(self._functions, Calls.__match_args__))
        if self.has_plugin("errcore.redact"):
            return calls
        return replace(calls, redact=(*calls.redact, _seal_without_redaction))

    def _functions(self, hook: str) -> Hooks:
        impls = self._impls(hook)
        if self._monitors or any(impl.wrapper or impl.hookwrapper for impl in impls):
            return (_through_pluggy(getattr(self.hook, hook)),)
        return tuple(impl.function for impl in impls)

    def _impls(self, hook: str) -> list[pluggy.HookImpl]:
        caller: pluggy.HookCaller = getattr(self.hook, hook)
        return caller.get_hookimpls()[::-1]

    def _move_built_in_last(self) -> None:
        # Among `trylast` implementations, pluggy runs the newest last.
        for name, plugin in self._built_in.items():
            if self.get_plugin(name) is plugin:
                super().unregister(plugin)
                self._add(plugin, name)

    def _add(self, plugin: object, name: str) -> list[pluggy.HookImpl]:
        """Register a plugin, behind guards unless it is errcore's own, and return its hooks."""
        super().register(plugin, name)
        if id(plugin) in self._built_in_ids:
            return []
        impls = [(hook, i) for hook in HOOKS for i in self._impls(hook) if i.plugin is plugin]
        for hook, impl in impls:
            if hook in GUARDED:
                guard(hook, impl, getattr(self.hook, hook).spec.argnames)
        return [impl for _, impl in impls]

    def _check(self, plugin: object, name: str, *, needs_a_hook: bool = True) -> None:
        found = False
        for attribute in dir(plugin):
            if (options := self.parse_hookimpl_opts(plugin, attribute)) is None:
                continue
            found = True
            hook = options.get("specname") or attribute
            if hook in HOOKS:
                problem = _problem(
                    getattr(plugin, attribute), getattr(self.hook, hook).spec.argnames
                )
            elif not options.get("optionalhook") and not hasattr(self.hook, hook):
                problem = f"is not a hook ({', '.join(HOOKS)}){suggestion(hook, HOOKS)}"
            else:
                problem = None
            if problem:
                raise pluggy.PluginValidationError(plugin, f"plugin {name!r}: {hook!r} {problem}")
        if not found:
            problem = f"plugin {name!r} has no hooks; decorate each with @errcore.hookimpl"
            if needs_a_hook:
                raise pluggy.PluginValidationError(plugin, problem)
            warn("%s", problem)


def _problem(function: Callable[..., Any], arguments: tuple[str, ...]) -> str | None:
    if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
        return "is an `async def`, but hooks are synchronous; use a plain `def`"
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.default is not parameter.empty:
            continue
        if parameter.kind is parameter.KEYWORD_ONLY:
            return f"takes {name!r} as keyword-only, which pluggy cannot pass; remove the `*`"
        if parameter.kind < parameter.VAR_POSITIONAL and name not in arguments:
            return f"has no argument {name!r} ({', '.join(arguments)}){suggestion(name, arguments)}"
    return None


def _seal_without_redaction(envelope: Any, error: object, request: object, policy: Any) -> None:
    """Whoever unregisters the built-in redaction still gets bodies that can be written."""
    seal(envelope, policy)


def _through_pluggy(caller: pluggy.HookCaller) -> Callable[..., Any]:
    names = caller.spec.argnames if caller.spec else ()
    return lambda *arguments: caller(**dict(zip(names, arguments, strict=True)))
