"""Serves JSON to a client whose Accept header lists only a problem type.

Such a client has named the format that it wants errors in. REST framework would answer it 406.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from rest_framework.exceptions import NotAcceptable

from .._answers import leaves_to_framework
from .._state import state_of
from ._private import Negotiate, django_request, wrap_content_negotiation

if TYPE_CHECKING:
    from rest_framework.renderers import BaseRenderer
    from rest_framework.request import Request
    from rest_framework.views import APIView


def accept_problem_types() -> None:
    wrap_content_negotiation(_with_json_fallback)


def _with_json_fallback(stock: Negotiate) -> Negotiate:
    def negotiate(view: APIView, request: Request, force: bool = False) -> tuple[BaseRenderer, str]:
        try:
            return stock(view, request, force)
        except NotAcceptable:
            if _may_fall_back(request):
                for renderer in view.get_renderers():
                    if renderer.media_type == "application/json":
                        return renderer, renderer.media_type
            raise

    return negotiate


def _may_fall_back(request: Request) -> bool:
    native = django_request(request)
    return (
        native is not None
        and state_of(native).is_covered
        and "/problem+" in request.META.get("HTTP_ACCEPT", "")
        and not leaves_to_framework(native)
    )
