"""Puts errcore's exception handlers and wrappers on a `NinjaAPI`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import ninja
from django.core.exceptions import ImproperlyConfigured
from django.http import Http404, HttpRequest, HttpResponse
from ninja import NinjaAPI, errors

import errcore

from .._answers import (
    answer_inside_view,
    envelope_for_framework,
    leaves_to_framework,
    note_response,
    policy_for,
    roll_back_atomic_requests,
)
from .._response import add_error_headers, response_for
from .._settings import installation
from .._state import ValidationContext, note_validation_context, state_of
from ._openapi import schema_with_errors
from ._private import body_argument, exception_handlers

_Handler: TypeAlias = Callable[[HttpRequest, Exception], HttpResponse]
# In quotes, since an older Ninja lacks the class, and `install` has to say so.
_Contexts: TypeAlias = "list[errors.ValidationErrorContext[Any]]"
_NINJA_ERRORS = (errors.HttpError, errors.ValidationError)


def install(api: NinjaAPI) -> None:
    """Replace the API's stock exception handlers. The policy comes from the ERRCORE setting.

    Raises `ImproperlyConfigured` for a django-ninja older than 1.4.
    """
    if not hasattr(api, "validation_error_from_error_contexts"):
        raise ImproperlyConfigured(
            f"errcore needs django-ninja 1.4 or newer, and this is {ninja.__version__}; "
            'upgrade with: pip install "django-ninja>=1.4"'
        )
    if "create_temporal_response" in vars(api):  # errcore is installed already
        return
    for cls in (Exception, Http404, *_NINJA_ERRORS):
        stock = exception_handlers(api)[cls]
        if getattr(stock, "func", stock).__module__ == errors.__name__:
            api.add_exception_handler(cls, partial(_on_error, api, stock))
        else:
            _warn_of_catch_alls(cls, stock)
    # Each wrapper takes the method that it replaces as an argument.
    vars(api).update(
        add_exception_handler=partial(_add_handler_and_warn, api.add_exception_handler),
        validation_error_from_error_contexts=partial(
            _make_validation_error, api.validation_error_from_error_contexts
        ),
        on_exception=partial(_note_framework_error, api.on_exception),
        get_openapi_schema=partial(schema_with_errors, api, api.get_openapi_schema),
        create_temporal_response=partial(_keep_temporal_response, api.create_temporal_response),
    )


def _on_error(
    api: NinjaAPI, stock: _Handler, request: HttpRequest, error: Exception
) -> HttpResponse:
    has_error_status = not isinstance(error, errors.HttpError) or 400 <= error.status_code < 600
    if policy_for(request) is None:
        if isinstance(error, errcore.HTTPError) and (
            envelope := envelope_for_framework(request, error)
        ):
            return _stock_response_for(api, request, envelope)
        return stock(request, error)
    if not has_error_status or leaves_to_framework(request, error):
        return stock(request, error)
    if (answer := answer_inside_view(request, error, _NINJA_ERRORS)) is None:
        raise error
    return response_for(request, answer)


def _stock_response_for(
    api: NinjaAPI, request: HttpRequest, envelope: errcore.ErrorEnvelope
) -> HttpResponse:
    """Have Ninja answer one of errcore's errors as if the error were Ninja's own."""
    roll_back_atomic_requests()
    native = errors.HttpError(envelope.status, envelope.detail or envelope.title)
    return add_error_headers(api.on_exception(request, native), envelope)


def _warn_of_catch_alls(cls: type[Exception], handler: _Handler) -> None:
    if cls is Exception:
        installation().coverage.warn(
            handler,
            "is the application's handler for Ninja's Exception",
            "errcore reports only the crashes that it raises again, so raise them or remove it",
        )
    elif cls is errors.HttpError:
        installation().coverage.warn_of_handler(handler, "Ninja's HttpError", for_http_errors=True)


def _add_handler_and_warn(
    add: Callable[..., None], exc_class: type[Exception], handler: _Handler
) -> None:
    add(exc_class, handler)
    _warn_of_catch_alls(exc_class, handler)


def _note_framework_error(
    on_exception: _Handler, request: HttpRequest, error: Exception
) -> HttpResponse:
    """Tell the core of an error before any handler runs, since the application's may answer it.

    Otherwise that handler's response to one of Ninja's errors would pass for a returned error.
    """
    leaves_to_framework(request, error)
    note_response(request, response := on_exception(request, error))
    return response


def _make_validation_error(
    make_error: Callable[[_Contexts], errors.ValidationError], contexts: _Contexts
) -> errors.ValidationError:
    """Keep what Ninja's error lacks: the names of body arguments, and validators' exceptions."""
    error = make_error(contexts)
    originals = [each for c in contexts for each in c.pydantic_validation_error.errors()]
    arguments = [name for c in contexts if (name := body_argument(c.model))]
    is_paired = len(originals) == len(error.errors)
    note_validation_context(error, ValidationContext(originals if is_paired else (), arguments))
    return error


def _keep_temporal_response(
    make_response: Callable[[HttpRequest], HttpResponse], request: HttpRequest
) -> HttpResponse:
    response = state_of(request).ninja_response = make_response(request)
    return response
