"""Everything that errcore uses of REST framework beyond its public seams.

A test fails by name when a release removes one of these.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, TypeAlias

from django.http import HttpRequest

if TYPE_CHECKING:
    from rest_framework.renderers import BaseRenderer
    from rest_framework.request import Request

Negotiate: TypeAlias = "Callable[..., tuple[BaseRenderer, str]]"
"""`APIView.perform_content_negotiation`, which returns a renderer and its media type."""


@cache
def wrap_content_negotiation(decorator: Callable[[Negotiate], Negotiate]) -> None:
    """Decorate the content negotiation of every REST framework view, once.

    A negotiation class would need a setting in each project, and would replace the project's own.
    """
    from rest_framework.views import APIView

    negotiate = decorator(APIView.perform_content_negotiation)
    APIView.perform_content_negotiation = negotiate  # type: ignore[method-assign]


def django_request(request: Request | None) -> HttpRequest | None:
    """Return the request of Django's that REST framework's request wraps."""
    return getattr(request, "_request", None)
