"""The decorators that declare what a Django or REST framework view returns and raises."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from django.http import HttpResponse

from errcore import adapter

_View = TypeVar("_View", bound=Callable[..., Any])


def responds(schemas: adapter.Schemas) -> Callable[[_View], _View]:
    """Declare a view's responses, as in `responds({200: Order, "4xx": None})`.

    Returns a decorator. `schemas` maps a status or a class to a schema, or to None for any body.
    Under the policy's `responses.validate`, a response that does not fit becomes a 500.
    """
    return adapter.checking_responses(schemas, _check_response)


def _check_response(response: object, arguments: object, check: adapter.ResponseCheck) -> None:
    if not isinstance(response, HttpResponse):
        return
    if getattr(response, "is_rendered", True):
        check(response.status_code, response.get("Content-Type"), response.content)
    elif hasattr(response, "data"):  # REST framework renders after the view has returned
        from rest_framework.renderers import JSONRenderer

        check(response.status_code, "application/json", JSONRenderer().render(response.data))
    else:
        check(response.status_code, None, None)


raises = adapter.raises
