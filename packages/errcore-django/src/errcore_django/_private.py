"""Everything that errcore uses of Django beyond its public seams.

A test fails by name when a release removes one of these. The folders for REST framework and Ninja
each have such a module too.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial

from django.core.handlers import exception as django_handlers
from django.http import HttpRequest, HttpResponseBase

from errcore import adapter


@cache
def wrap_response_for_exception(wrapper: Callable[..., HttpResponseBase]) -> None:
    """Have Django call `wrapper(stock, request, error)` wherever an exception leaves a layer.

    Django turns an exception into a response between every two layers of middleware, so no
    middleware sees the errors of another, or an unknown URL.
    """
    stock = django_handlers.response_for_exception
    vars(django_handlers)["response_for_exception"] = partial(wrapper, stock)


def mark_logged(response: HttpResponseBase) -> None:
    """Keep Django from logging the response again, which would send the admins a second mail."""
    vars(response)["_has_been_logged"] = True


def forget_unparsable_form(request: HttpRequest) -> None:
    """Empty request.POST, as Django does after an oversized form. Reading it would raise again."""
    request._mark_post_parse_error()  # type: ignore[attr-defined]


def json_call_behind(error: BaseException) -> tuple[object, bool]:
    """Return the text that `json.loads` was given, and whether its caller mentions `body`.

    Django has no parser of its own, so nothing else says whether that text was the request's.
    """
    calls = adapter.calls_in(error)
    index = [call.module for call in calls].index("json")
    return calls[index].variables.get("s"), calls[index - 1].mentions("body")
