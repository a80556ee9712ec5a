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
from ._middleware import Binder, Finisher, needs_binder


def install(
    app: falcon.App[Any, Any], policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer every failure of a WSGI or ASGI `app` through a pipeline, and return that pipeline."""
    if not isinstance(app, falcon.app.App):  # instrumentation rebinds falcon.App
        raise TypeError(
            f"install() takes a falcon.App or falcon.asgi.App, not {type(app).__name__}"
        )
    finishers = (m for m in _private.middleware_of(app) if isinstance(m, Finisher))
    installed = next((finisher.pipeline for finisher in finishers), None)

    def bind_if_needed() -> None:
        is_bound = any(isinstance(m, Binder) for m in _private.middleware_of(app))
        if needs_binder(pipeline) and not is_bound:
            _private.put_first(app, Binder(pipeline))

    pipeline = adapter.create_pipeline(
        _classify, policy, plugins, installed=installed, on_change=bind_if_needed
    )
    if installed is None:
        _attach(app, pipeline)
        bind_if_needed()
    return pipeline


def _attach(app: Any, pipeline: errcore.Pipeline) -> None:
    handlers = Handlers(app, pipeline)
    app.add_error_handler(Exception, handlers.on_error)
    if _private.has_stock_handler(app, falcon.HTTPError):
        app.add_error_handler(falcon.HTTPError, handlers.on_error)  # unless it has its own
    app.set_error_serializer(handlers.serialize)
    _private.wrap_handlers(app, handlers.guarded)
    _private.put_first(app, Finisher(pipeline))
