"""Warns of the settings under which errors get past errcore."""

from __future__ import annotations

import inspect
from contextlib import suppress
from itertools import takewhile

from django.conf import settings
from django.utils.module_loading import import_string

from errcore import adapter

_MIDDLEWARE = "errcore_django.ErrcoreMiddleware"
_HANDLER = "errcore_django.rest_framework.exception_handler"
# These must come first for reasons of their own, and send no errors.
_MAY_COME_FIRST = ("opentelemetry.", "corsheaders.", "sentry_sdk.", "django_prometheus.")


def warn_of_bypassing_settings(coverage: adapter.Coverage) -> None:
    if _has_errcore_middleware():
        above = takewhile(lambda name: not _is_errcore_middleware(name), settings.MIDDLEWARE)
        if names := [name for name in above if not name.startswith(_MAY_COME_FIRST)]:
            remedy = f'Put "{_MIDDLEWARE}" first in MIDDLEWARE'
            coverage.warn(", ".join(names), "can answer before errcore's middleware", remedy)
    options = getattr(settings, "REST_FRAMEWORK", None)
    if options is not None or "rest_framework" in settings.INSTALLED_APPS:
        handler = (options or {}).get("EXCEPTION_HANDLER", "rest_framework.views.exception_handler")
        policy = coverage.pipeline.policy
        handles_framework_errors = any(
            each.handle_framework for each in (policy, *policy.paths.values())
        )
        if handles_framework_errors and not _calls_errcore(handler):
            remedy = f'Set REST_FRAMEWORK["EXCEPTION_HANDLER"] to "{_HANDLER}"'
            coverage.warn(handler, "answers REST framework's errors", remedy)


def warn_without_middleware(coverage: adapter.Coverage) -> None:
    if not _has_errcore_middleware():
        problem = "has no errcore, so unknown routes and crashes get Django's pages"
        coverage.warn("MIDDLEWARE", problem, f'Put "{_MIDDLEWARE}" first in it')


def _has_errcore_middleware() -> bool:
    return any(map(_is_errcore_middleware, settings.MIDDLEWARE))


def _is_errcore_middleware(name: str) -> bool:
    """A subclass of errcore's middleware counts too."""
    bases = getattr(import_string(name), "__mro__", ())
    return any(base.__module__.startswith("errcore_django.") for base in bases)


def _calls_errcore(handler: object) -> bool:
    """Say whether the handler is errcore's, or a function whose code refers to errcore_django.

    The project's own handler may pass errors on to errcore's, and then needs no warning.
    """
    if isinstance(handler, str):
        if handler == _HANDLER or handler.startswith("rest_framework."):
            return handler == _HANDLER
        handler = import_string(handler)
    used, source = [handler], ""
    with suppress(TypeError, OSError):  # the handler is no function, or has no source
        used += inspect.getclosurevars(handler).globals.values()  # type: ignore[arg-type]
        source = inspect.getsource(handler)  # type: ignore[arg-type]
    origins = (getattr(item, "__module__", None) or getattr(item, "__name__", "") for item in used)
    return "errcore_django" in source or any(str(n).startswith("errcore_django") for n in origins)
