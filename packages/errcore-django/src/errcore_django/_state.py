"""All the state that the adapter keeps on a request, a response or an exception.

The core keeps its own state, the `Outcome`, in `request.META` or the ASGI scope.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from django.http import HttpRequest, HttpResponse, HttpResponseBase

import errcore

_REQUEST_STATE = "errcore_state"
_ANSWER = "errcore_answer"
_VALIDATION_CONTEXT = "errcore_validation_context"


class RequestState:
    """What the middleware and the exception handlers tell each other about one request."""

    is_covered: bool = False
    """The request has passed through the middleware, and the ERRCORE setting covers its path."""
    holds_reports: bool = False
    """An error was answered in the event loop. The middleware reports it later, from a thread."""
    inherited_language: str | None = None
    """The thread's language when the request arrived: "" for none, and None if it was not noted."""
    is_in_rest_framework: bool = False
    """The error came from a REST framework view, which sends the text of Django's 404."""
    ninja_response: HttpResponse | None = None
    """The response that Ninja gives an operation to edit. The answer takes over its cookies."""


def state_of(request: object) -> RequestState:
    """Return the request's state, which is made on first use.

    REST framework's request gives the state of the Django request that it wraps. Any other object
    gives a blank state, since a hook may be called with any `request.native`.
    """
    state = getattr(request, _REQUEST_STATE, None)
    if not isinstance(state, RequestState):
        state = RequestState()
        if isinstance(request, HttpRequest):
            setattr(request, _REQUEST_STATE, state)
    return state


def answer_of(response: HttpResponseBase) -> errcore.ErrorResponse | None:
    """Return the answer that errcore wrote into the response, or None for anyone else's."""
    return getattr(response, _ANSWER, None)


def note_answer(response: HttpResponseBase, answer: errcore.ErrorResponse) -> None:
    setattr(response, _ANSWER, answer)


class ValidationContext(NamedTuple):
    """What Ninja knows when it makes a `ValidationError`, but leaves out of that error."""

    pydantic_errors: Sequence[Mapping[str, Any]]
    """pydantic's entry for each of Ninja's entries, or empty if the two lists do not pair up."""
    body_arguments: Sequence[str]
    """The names of the view's arguments that hold a whole body."""


def validation_context_of(error: Exception) -> ValidationContext | None:
    """Return None for a `ValidationError` that the application raised itself."""
    return getattr(error, _VALIDATION_CONTEXT, None)


def note_validation_context(error: Exception, context: ValidationContext) -> None:
    setattr(error, _VALIDATION_CONTEXT, context)
