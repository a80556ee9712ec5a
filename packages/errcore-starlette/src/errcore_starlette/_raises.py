"""Lists the declared errors of a route, a router or a dependency."""

from __future__ import annotations

from collections.abc import Iterator
from http.client import responses as _PHRASES
from typing import Any, TypeVar

import errcore
from errcore import adapter

_LISTED = "x-errcore-raises"
_DEFAULT_DESCRIPTIONS = (*_PHRASES.values(), "Additional Response")
_Function = TypeVar("_Function")

# FastAPI passes a route's `responses` through JSON, so a class travels there as an index.
_classes: list[type[errcore.HTTPError]] = []


class _UniqueStatus(int):
    """A status that, as a dictionary key, never overwrites an equal one.

    FastAPI lays a route's `responses` over its router's key by key, and only later merges the
    entries whose keys spell the same status.
    """

    def __hash__(self) -> int:
        return id(self)


class _Responses(dict[int | str, dict[str, Any]]):
    """A value for FastAPI's `responses` that is also a decorator. It looks keys up by value."""

    errors: tuple[type[errcore.HTTPError], ...] = ()

    def __call__(self, function: _Function) -> _Function:
        return adapter.raises(*self.errors)(function)

    def __contains__(self, status: object) -> bool:
        return status in list(self)

    def __missing__(self, status: int | str) -> dict[str, Any]:
        for key, response in self.items():
            if key == status:
                return response
        raise KeyError(status)

    def get(self, status: int | str, default: Any = None) -> Any:
        return self[status] if status in self else default  # noqa: SIM401


def raises(*errors: type[errcore.HTTPError]) -> _Responses:
    """List the errors of a route or router: `@app.get(..., responses=raises(OutOfCredit))`.

    As a decorator on a dependency, `raises` lists the errors for every route that uses the
    dependency. Anything but a subclass of `HTTPError` raises `TypeError`.
    """
    adapter.raises(*errors)  # raises if one is not an error class
    responses = _Responses()
    responses.errors = errors
    for error in errors:
        if error not in _classes:
            _classes.append(error)
        if error.status not in responses:
            responses[_UniqueStatus(error.status)] = {_LISTED: []}
        responses[error.status][_LISTED].append(_classes.index(error))
    return responses


def take_listed(operation: dict[str, Any]) -> Iterator[type[errcore.HTTPError]]:
    """Remove the marks that `raises` put into an operation, and yield their error classes."""
    responses = operation.get("responses", {})
    for key in [key for key in responses if _LISTED in responses[key]]:
        yield from (_classes[index] for index in responses[key].pop(_LISTED))
        if (
            responses[key].keys() == {"description"}
            and responses[key]["description"] in _DEFAULT_DESCRIPTIONS
        ):
            del responses[key]  # a rule or the policy may give the error another status
