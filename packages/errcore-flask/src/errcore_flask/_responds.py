"""Checks what a Flask view returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

import flask

from errcore import adapter

_View = TypeVar("_View", bound=Callable[..., Any])


def responds(schemas: adapter.Schemas) -> Callable[[_View], _View]:
    """Declare a view's responses, as in `responds({200: Order, "4xx": None})`.

    Returns a decorator. `schemas` maps a status or a class to a schema, or to None for any body.
    Under the policy's `responses.validate`, a response that does not fit becomes a 500.
    """
    return adapter.checking_responses(schemas, _check_result)


def _check_result(
    result: flask.typing.ResponseReturnValue, arguments: object, check: adapter.ResponseCheck
) -> None:
    response = flask.current_app.make_response(result)
    if not response.is_streamed and not response.direct_passthrough:
        check(response.status_code, response.content_type, response.get_data())


raises = adapter.raises
