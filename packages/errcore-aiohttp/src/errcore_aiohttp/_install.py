"""Wires a pipeline into an aiohttp application."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from itertools import takewhile

from aiohttp import web, web_app
from aiohttp.typedefs import Middleware

import errcore
from errcore import adapter

from . import _classify
from ._middleware import (
    answering_middleware,
    check_request_id,
    note_response_start,
    translating_middleware,
)

_PIPELINE = web.AppKey("errcore", errcore.Pipeline)


def install(
    app: web.Application, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer every failure of `app` and its sub-applications, and return the pipeline.

    `policy` is a `Policy`, a path, a preset's name or a mapping. None stands for the file that
    ERRCORE_POLICY names, or else the defaults. `plugins` are objects with hooks. A bad policy
    raises `PolicyError`, and a bad plugin `pluggy.PluginValidationError`. Raises `RuntimeError` if
    `app` has started, or is already a sub-application.
    """
    if not isinstance(app, web_app.Application):  # instrumentation rebinds web.Application
        raise TypeError(f"install() takes an aiohttp.web.Application, not {type(app).__name__}")
    installed = app.get(_PIPELINE)
    pipeline = adapter.create_pipeline(_classify, policy, plugins, installed=installed)
    if installed is None:
        _attach(app, pipeline)
    return pipeline


def _attach(app: web.Application, pipeline: errcore.Pipeline) -> None:
    if app.middlewares.frozen:
        raise RuntimeError(
            "errcore is installed too late: the application has started or was added as a "
            "sub-application; call install() where the root application is created"
        )
    coverage = adapter.Coverage(pipeline)
    middleware = answering_middleware(coverage)
    # Below the tracing middleware, whose span must be open when an error is reported.
    app.middlewares.insert(len(list(takewhile(_is_tracing, app.middlewares))), middleware)
    app.on_response_prepare.append(note_response_start)
    app.on_startup.append(partial(_on_startup, middleware, coverage))
    app[_PIPELINE] = pipeline


def _is_tracing(middleware: object) -> bool:
    return getattr(middleware, "__module__", "").startswith("opentelemetry.")


async def _on_startup(own: Middleware, coverage: adapter.Coverage, app: web.Application) -> None:
    """This runs at start-up, so middleware that was added after `install` counts too."""
    chain = app.middlewares
    for outer in takewhile(lambda middleware: middleware is not own, chain):
        if not _is_tracing(outer):
            remedy = "Append it to app.middlewares, or add it before install()"
            coverage.warn(outer, "is middleware outside errcore's", remedy)
    if not app.on_response_prepare.frozen:  # last, to see what the application's hooks have set
        app.on_response_prepare.append(partial(check_request_id, coverage.pipeline))
    if not chain.frozen and own in chain:
        for index in range(len(chain), list(chain).index(own) + 1, -1):
            chain.insert(
                index, translating_middleware(coverage, ends_a_span=_is_tracing(chain[index - 1]))
            )
