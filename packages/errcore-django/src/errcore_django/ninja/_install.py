"""Puts errcore's exception handlers and wrappers on a `NinjaAPI`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import ninja
from django.core.exceptions import ImproperlyConfigured
from django.http import Http404, HttpRequest, HttpResponse
from ninja import NinjaAPI, errors

import errcore

from .._respond import (
    answer_inside_view,
    for_the_framework,
    leaves_to_django,
    policy_for,
    response_for,
    roll_back,
    with_headers,
)
from .._settings import installation
from .._state import ValidationContext, note_validation_context, state_of
from ._openapi import described
from ._private import body_argument, exception_handlers

_OWN = (errors.HttpError, errors.ValidationError)


def install(api: NinjaAPI) -> None:
    """Replace the API's stock exception handlers. The policy comes from the ERRCORE setting.

    Raises `ImproperlyConfigured` for a django-ninja older than 1.4.
    """
    if not hasattr(api, "validation_error_from_error_contexts"):
        raise ImproperlyConfigured(
            f"errcore needs django-ninja 1.4 or newer, and this is {ninja.__version__}; "
            'upgrade with: pip install "django-ninja>=1.4"'
        )
    if "create_temporal_response" in vars(api):
        return
    for cls in (Exception, Http404, *_OWN):
        stock = exception_handlers(api)[cls]
        if getattr(stock, "func", stock).__module__ == errors.__name__:
            api.add_exception_handler(cls, partial(_on_error, api, stock))
        else:
            _warn_of_catch_alls(cls, stock)
    vars(api).update(
        add_exception_handler=partial(_adding_handler, api.add_exception_handler),
        validation_error_from_error_contexts=partial(
            _noting_arguments, api.validation_error_from_error_contexts
        ),
        on_exception=partial(_noting_ninjas_own, api.on_exception),
        get_openapi_schema=partial(described, api, api.get_openapi_schema),
        create_temporal_response=partial(_remembering, api.create_temporal_response),
    )


def _on_error(
    api: NinjaAPI, stock: Callable[..., HttpResponse], request: HttpRequest, error: Exception
) -> HttpResponse:
    is_an_error = not isinstance(error, errors.HttpError) or 400 <= error.status_code < 600
    if policy_for(request) is None:
        if isinstance(error, errcore.HTTPError) and (envelope := for_the_framework(request, error)):
            return _stock_answer(api, request, envelope)
        return stock(request, error)
    if not is_an_error or leaves_to_django(request, error):
        return stock(request, error)
    if (answer := answer_inside_view(request, error, _OWN)) is None:
        raise error
    return response_for(request, answer)


def _stock_answer(
    api: NinjaAPI, request: HttpRequest, envelope: errcore.ErrorEnvelope
) -> HttpResponse:
    roll_back()
    native = errors.HttpError(envelope.status, envelope.detail or envelope.title)
    return with_headers(api.on_exception(request, native), envelope)


def _warn_of_catch_alls(cls: type, handler: Any) -> None:
    if cls in (Exception, errors.HttpError):
        coverage, name = installation().coverage, f"Ninja's {cls.__name__}"
        coverage.warn_of_handler(
            handler, name, hides_crashes=cls is Exception, for_http_errors=cls is not Exception
        )


def _adding_handler(add: Any, exc_class: type, handler: Any) -> None:
    add(exc_class, handler)
    _warn_of_catch_alls(exc_class, handler)


def _noting_ninjas_own(on_exception: Any, request: HttpRequest, error: Exception) -> Any:
    """What your handler makes of Ninja's own error must not be taken for a returned error."""
    leaves_to_django(request, error)
    return on_exception(request, error)


def _noting_arguments(make_error: Any, contexts: list[Any]) -> Any:
    """Keep what Ninja's error lacks: the names of body arguments, and validators' exceptions."""
    error = make_error(contexts)
    originals = [each for c in contexts for each in c.pydantic_validation_error.errors()]
    arguments = [name for c in contexts if (name := body_argument(c.model))]
    is_paired = len(originals) == len(error.errors)
    note_validation_context(error, ValidationContext(originals if is_paired else (), arguments))
    return error


def _remembering(
    make_response: Callable[[HttpRequest], HttpResponse], request: HttpRequest
) -> HttpResponse:
    response = state_of(request).ninja_response = make_response(request)
    return response
