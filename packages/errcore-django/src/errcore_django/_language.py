"""The language that Django has activated for a request."""

from __future__ import annotations

from django.conf import settings
from django.http import HttpRequest
from django.utils import translation

from ._state import state_of


def _activated_language(request: object) -> str | None:
    """Return the active language, or None if it is merely the project's default."""
    language = translation.get_language() or "en"
    is_activated = hasattr(request, "LANGUAGE_CODE") or language != settings.LANGUAGE_CODE.lower()
    return language if is_activated else None


def translation_language(request: object) -> str | None:
    """Return the language that Django translates its messages into, or None for English."""
    language = _activated_language(request)
    return language if language and language.partition("-")[0] != "en" else None


def chosen_language(request: HttpRequest) -> str | None:
    """Return the language that the path, a cookie or the application has chosen.

    Where Django only follows Accept-Language, the policy reads that header for itself, since it
    may have a locale that LANGUAGES lacks.
    """
    if (language := _activated_language(request)) is None:
        return None
    is_inherited = state_of(request).inherited_language in (None, language)
    if is_inherited and not hasattr(request, "LANGUAGE_CODE"):
        return None
    is_in_path = translation.get_language_from_path(request.path_info) is not None
    if is_in_path or settings.LANGUAGE_COOKIE_NAME in request.COOKIES:
        return language
    return None if language == translation.get_language_from_request(request).lower() else language
