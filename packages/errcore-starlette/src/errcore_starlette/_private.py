"""Everything that errcore uses of Starlette and FastAPI beyond their public seams.

A test fails by name when a release removes one of these.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from starlette.applications import Starlette
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.responses import Response
from starlette.routing import Router
from starlette.types import ASGIApp, Message, Scope

from errcore import adapter

from ._state import exchange_of

if TYPE_CHECKING:
    from fastapi.dependencies.models import Dependant

_Wanted = TypeVar("_Wanted")
_BODY_LIMIT = "starlette.max_body_size"
_LIMITER_HEADERS = [(b"content-length", b"17"), (b"content-type", b"text/plain; charset=utf-8")]
_SOLVER = ("fastapi.dependencies.utils", "solve_dependencies")


def wrap_stack_builder(app: Starlette, build: Callable[[Callable[[], ASGIApp]], ASGIApp]) -> None:
    """Have `build` make the middleware stack at start-up, when the application is complete.

    `add_middleware` cannot put a layer outside the body limiter and FastAPI's telemetry.
    """
    earlier = vars(app).get("build_middleware_stack")
    stock = earlier or (lambda: type(app).build_middleware_stack(app))
    vars(app)["build_middleware_stack"] = partial(build, stock)


def insert_at_the_top(stack: object, layer: Callable[[ASGIApp], ASGIApp]) -> bool:
    """Insert a layer just inside ServerErrorMiddleware and tracing. Return False if impossible.

    There, errors are still unanswered and the request's span is still open.
    """
    above: Any = find_below(stack, ServerErrorMiddleware)
    if above is None:
        return False
    while _must_stay_outside(above.app):
        above = above.app
    above.app = layer(above.app)
    return True


def find_below(wrapper: object, cls: type[_Wanted]) -> _Wanted | None:
    """Find an application or a layer below whatever has been wrapped around it."""
    layers = [wrapper]
    for layer in islice(layers, 200):
        if isinstance(layer, cls):
            return layer
        if not isinstance(layer, Starlette | Router | type):  # they lead to other stacks
            layers += filter(callable, _referenced_by(layer))
    return None


def _referenced_by(wrapper: object) -> Iterator[object]:
    yield from (getattr(wrapper, name, None) for name in ("app", "__wrapped__", "__self__", "func"))
    yield from getattr(wrapper, "__dict__", {}).values()
    if isinstance(wrapper, partial):
        yield from (*wrapper.args, *wrapper.keywords.values())
    for cell in getattr(wrapper, "__closure__", None) or ():
        with suppress(ValueError):  # the cell is empty
            yield cell.cell_contents


def _must_stay_outside(layer: object) -> bool:
    return isinstance(layer, ServerErrorMiddleware) or is_tracing(type(layer))


def is_tracing(middleware: object) -> bool:
    return "opentelemetry" in getattr(middleware, "__module__", "").split(".")


def is_body_limit_response(scope: Scope, start: Message) -> bool:
    """Starlette's body limiter swaps any response for plain text, and raises nothing outwards."""
    return _BODY_LIMIT in scope and list(start.get("headers", ())) == _LIMITER_HEADERS


def is_body_limit_exception(error: BaseException) -> bool:
    return type(error).__module__.endswith("body_limit")


def is_fastapi_event_stream(scope: Scope) -> bool:
    return getattr(scope.get("route"), "is_sse_stream", False)


def unwrap_late_error(error: BaseException) -> BaseException:
    """Undo the RuntimeError that Starlette raises when an error comes too late for its handler."""
    is_wrapped = adapter.raised_in(error) == "starlette._exception_handler"
    return (is_wrapped and isinstance(error, RuntimeError) and error.__cause__) or error


def injected_response(error: BaseException, scope: Scope) -> Response | None:
    """Return the `response` that FastAPI gave this request's view and dependencies.

    FastAPI keeps the response in a local variable. A dependency could fetch the response, but only
    for the routes that are added after `install`.
    """
    for call in adapter.calls_in(error, (_SOLVER[0], "fastapi.routing")):
        if (call.module, call.function) == _SOLVER:
            variables = call.variables
            found = variables.get("response")
        elif call.module == "fastapi.routing" and call.mentions("solve_dependencies"):
            variables = call.variables
            found = getattr(variables.get("solved_result"), "response", None)
        else:
            continue
        if isinstance(found, Response) and _frame_serves_request(variables, scope):
            return found
    return None


def may_inject_a_response(app: Starlette, scope: Scope) -> bool:
    """Return False if the route is known never to ask for a `Response`, and True otherwise.

    Most errors can then skip `injected_response`, which costs a tenth of a whole request.
    """
    route: Any = scope.get("route")
    if type(route).__module__ != "fastapi.routing":  # a subclass may solve other dependencies
        return True
    try:
        if included := scope.get("fastapi"):  # an included router adds dependencies of its own
            if (context := included["effective_route_context"]).original_route is not route:
                return True
            route = context
        provider = route.dependency_overrides_provider
        is_as_declared = not provider.dependency_overrides and provider is app
        return not is_as_declared or _asks_for_a_response(route.dependant)
    except (AttributeError, KeyError):
        return True


def _asks_for_a_response(dependant: Dependant) -> bool:
    return bool(dependant.response_param_name) or any(
        map(_asks_for_a_response, dependant.dependencies)
    )


def failed_dependency(error: BaseException, scope: Scope) -> Dependant | None:
    """Return FastAPI's description of the dependency whose own call raised the error, if any."""
    solvers = [
        call.variables
        for call in adapter.calls_in(error, _SOLVER[:1])
        if call.function == _SOLVER[1] and _frame_serves_request(call.variables, scope)
    ]
    return solvers[-1].get("use_sub_dependant") if solvers else None


def _frame_serves_request(variables: Mapping[str, Any], scope: Scope) -> bool:
    """Prove that a frame is this request's: a reused exception holds other requests' frames too.

    Middleware may have copied the scope, and the copy then holds the same `Exchange`.
    """
    theirs = getattr(variables.get("request", variables.get("websocket")), "scope", None)
    return theirs is not None and (theirs is scope or exchange_of(theirs) is exchange_of(scope))
