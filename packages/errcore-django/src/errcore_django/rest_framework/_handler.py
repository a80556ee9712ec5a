"""The EXCEPTION_HANDLER, which answers the errors of REST framework's views."""

from __future__ import annotations

from typing import Any

from django.http import HttpResponse
from rest_framework.exceptions import APIException

import errcore

from .._bypasses import warn_without_middleware
from .._respond import (
    answer_inside_view,
    for_the_framework,
    leaves_to_django,
    policy_for,
    with_headers,
)
from .._settings import installation
from .._state import state_of
from ._dialect import uses_stock_dialect
from ._private import django_request
from ._response import Answer, stock_response

_JSON = ("Content-Type", "application/json")


def exception_handler(exc: Exception, context: dict[str, Any]) -> HttpResponse | None:
    """Answer a view's error through the pipeline, and roll back ATOMIC_REQUESTS.

    It returns REST framework's `Response`, or None for an exception that is to leave the view.
    """
    request = django_request(context.get("request"))
    if request is not None and (policy := policy_for(request)) is None:
        if isinstance(exc, errcore.HTTPError) and (envelope := for_the_framework(request, exc)):
            return _stock_answer(envelope, context)
    elif request is not None and _is_an_error(exc) and not leaves_to_django(request, exc):
        if not state_of(request).is_covered:
            warn_without_middleware(installation().coverage)
        state_of(request).is_in_rest_framework = True
        answer = answer_inside_view(request, exc, (APIException,))
        if answer is None:
            return None
        is_stock = policy and uses_stock_dialect(policy) and _JSON in answer.headers
        return stock_response(answer, exc) if is_stock else Answer(answer, exc)
    response: HttpResponse | None = _stock_handler(exc, context)
    return response


def _stock_handler(exc: Exception, context: dict[str, Any]) -> Any:
    from rest_framework.views import exception_handler as stock  # it reads this very setting

    return stock(exc, context)


def _stock_answer(envelope: errcore.ErrorEnvelope, context: dict[str, Any]) -> HttpResponse:
    native = APIException(envelope.detail or envelope.title, envelope.code)
    native.status_code = envelope.status
    return with_headers(_stock_handler(native, context), envelope)


def _is_an_error(exc: Exception) -> bool:
    return not isinstance(exc, APIException) or 400 <= exc.status_code < 600
