"""An errcore error as aiohttp's middleware expects one: an exception that is also a response.

Middleware catches `web.HTTPException` to add a header or to let the exception pass, and takes
anything else for a crash. The stand-in is an instance of both `web.HTTPException` and the error's
own class.
"""

from __future__ import annotations

import copy
from functools import lru_cache
from typing import Any

from aiohttp import hdrs, web

import errcore

_CLASSES_BY_STATUS: dict[int, type[web.HTTPException]] = {
    cls.status_code: cls for cls in vars(web).values() if hasattr(cls, "status_code")
}


class _StandIn(Exception):
    original: errcore.HTTPError

    def __init_subclass__(cls) -> None:
        """Skip HTTPError's class checks, since a stand-in declares no new error."""

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self).get("original"), name)

    def __str__(self) -> str:
        return str(self.original)


@lru_cache(512)
def _stand_in_class(own: type, status: int) -> Any:
    stock = _stock_class(status)
    members = {
        "status_code": status,
        "__module__": own.__module__,
        "__init__": web.HTTPException.__init__,
    }
    return type(own.__name__, (_StandIn, stock, own), members)


def stand_in_for(error: errcore.HTTPError) -> Exception:
    try:
        headers = [(name, str(value)) for name, value in error.headers]
        status = 502 if error.is_upstream else error.status
        own: type = type(error)
        stand_in: _StandIn = _stand_in_class(own, status)(headers=headers)
    except Exception:  # the classes cannot be combined, so middleware sees the error itself
        return error
    vars(stand_in).update(vars(error) | vars(stand_in), original=error)
    return stand_in


def original_of(raised: BaseException) -> BaseException:
    """Return the error behind a stand-in, with the headers and cookies that middleware gave it."""
    if not (isinstance(raised, _StandIn) and isinstance(raised, web.HTTPException)):
        return raised
    error, headers = raised.original, headers_of(raised)
    if headers != error.headers and not error.is_upstream:
        # A copy, since the application may raise the same error object again.
        error = copy.copy(error).with_traceback(error.__traceback__)
        error.__cause__ = raised.original.__cause__
        error.headers[:] = headers
    return error


def headers_of(response: web.StreamResponse) -> list[tuple[str, str]]:
    headers = [pair for pair in response.headers.items() if pair[0] != hdrs.CONTENT_TYPE]
    return headers + [("Set-Cookie", item.OutputString()) for item in response.cookies.values()]


def aiohttp_error_for(envelope: errcore.ErrorEnvelope) -> web.HTTPException:
    """Return aiohttp's own exception, for a request that the policy leaves alone."""
    cls = _class_without_arguments(envelope.status)
    return cls(headers=envelope.headers, text=envelope.detail)


@lru_cache(256)
def _class_without_arguments(status: int) -> type[web.HTTPException]:
    """Some of aiohttp's classes require arguments that an envelope does not have."""
    stock = _stock_class(status)
    members = {"status_code": status, "__init__": web.HTTPException.__init__}
    return type(stock.__name__, (stock,), members)


def _stock_class(status: int) -> type[web.HTTPException]:
    return _CLASSES_BY_STATUS.get(
        status, web.HTTPServerError if status >= 500 else web.HTTPClientError
    )
