"""Describes Django's request to the pipeline."""

from __future__ import annotations

import logging
from collections.abc import MutableMapping
from typing import Any

from django.http import HttpRequest
from django.utils.log import AdminEmailHandler

from errcore import adapter

from ._language import chosen_language

_API_ERROR_MODULES = ("rest_framework.exceptions", "ninja.errors")


class Request(adapter.WSGIRequest):
    native: HttpRequest

    def __init__(self, native: HttpRequest) -> None:
        self.native, self.environ = native, native.META

    @property
    def method(self) -> str:
        return str(self.native.method)

    @property
    def path(self) -> str:
        return self.native.path

    @property
    def app_path(self) -> str:
        return app_path_of(self.native)

    @property
    def is_unrouted(self) -> bool:
        return self.native.resolver_match is None

    @property
    def language(self) -> str | None:
        return chosen_language(self.native)

    @property
    def store(self) -> MutableMapping[str, Any]:
        scope = getattr(self.native, "scope", None)
        return adapter.ASGIRequest(scope).store if isinstance(scope, dict) else self.environ

    def crash_log(self, error: BaseException) -> adapter.CrashLog | None:
        if is_api_framework_error(error):
            return None  # Django logs the response in one line, as it does without errcore
        scope: Any = getattr(self.native, "scope", None)
        is_asgi = isinstance(scope, dict)
        server = adapter.ASGIRequest(scope) if is_asgi else adapter.WSGIRequest(self.environ)
        return adapter.CrashLog(
            [logging.getLogger("django.request")],
            attributes={"request": self.native, "status_code": 500},
            alerts=(AdminEmailHandler,),
            path_in_args=True,
            server=server.crash_log(error),
        )


def app_path_of(request: HttpRequest) -> str:
    return getattr(request, "path_info", None) or request.path  # Ninja's test client has none


def is_api_framework_error(error: BaseException) -> bool:
    """Say whether the error's class is REST framework's or Ninja's, without importing either."""
    return any(cls.__module__ in _API_ERROR_MODULES for cls in type(error).__mro__)
