"""Patches a library when the project imports it, and undoes that at the end of the run.

Importing a framework for the project would be too early: Django's parts need its settings.
"""

from __future__ import annotations

import importlib.util
import inspect
import sys
from collections.abc import Callable
from functools import wraps
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

import pytest


class Patches:
    def __init__(self, config: pytest.Config) -> None:
        self.monkeypatch = pytest.MonkeyPatch()
        self._waiting: dict[str, list[Callable[[Any], None]]] = {}
        sys.meta_path.insert(0, self)
        config.add_cleanup(self._undo)

    def on_import(self, name: str, patch: Callable[[Any], None]) -> None:
        if name in sys.modules:
            patch(sys.modules[name])
        else:
            self._waiting.setdefault(name, []).append(patch)

    def wrap(self, owner: object, name: str, wrapper: Callable[..., Any]) -> None:
        """Make `owner.name(...)` call `wrapper(stock, ...)`, and keep its kind and signature."""
        stock = getattr(owner, name)

        async def call_async(*arguments: Any, **keywords: Any) -> Any:
            __tracebackhide__ = True
            return await wrapper(stock, *arguments, **keywords)

        def call(*arguments: Any, **keywords: Any) -> Any:
            __tracebackhide__ = True
            return wrapper(stock, *arguments, **keywords)

        is_async = inspect.iscoroutinefunction(stock) or inspect.iscoroutinefunction(wrapper)
        wrapped = wraps(stock)(call_async if is_async else call)
        vars(wrapped)["__signature__"] = inspect.signature(stock)  # Falcon counts the arguments
        self.monkeypatch.setattr(owner, name, wrapped)

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if (patches := self._waiting.pop(name, None)) is None:
            return None
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._waiting[name] = patches  # someone may only be asking whether it exists
        if spec is not None and spec.loader is not None:
            spec.loader = _PatchingLoader(spec.loader, patches)  # type: ignore[assignment]
        return spec

    def _undo(self) -> None:
        sys.meta_path[:] = [finder for finder in sys.meta_path if finder is not self]
        self.monkeypatch.undo()


class _PatchingLoader:
    def __init__(self, loader: Any, patches: list[Callable[[Any], None]]) -> None:
        self._loader = loader
        self._patches = patches

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        for patch in self._patches:
            patch(module)
