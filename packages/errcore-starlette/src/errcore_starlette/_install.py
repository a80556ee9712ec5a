"""Wires a pipeline into a Starlette or FastAPI application, and into those mounted on it."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

import errcore
from errcore import adapter

from . import _classify
from ._catcher import Catcher
from ._openapi import describe_errors
from ._respond import is_left_alone, plain_response, respond
from ._responds import ResponseChecker


def install(
    app: Starlette, policy: adapter.PolicyLike = None, *, plugins: Iterable[object] = ()
) -> errcore.Pipeline:
    """Answer every failure of `app` through a pipeline, and return that pipeline."""
    if not isinstance(app, Starlette):
        raise TypeError(f"install() takes a Starlette or FastAPI app, not {type(app).__name__}")
    installed = getattr(app.state, "errcore", None)
    if installed is None and app.middleware_stack is not None:
        raise RuntimeError(
            "errcore is installed too late: the application has already started; call install() "
            "where the application is created"
        )
    pipeline = adapter.create_pipeline(_classify, policy, plugins, installed=installed)
    if installed is None:
        _attach(app, pipeline)
    return pipeline


def _attach(app: Starlette, pipeline: errcore.Pipeline) -> None:
    app.state.errcore = pipeline
    for cls in (HTTPException, _classify.loaded("fastapi.exceptions", "RequestValidationError")):
        stock = app.exception_handlers.get(cls)
        if cls and (stock is None or getattr(stock, "__module__", "").startswith("fastapi.")):
            app.add_exception_handler(cls, _handler(pipeline, stock))
    # The stack is built at start-up, so middleware and mounts added after install() count too.
    vars(app)["build_middleware_stack"] = partial(_build, app, pipeline, app.build_middleware_stack)
    describe_errors(app, pipeline)


def _handler(pipeline: errcore.Pipeline, stock: Any) -> Any:
    policy = pipeline.policy

    async def on_error(request: Any, error: Any) -> Any:
        if request.scope["type"] != "http" or is_left_alone(error, policy):
            return await stock(request, error) if stock else plain_response(error)
        return respond(pipeline, request, error)

    return on_error


def _build(app: Starlette, pipeline: errcore.Pipeline, stock: Any) -> ASGIApp:
    describe_errors(app, pipeline)  # again, in case the application has replaced `app.openapi`
    for mounted in _mounted(app.router, {id(app)}):
        if not hasattr(mounted.state, "errcore"):
            _attach(mounted, pipeline)
            mounted.middleware_stack = None
    own, catcher = app.user_middleware, Middleware(Catcher, pipeline)
    app.user_middleware = [catcher, *own, catcher] if own else [catcher]
    if pipeline.policy.responses.validate:
        app.user_middleware.append(Middleware(ResponseChecker))
    try:
        stack: Any = stock()
    finally:
        app.user_middleware = own
    if getattr(app, "max_body_size", None) is not None:
        stack.app = Catcher(stack.app, pipeline)  # the limiter is outside all other middleware
    built: ASGIApp = _StandsAside(stack.app) if type(stack) is ServerErrorMiddleware else stack
    return built


class _StandsAside(ServerErrorMiddleware):
    """The catchers leave it nothing to catch. It stays because instrumentation looks for it."""

    def __call__(self, scope: Scope, receive: Receive, send: Send) -> Any:
        return self.app(scope, receive, send)


def _mounted(node: object, seen: set[int]) -> Iterator[Starlette]:
    """Find applications below routers, mounts and any middleware around them."""
    children = [getattr(node, name, None) for name in ("app", "original_router")]
    for child in (*children, *getattr(node, "routes", ())):
        if child is not None and id(child) not in seen and not inspect.isroutine(child):
            seen.add(id(child))
            yield from [child] if isinstance(child, Starlette) else _mounted(child, seen)
