"""Installs errcore on each application, just before it first serves.

By then the project has made any `install` call of its own. The outcome is that of an `install`
right after the application was created, so the application's own handlers win.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import pytest

import errcore

from . import _private
from ._patches import Patches

if TYPE_CHECKING:
    import falcon
    from aiohttp import web
    from django.core.handlers.base import BaseHandler
    from flask import Flask
    from ninja import NinjaAPI
    from rest_framework.views import APIView
    from starlette.applications import Starlette


_MIDDLEWARE = "errcore_django.ErrcoreMiddleware"
_STOCK_HANDLER = "rest_framework.views.exception_handler"
_TRIED = "errcore_tried"
_lock = threading.RLock()


class Trial(Protocol):
    """What installing needs of the running trial."""

    @property
    def policy(self) -> errcore.Policy: ...
    def adapter(self, name: str, module: str = "") -> Any: ...
    def warn(self, text: str) -> None: ...
    def note_installed_already(self, name: str) -> None: ...


def install_everywhere(patches: Patches, trial: Trial) -> None:
    def before_calling(cls: str, install: Callable[[Trial, Any], None], module: Any) -> None:
        patches.wrap(getattr(module, cls), "__call__", partial(_install_then_call, trial, install))

    def wrapping(cls: str, name: str, wrapper: Callable[..., Any], module: Any) -> None:
        patches.wrap(getattr(module, cls), name, partial(wrapper, trial))

    patchers = {
        "flask.app": partial(before_calling, "Flask", _try_on_flask),
        "starlette.applications": partial(before_calling, "Starlette", _try_on_starlette),
        "falcon.app": partial(before_calling, "App", _try_on_falcon),
        "falcon.asgi.app": partial(before_calling, "App", _try_on_falcon),
        "aiohttp.web_runner": partial(wrapping, "AppRunner", "__init__", _try_on_aiohttp),
        "django.conf": partial(_django_setting, patches, trial),
        "django.core.handlers.base": partial(
            wrapping, "BaseHandler", "load_middleware", _try_on_django
        ),
        "rest_framework.views": partial(wrapping, "APIView", "get_exception_handler", _try_on_drf),
        "ninja.main": partial(wrapping, "NinjaAPI", "__init__", _try_on_ninja),
    }
    for module, patch in patchers.items():
        patches.on_import(module, patch)


def _install_then_call(
    trial: Trial,
    install: Callable[[Trial, Any], None],
    stock: Callable[..., Any],
    app: Any,
    /,
    *rest: Any,
    **more: Any,
) -> Any:
    __tracebackhide__ = True
    with _lock:
        try:
            install(trial, app)
        except Exception as error:  # raising it could leave a test client waiting for ever
            trial.warn(f"errcore could not be installed on {type(app).__name__} ({error!r:.200})")
    return stock(app, *rest, **more)


def _needs_install(trial: Trial, name: str, pipeline: object) -> bool:
    if pipeline is not None and not hasattr(pipeline, _TRIED):
        trial.note_installed_already(name)
    return pipeline is None


def _install(trial: Trial, name: str, app: Any, **options: Any) -> None:
    if (adapter := trial.adapter(name)) is not None:
        try:
            setattr(adapter.install(app, trial.policy, **options), _TRIED, True)
        except RuntimeError as error:
            trial.warn(f"on a {name} application, {error}")


def _try_on_flask(trial: Trial, app: Flask) -> None:
    if _needs_install(trial, "flask", app.extensions.get("errcore")):
        handlers = app.error_handler_spec[None][None]
        own = handlers.pop(Exception, None)
        _install(trial, "flask", app)
        if own is not None:
            handlers[Exception] = own  # as if it had been registered after `install`


def _try_on_starlette(trial: Trial, app: Starlette) -> None:
    if _needs_install(trial, "starlette", getattr(app.state, "errcore", None)):
        app.middleware_stack = None
        _install(trial, "starlette", app, reraise=True)  # the test client raises a crash as before


def _try_on_falcon(trial: Trial, app: falcon.App[Any, Any]) -> None:
    """Falcon's application has slots, so it is marked with a handler for `_TriedMarker`."""
    handlers = _private.falcon_handlers(app)
    if _TriedMarker in handlers or Exception not in handlers:  # a test may have removed them all
        return
    if _private.has_errcore_middleware(app):
        trial.note_installed_already("falcon")
        return
    own = handlers[Exception]
    is_own = getattr(own, "__self__", None) is not app
    _install(trial, "falcon", app)
    _private.falcon_handlers(app)[_TriedMarker] = own
    if is_own:
        _private.falcon_handlers(app)[Exception] = own


class _TriedMarker(Exception):
    """Never raised."""


def _try_on_aiohttp(
    trial: Trial,
    stock: Callable[..., Any],
    runner: web.AppRunner,
    app: web.Application,
    /,
    *rest: Any,
    **more: Any,
) -> None:
    stock(runner, app, *rest, **more)
    pipelines = (value for value in app.values() if type(value).__name__ == "Pipeline")
    own = (each for each in pipelines if type(each).__module__.startswith("errcore."))
    if _needs_install(trial, "aiohttp", next(own, None)):
        _install(trial, "aiohttp", app)


def _django_setting(patches: Patches, trial: Trial, conf: Any) -> None:
    """Set ERRCORE as a default, so that the project's own ERRCORE wins."""
    setting = {"policy": trial.policy}
    patches.monkeypatch.setattr(conf.global_settings, "ERRCORE", setting, raising=False)
    if conf.settings.configured and not hasattr(conf.settings, "ERRCORE"):
        base = _private.base_settings(conf.settings)
        patches.monkeypatch.setattr(base, "ERRCORE", setting, raising=False)


def _try_on_django(
    trial: Trial, stock: Callable[..., Any], handler: BaseHandler, /, *rest: Any, **more: Any
) -> Any:
    """The setting is changed only while Django reads it, so no test sees a difference."""
    from django.conf import settings

    with _lock, pytest.MonkeyPatch.context() as monkeypatch:
        if any(name.startswith("errcore_django.") for name in settings.MIDDLEWARE):
            trial.note_installed_already("django")
        elif trial.adapter("django") is not None:
            monkeypatch.setattr(settings, "MIDDLEWARE", [_MIDDLEWARE, *settings.MIDDLEWARE])
        return stock(handler, *rest, **more)


def _try_on_drf(trial: Trial, stock: Callable[..., Any], view: APIView, /) -> Any:
    handler = stock(view)
    is_stock = f"{handler.__module__}.{getattr(handler, '__name__', '')}" == _STOCK_HANDLER
    adapter = trial.adapter("django", ".rest_framework") if is_stock else None
    return handler if adapter is None else adapter.exception_handler


def _try_on_ninja(
    trial: Trial, stock: Callable[..., Any], api: NinjaAPI, /, *rest: Any, **more: Any
) -> None:
    stock(api, *rest, **more)
    if (adapter := trial.adapter("django", ".ninja")) is not None:
        adapter.install(api)
