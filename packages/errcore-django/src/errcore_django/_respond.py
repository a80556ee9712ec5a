"""Turns the pipeline's answer into a Django response."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from django.core.exceptions import SuspiciousOperation
from django.db import connections
from django.http import HttpRequest, HttpResponse

import errcore
from errcore import adapter

from ._settings import get_pipeline

_CRASH = "_errcore_crash"


class Request(adapter.NativeRequest):
    def header(self, name: str) -> str | None:
        # Cheaper than request.headers, which copies every header.
        key, meta = name.upper().replace("-", "_"), self.native.META
        value: str | None = meta.get(
            key if key in ("CONTENT_TYPE", "CONTENT_LENGTH") else f"HTTP_{key}"
        )
        return value


class Answer(HttpResponse):
    """Django keeps one value for each header, so repeats are joined and cookies kept apart."""

    def __init__(self, answer: errcore.ErrorResponse, pairs: Iterable[tuple[str, str]]) -> None:
        headers = {"content-length": str(len(answer.body))}
        self._raw_cookies = []
        for name, value in pairs:
            if (key := name.lower()) == "set-cookie":
                self._raw_cookies.append((name, value))
            else:
                headers[key] = f"{headers[key]}, {value}" if key in headers else value
        super().__init__(answer.body, status=answer.status, headers=headers)

    def items(self) -> Any:
        return [*super().items(), *self._raw_cookies] if self._raw_cookies else super().items()


def answer_for(request: HttpRequest, error: BaseException) -> errcore.ErrorResponse:
    """Run the pipeline, once: a crash passes here again on its way out of the view."""
    crash = getattr(request, _CRASH, None)
    if crash is None or crash[0] is not error:
        crash = (error, get_pipeline().handle(error, Request(request)))
        if crash[1].envelope.unhandled:
            setattr(request, _CRASH, crash)
    answer: errcore.ErrorResponse = crash[1]
    return answer


def respond_inside_view(request: HttpRequest, error: BaseException) -> HttpResponse | None:
    """Answer for REST framework or Ninja. None means: raise it, for Django to signal or log."""
    if isinstance(error, SuspiciousOperation):
        return None
    answer = answer_for(request, error)
    if answer.envelope.unhandled:
        return None
    # The view now returns normally, which would commit the failed request's writes.
    for alias, options in connections.settings.items():
        if options["ATOMIC_REQUESTS"] and connections[alias].in_atomic_block:
            connections[alias].set_rollback(True)
    return Answer(answer, answer.headers)
