"""errcore for REST framework.

REST_FRAMEWORK = {"EXCEPTION_HANDLER": "errcore_django.rest_framework.exception_handler"}
"""

from __future__ import annotations

from typing import Any

from django.http import HttpResponse
from rest_framework.exceptions import APIException

from ._classify import IN_REST_FRAMEWORK
from ._private import django_request
from ._respond import answer_inside_view
from ._rest_framework_response import Answer
from ._settings import installation

__all__ = ["exception_handler"]


def exception_handler(exc: Exception, context: dict[str, Any]) -> HttpResponse | None:
    """Answer a view's error through the pipeline, and roll back ATOMIC_REQUESTS.

    It returns REST framework's `Response`, or None for an exception that is to leave the view.
    """
    request = django_request(context.get("request"))
    if request is not None and installation().covers(request) and _is_an_error(exc):
        setattr(request, IN_REST_FRAMEWORK, True)
        answer = answer_inside_view(request, exc, (APIException,))
        return None if answer is None else Answer(answer, exc)
    from rest_framework.views import exception_handler as stock  # it reads this very setting

    return stock(exc, context)


def _is_an_error(exc: Exception) -> bool:
    return not isinstance(exc, APIException) or 400 <= exc.status_code < 600
