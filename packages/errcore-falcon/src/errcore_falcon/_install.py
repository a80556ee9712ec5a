"""Wires a pipeline into a Falcon application."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import falcon
import falcon.app

import errcore
from errcore import adapter

from . import _classify, _private
from ._handlers import Handlers
from ._middleware import PipelineBinder, ResponseFinisher, needs_binder


def install(
    app: falcon.App[Any, Any], policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer every failure of a WSGI or ASGI `app` through a pipeline, and return that pipeline.

    `policy` is a `Policy`, a path, a preset's name or a mapping. None stands for the file that
    ERRCORE_POLICY names, or else the defaults. `plugins` are objects with hooks. A bad policy
    raises `PolicyError`, and a bad plugin `pluggy.PluginValidationError`.
    """
    if not isinstance(app, falcon.app.App):  # instrumentation rebinds falcon.App
        raise TypeError(
            f"install() takes a falcon.App or falcon.asgi.App, not {type(app).__name__}"
        )
    finishers = (m for m in _private.middleware_of(app) if isinstance(m, ResponseFinisher))
    installed = next((finisher.coverage.pipeline for finisher in finishers), None)

    def bind_if_needed() -> None:
        is_bound = any(isinstance(m, PipelineBinder) for m in _private.middleware_of(app))
        if not is_bound and needs_binder(coverage := adapter.Coverage(pipeline)):
            _private.put_first(app, PipelineBinder(coverage))

    pipeline = adapter.create_pipeline(
        _classify, policy, plugins, installed=installed, on_change=bind_if_needed
    )
    if installed is None:
        _attach(app, adapter.Coverage(pipeline))
        bind_if_needed()
    return pipeline


def _attach(app: falcon.App[Any, Any], coverage: adapter.Coverage) -> None:
    handlers = Handlers(app, coverage)
    earlier = dict(_private.handlers_of(app))
    if not _is_stock(app, earlier[Exception]):
        coverage.warn_of_replaced(earlier[Exception])
    app.add_error_handler(Exception, handlers.on_error)

    def warn_if_catch_all(cls: type, handler: object) -> None:
        if cls in (Exception, falcon.HTTPError):
            is_for_all = cls is Exception
            coverage.warn_of_handler(
                handler, cls.__name__, hides_crashes=is_for_all, for_http_errors=not is_for_all
            )

    if _is_stock(app, earlier[falcon.HTTPError]):
        app.add_error_handler(falcon.HTTPError, handlers.on_error)
    else:
        warn_if_catch_all(falcon.HTTPError, earlier[falcon.HTTPError])
    app.set_error_serializer(handlers.serialize)
    _private.wrap_handlers(app, handlers.guarded, warn_if_catch_all)
    _private.put_first(app, ResponseFinisher(coverage))


def _is_stock(app: object, handler: object) -> bool:
    return getattr(handler, "__self__", None) is app
