"""Wires a pipeline into a Starlette or FastAPI application, and into those mounted on it."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

from starlette import applications
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.routing import Mount
from starlette.types import ASGIApp
from starlette.websockets import WebSocket

import errcore
from errcore import adapter

from . import _classify, _private
from ._crash_handler import call_handler, wrap_crash_handler
from ._layers import Inner, Outer
from ._openapi import describe_errors
from ._respond import Installation, Request
from ._responds import ResponseChecker
from ._state import exchange_of

if TYPE_CHECKING:
    from starlette.applications import Starlette
else:  # instrumentation rebinds the name to a subclass, even in the class's own module
    Starlette = next(
        cls for cls in applications.Starlette.__mro__ if cls.__module__ == applications.__name__
    )


def install(
    app: Starlette,
    policy: adapter.PolicyLike = None,
    *,
    plugins: Iterable[object] = (),
    reraise: bool = False,
    catch_inside: bool = False,
) -> errcore.Pipeline:
    """Answer every failure of `app` through a pipeline, and return that pipeline.

    `policy` is a `Policy`, a path, a preset's name or a mapping. None stands for the file that
    ERRCORE_POLICY names, or else the defaults. `plugins` are objects with hooks. With `reraise`, a
    crash is raised again once it is answered, for the test client or the server. With
    `catch_inside`, the application's middleware sees a view's crash as a 500 response.

    A bad policy raises `PolicyError`, and a bad plugin `pluggy.PluginValidationError`. Raises
    `RuntimeError` if `app` has already started.
    """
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
        _attach(Installation(app, adapter.Coverage(pipeline), reraise, catch_inside))
    return pipeline


def _attach(installation: Installation) -> None:
    app = installation.app
    app.state.errcore = installation.coverage.pipeline
    handler = _exception_handler(installation)
    for cls in _classify.framework_error_classes():
        stock = app.exception_handlers.get(cls)
        if stock is None or getattr(stock, "__module__", "").startswith("fastapi."):
            installation.displaced[cls] = stock
            app.add_exception_handler(cls, handler)
    app.exception_handlers.setdefault(errcore.HTTPError, handler)
    _private.wrap_stack_builder(app, partial(_build, installation))
    describe_errors(app, installation.coverage.pipeline, installation.mounted_at)
    _warn_of_catch_alls(installation)


def _exception_handler(installation: Installation) -> Callable[..., Any]:
    async def on_error(request: HTTPConnection, error: Exception) -> Response | None:
        described = Request(request.scope, request)
        is_left_alone = installation.is_left_alone(described, error)
        is_http = request.scope["type"] == "http"
        can_refuse = not is_http and _can_be_refused(request)
        if not is_left_alone and (is_http or can_refuse):
            response: Response | None = installation.respond(described, error, has_escaped=False)
        elif not is_http and (
            isinstance(error, errcore.HTTPError)
            or (isinstance(error, HTTPException) and not is_left_alone)
        ):
            raise error  # for the outer layer, which closes the socket
        else:
            response = await installation.respond_as_without_errcore(request, error)
            installation.note_response(request.scope, response)
        if response is None or not can_refuse:
            return response
        await cast(WebSocket, request).send_denial_response(response)
        return None

    return on_error


def _can_be_refused(websocket: HTTPConnection) -> bool:
    """Ask the sender, since each of Starlette's layers has a WebSocket with its own state."""
    sender = exchange_of(websocket.scope).sender
    return sender is not None and sender.can_answer


def _warn_of_catch_alls(installation: Installation) -> None:
    keys = [HTTPException, _classify.loaded_class("fastapi", "HTTPException")]
    for key in keys if installation.catch_inside else [*keys, Exception, 500]:
        handler = installation.app.exception_handlers.get(key)
        if handler is not None and getattr(handler, "__module__", None) != __name__:
            name = str(getattr(key, "__name__", key))
            installation.coverage.warn_of_handler(handler, name, for_http_errors=key in keys)


def _build(installation: Installation, stock: Callable[[], ASGIApp]) -> ASGIApp:
    app = installation.app
    _warn_of_catch_alls(installation)
    for path, mounted in _mounted_apps(app.router, installation.mounted_at, {id(app)}):
        if not hasattr(mounted.state, "errcore"):
            _attach(replace(installation, app=mounted, mounted_at=path, displaced={}))
            mounted.middleware_stack = None
    if installation.coverage.takes_returned:
        _wrap_application_handlers(installation)
    # One assignment, since threads may build the stack at the same time.
    layers: tuple[object, ...] = (Inner, ResponseChecker)
    own = [item for item in app.user_middleware if item.cls not in layers]
    app.user_middleware = [*own, *_inner_layers(installation, own)]
    installation.crash_handler = None if installation.catch_inside else wrap_crash_handler(app)
    outer, stack = partial(Outer, installation=installation), stock()
    if _private.insert_at_the_top(stack, outer):
        return stack
    problem = "is at the top of the middleware stack, and errcore cannot see what is below it"
    installation.coverage.warn(stack, problem, "Have it keep the next layer in an attribute")
    return outer(stack)


def _wrap_application_handlers(installation: Installation) -> None:
    """Note each error that a handler gets, to tell the handler's response from a returned error."""

    async def note_and_call(
        handler: Callable[..., object], request: HTTPConnection, error: Exception
    ) -> Response | None:
        installation.note_error(request.scope, error)
        response = await call_handler(handler, request, error)
        installation.note_response(request.scope, response)
        return response

    handlers = installation.app.exception_handlers
    for key, handler in handlers.items():
        module = getattr(getattr(handler, "func", handler), "__module__", None)
        if key not in (Exception, 500) and module != __name__:
            handlers[key] = partial(note_and_call, handler)


def _inner_layers(installation: Installation, own: list[Middleware]) -> Iterator[Middleware]:
    if own:
        in_a_span = any(_private.is_tracing(item.cls) for item in own[1:])
        yield Middleware(Inner, installation=installation, in_a_span=in_a_span)
    if installation.coverage.checks_responses:
        yield Middleware(ResponseChecker)


def _mounted_apps(node: object, path: str, seen: set[int]) -> Iterator[tuple[str, Starlette]]:
    """Find applications below routers, mounts and any middleware around them."""
    path += node.path if isinstance(node, Mount) else ""
    children = [getattr(node, name, None) for name in ("app", "original_router")]
    if isinstance(node, Mount):
        children.append(_private.find_below(node.app, Starlette))
    for child in (*children, *getattr(node, "routes", ())):
        if child is not None and id(child) not in seen and not inspect.isroutine(child):
            seen.add(id(child))
            yield from (
                [(path, child)]
                if isinstance(child, Starlette)
                else _mounted_apps(child, path, seen)
            )
