"""Answers an exception that leaves a view or middleware, with Django's own signals and logs."""

from __future__ import annotations

import logging
from collections.abc import Callable

from django.conf import settings
from django.core import exceptions, signals
from django.http import Http404, HttpRequest, HttpResponse
from django.urls import Resolver404
from django.utils.log import log_response
from django.views import csrf

import errcore
from errcore import adapter

from . import _private
from ._answers import (
    answer_for,
    envelope_for_framework,
    leaves_to_framework,
    note_response,
    policy_for,
)
from ._classify import TOO_LARGE_ERRORS
from ._reasons import hide_csrf_origin
from ._request import Request
from ._response import add_error_headers, response_for
from ._settings import get_pipeline
from ._state import state_of

_ERRORS_WITH_A_PAGE = {400: exceptions.BadRequest, 403: exceptions.PermissionDenied, 404: Http404}


class PendingError(HttpResponse):
    """An empty response that carries an error out to errcore's middleware, which answers it.

    Other middleware may replace this response on the way, as APPEND_SLASH, locale prefixes and flat
    pages do with a 404. The request has then not failed, and nothing is reported.
    """

    def __init__(self, error: Exception, status: int) -> None:
        super().__init__(status=status)
        self.error = error


def response_for_exception(
    stock: Callable[[HttpRequest, Exception], HttpResponse], request: HttpRequest, error: Exception
) -> HttpResponse:
    """Stand in for Django's function of this name, which is `stock`."""
    if not state_of(request).is_covered:
        return stock(request, error)
    if (policy := policy_for(request)) is None:
        return _stock_response(stock, request, error)
    if leaves_to_framework(request, error):
        note_response(request, response := stock(request, error))
        return response
    if isinstance(error, Resolver404) and request.resolver_match is None:
        adapter.note_request_id(get_pipeline(), Request(request))
        return PendingError(error, 404) if policy.handle_404 else stock(request, error)
    answer = answer_for(request, error)
    response = response_for(request, answer)
    if isinstance(error, exceptions.SuspiciousOperation):
        _log_suspicious(request, error, response)
    elif answer.status >= 500 and policy.log != "none" and _was_logged_as_crash(request, error):
        _private.mark_logged(response)
    if answer.envelope.unhandled:
        _send_signal(request, [adapter.sole_leaf(error)])
        if settings.DEBUG_PROPAGATE_EXCEPTIONS:
            raise error
    return response


def _send_signal(request: HttpRequest, errors: list[BaseException]) -> None:
    """The signal's receivers find the error in sys.exc_info().

    Raising the error adds this frame to its traceback. The error and the frame would then keep each
    other alive, and with them the view's variables. So the error is popped from a list, and its
    earlier traceback is restored.
    """
    before = errors[0].__traceback__, errors[0].__context__
    try:
        raise errors.pop()
    except Exception as error:
        error.__traceback__, error.__context__ = before
        signals.got_request_exception.send(sender=None, request=request)


def _stock_response(
    stock: Callable[[HttpRequest, Exception], HttpResponse], request: HttpRequest, error: Exception
) -> HttpResponse:
    """On a request that is left alone, let Django answer, but with the status of a known error."""
    if (envelope := envelope_for_framework(request, error)) is None:
        return stock(request, error)
    if cls := _ERRORS_WITH_A_PAGE.get(envelope.status):
        try:
            raise cls(*filter(None, [envelope.detail])) from error
        except cls as native:  # the pages under DEBUG read sys.exc_info()
            response = stock(request, native)
    else:
        text = envelope.detail or envelope.title
        response = HttpResponse(text, "text/plain; charset=utf-8", envelope.status)
    return add_error_headers(response, envelope)


def _was_logged_as_crash(request: HttpRequest, error: Exception) -> bool:
    return (
        not isinstance(adapter.sole_leaf(error), errcore.HTTPError)
        and Request(request).crash_log(error) is not None
        and get_pipeline().plugin_manager.has_plugin("errcore.log")
    )


def _log_suspicious(request: HttpRequest, error: Exception, response: HttpResponse) -> None:
    """Log to `django.security`, as Django's own handler does."""
    is_too_large = isinstance(error, TOO_LARGE_ERRORS)
    if is_too_large:
        _private.forget_unparsable_form(request)
    log_response(
        "%s",
        str(error),
        response=response,
        request=request,
        logger=logging.getLogger(f"django.security.{type(error).__name__}"),
        level="error",
        exception=None if is_too_large else error,
    )


def csrf_failure(request: HttpRequest, reason: str = "") -> HttpResponse:
    """The CSRF_FAILURE_VIEW of a project that has not chosen one."""
    if (
        not state_of(request).is_covered
        or policy_for(request) is None
        or leaves_to_framework(request)
    ):
        note_response(request, response := csrf.csrf_failure(request, reason))
        return response
    return PendingError(errcore.Forbidden(f"CSRF Failed: {hide_csrf_origin(reason)}"), 403)
