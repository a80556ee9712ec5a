"""The part of `responds` that is the same in every framework."""

from __future__ import annotations

import inspect
import json
import re
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import Any, TypeAlias, TypeVar, cast

from errcore._model.validation_errors import (
    InvalidResponse,
    MalformedBody,
    ValidationFailed,
    unread_violations,
    with_findings,
)
from errcore._model.violations import Violation
from errcore._pipeline.pipeline import Pipeline
from errcore._plugins.validation.validate import current_pipeline, validate
from errcore._wording.negotiation import format_of

_View = TypeVar("_View", bound=Callable[..., Any])

Schemas: TypeAlias = Mapping[Any, Any]
"""Statuses such as 200, or classes such as "4xx", each with its schema, or None for any body."""

ResponseCheck: TypeAlias = Callable[[int, str | None, bytes | None], None]
"""Takes a response's status, Content-Type and body, and raises if they were not declared."""


def checking_responses(
    schemas: Schemas, examine: Callable[[Any, tuple[Any, ...], ResponseCheck], object]
) -> Callable[[_View], _View]:
    """Return the decorator for an adapter's `responds`.

    When the policy's `responses.validate` is on, `examine` is called with the view's result, the
    view's positional arguments and the check. `examine` may return an awaitable for an `async`
    view. A key of `schemas` that is neither a status nor a class such as "4xx" raises `ValueError`.
    """
    declared = {_status_key(key): schema for key, schema in schemas.items()}

    def after(result: object, arguments: tuple[Any, ...]) -> object:
        pipeline = current_pipeline.get()
        if pipeline is None or not (pipeline.policy.responses.validate and pipeline.policy.handle):
            return None
        return examine(result, arguments, partial(_check, declared, pipeline))

    def decorate(view: _View) -> _View:
        if inspect.isgeneratorfunction(view) or inspect.isasyncgenfunction(view):
            return view  # a stream

        async def checked_async(*arguments: Any, **keywords: Any) -> Any:
            result = await view(*arguments, **keywords)
            if inspect.isawaitable(pending := after(result, arguments)):
                await pending
            return result

        def checked(*arguments: Any, **keywords: Any) -> Any:
            result = view(*arguments, **keywords)
            after(result, arguments)
            return result

        return cast(
            _View, wraps(view)(checked_async if inspect.iscoroutinefunction(view) else checked)
        )

    return decorate


def _status_key(key: object) -> str:
    text = str(int(key) if isinstance(key, int) else key).lower()
    if not re.fullmatch(r"[1-5](\d\d|xx)", text):
        raise ValueError(f'responds() takes statuses such as 200 or "4xx" as keys, not {key!r}')
    return text


def _check(
    declared: Mapping[str, Any],
    pipeline: Pipeline,
    status: int,
    content_type: str | None,
    body: bytes | None,
) -> None:
    key = next((key for key in (str(int(status)), f"{status // 100}xx") if key in declared), None)
    if key is None:
        if pipeline.policy.responses.allow_undeclared:
            return
        failure = InvalidResponse(f"The view answered with the undeclared status {status}")
    else:
        media_type = (content_type or "").partition(";")[0].strip().lower()
        if declared[key] is None or not body or format_of(media_type) != "json":
            return
        try:
            validate(declared[key], _parsed(body), location="response", pipeline=pipeline)
            return
        except (ValidationFailed, MalformedBody) as error:
            detail = f"The view's {status} response does not match its schema"
            failure = with_findings(InvalidResponse(detail), unread_violations(error))
    failure.response_status = int(status)
    raise failure from None  # a library's message would put the body in the log


def _parsed(body: bytes) -> object:
    try:
        return json.loads(body)
    except ValueError:
        not_json = Violation((), "format", location="response", params={"format": "json"})
        raise ValidationFailed(violations=[not_json]) from None
