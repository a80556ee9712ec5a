"""The EXCEPTION_HANDLER, which answers the errors of REST framework's views."""

from __future__ import annotations

from typing import Any, cast

from rest_framework.exceptions import APIException
from rest_framework.response import Response

import errcore

from .._answers import answer_inside_view, envelope_for_framework, leaves_to_framework, policy_for
from .._bypasses import warn_without_middleware
from .._response import add_error_headers
from .._settings import installation
from .._state import state_of
from ._classify import uses_stock_dialect
from ._private import django_request
from ._response import AnswerResponse, stock_dialect_response

_JSON_CONTENT_TYPE = ("Content-Type", "application/json")


def exception_handler(exc: Exception, context: dict[str, Any]) -> Response | None:
    """Answer a view's error through the pipeline, and roll back ATOMIC_REQUESTS.

    Returns REST framework's `Response`, or None for an exception that is to leave the view.
    """
    request = django_request(context.get("request"))
    if request is None:
        return _stock_handler(exc, context)
    if (policy := policy_for(request)) is None:
        if isinstance(exc, errcore.HTTPError) and (
            envelope := envelope_for_framework(request, exc)
        ):
            return _stock_response_for(envelope, context)
        return _stock_handler(exc, context)
    if not _has_error_status(exc) or leaves_to_framework(request, exc):
        return _stock_handler(exc, context)
    state = state_of(request)
    if not state.is_covered:
        warn_without_middleware(installation().coverage)
    state.is_in_rest_framework = True
    if (answer := answer_inside_view(request, exc, (APIException,))) is None:
        return None
    if uses_stock_dialect(policy) and _JSON_CONTENT_TYPE in answer.headers:
        return stock_dialect_response(answer, exc)
    return AnswerResponse(answer, exc)


def _stock_handler(exc: Exception, context: dict[str, Any]) -> Response | None:
    # Not at the top: importing the views loads the project's classes, which may import this module.
    from rest_framework.views import exception_handler as stock

    return stock(exc, context)


def _stock_response_for(envelope: errcore.ErrorEnvelope, context: dict[str, Any]) -> Response:
    """Have REST framework answer one of errcore's errors as if it were an `APIException`."""
    native = APIException(envelope.detail or envelope.title, envelope.code)
    native.status_code = envelope.status
    response = cast(Response, _stock_handler(native, context))  # never None for an APIException
    return add_error_headers(response, envelope)


def _has_error_status(exc: Exception) -> bool:
    """An `APIException` may also carry a redirect, or any other status."""
    return not isinstance(exc, APIException) or 400 <= exc.status_code < 600
