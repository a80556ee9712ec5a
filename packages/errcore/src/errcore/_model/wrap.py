"""Gives any exception a status."""

from __future__ import annotations

import copy

from errcore._safety.exceptions import message_of

from .errors import (
    HTTPError,
    borrow_context,
    field_values,
    has_template_detail,
    quote_template,
    set_upstream,
)
from .header_errors import headers_for_another_status
from .status_errors import for_status
from .statuses import checked_status


def wrap(
    error: BaseException,
    *,
    status: int | None = None,
    detail: str | None = None,
    override: bool = True,
) -> HTTPError:
    """Return an `HTTPError` caused by `error`, which itself stays as it is.

    The error's text becomes the detail, after `detail` as a prefix. An `HTTPError` is returned
    unchanged if there is nothing to change, or with `override=False`. Any other exception is a 500
    unless `status` is given.

    Raises `TypeError` if `error` is no exception, and `ValueError` for a status outside 400 to 599.
    """
    if not isinstance(error, BaseException):
        raise TypeError(f"wrap() takes an exception, not {type(error).__name__}")
    if status is not None:
        status = checked_status(status)
    if not isinstance(error, HTTPError):
        wrapped = for_status(status or 500)(message_of(error))
    elif not override or (status is None and detail is None):
        return error
    else:
        wrapped = _with_status(error, status)
        if detail and not wrapped.detail:
            wrapped.detail = str(error)
    wrapped.detail = ": ".join(filter(None, [detail, wrapped.detail])) or None
    if isinstance(error, HTTPError) and has_template_detail(error):
        # The policy's secrets are known only later, so the template must stay fillable.
        quote_template(wrapped, detail, error)
    borrow_context(wrapped, error)
    wrapped.__cause__ = error
    return wrapped


def _with_status(error: HTTPError, status: int | None) -> HTTPError:
    if status is None:
        return copy.copy(error)
    if status == error.status:
        wrapped = copy.copy(error)
        wrapped.status = status
    else:
        wrapped = for_status(status)(
            error.detail,
            code=error.code,
            instance=error.instance,
            extensions=error.extensions | field_values(error),
            violations=error.violations,
            headers=headers_for_another_status(error),
            expose=error.expose,
        )
    if error.is_upstream:
        # The other service's cookies and challenges were meant for this service, not its client.
        set_upstream(wrapped, False)
        wrapped.headers[:] = [pair for pair in error.headers if pair[0].lower() == "retry-after"]
    return wrapped
