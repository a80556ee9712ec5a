"""`validate` and `validating`: how an application says that input is the client's."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable
from contextlib import ContextDecorator
from contextvars import ContextVar
from functools import cache
from importlib import import_module
from typing import Any, Protocol, TypeVar, overload

from errcore._model.validation_errors import ValidationFailed, unread_violations, with_findings
from errcore._model.violations import Violation, checked_location, first_violations
from errcore._safety import limits
from errcore._tracebacks.calls import calls_in, passed_through
from errcore._tracebacks.reuse import own_traceback

from . import LIBRARIES
from .blame import NOT_JSON, as_http_error, is_malformed_json, reraise_with_location
from .checkers import Checker, Checkers
from .findings import Findings
from .parameters import flatten_multi_dict, wrap_expected_lists
from .submitted_data import is_deeper_than

_TEXT_LOCATIONS = ("query", "path", "header", "cookie")
_MAX_RETRIES = 16
_Parsed = TypeVar("_Parsed")
_Parsed_co = TypeVar("_Parsed_co", covariant=True)


class HasPlugins(Protocol):
    """The part of a `Pipeline` that validation needs."""

    @property
    def plugin_manager(self) -> Any: ...


current_pipeline: ContextVar[Any] = ContextVar("errcore.pipeline", default=None)


class _Loads(Protocol):
    """A marshmallow schema, whose result is not an instance of it."""

    def load(self, *args: Any, **kwargs: Any) -> Any: ...
    def handle_error(self, *args: Any, **kwargs: Any) -> Any: ...


class _Adapts(Protocol[_Parsed_co]):
    """pydantic's `TypeAdapter`."""

    def validate_python(self, value: Any, /) -> _Parsed_co: ...


@overload
def validate(
    schema: type[_Loads], data: object, *, location: str = ..., pipeline: HasPlugins | None = ...
) -> Any: ...
@overload
def validate(
    schema: type[_Parsed] | _Adapts[_Parsed],
    data: object,
    *,
    location: str = ...,
    pipeline: HasPlugins | None = ...,
) -> _Parsed: ...
@overload
def validate(
    schema: object, data: object, *, location: str = ..., pipeline: HasPlugins | None = ...
) -> Any: ...
def validate(
    schema: Any, data: object, *, location: str = "body", pipeline: HasPlugins | None = None
) -> Any:
    """Return `data` parsed by `schema`, or raise `ValidationFailed`.

    `schema` is a pydantic model, a marshmallow schema, a msgspec type, a JSON Schema mapping, or
    whatever a `compile_schema` plugin knows. The plugins are those of the request's pipeline;
    outside a request, pass `pipeline`. An unknown schema is a `TypeError`, and an unknown
    `location` a `ValueError`.
    """
    pipeline = pipeline or current_pipeline.get()
    checker = (pipeline.plugin_manager.checkers if pipeline else _built_in_checkers()).get(schema)
    if checked_location(location) not in _TEXT_LOCATIONS:
        return _run_checker(checker, data, location)
    checker, data = getattr(checker, "from_text", checker), flatten_multi_dict(data, location)
    for _ in range(_MAX_RETRIES):  # msgspec names only one list at a time
        try:
            return _run_checker(checker, data, location)
        except ValidationFailed as error:
            violations = first_violations(unread_violations(error), 100)[0]
            if (data := wrap_expected_lists(data, violations)) is None:
                raise
    return _run_checker(checker, data, location)


def _run_checker(checker: Callable[[Any], Any], data: object, location: str) -> Any:
    try:
        return checker(data)
    except Exception as error:
        found: Any = checker.read(error, data) if isinstance(checker, Checker) else None
        if isinstance(error, ValidationFailed):
            raise _copy_at_location(error, location) from error.__cause__
        if (found := found or read_violations(error)) is not None:
            raise as_http_error(found, location) from error
        if isinstance(error, RecursionError) and is_deeper_than(data, 2 * limits.DEPTH):
            too_deep = Violation((), "invalid", "is nested too deeply", location=location)
            raise ValidationFailed(violations=[too_deep]) from None
        raise


def validating(location: str = "body") -> _Validating:
    """Mark a block, so that a validation library's error inside it is the client's fault.

    `location` says where the input came from: body, query, path, header or cookie. An unknown
    location is a `ValueError`. Use `validating` in a `with` statement, or as a decorator. The block
    then raises `ValidationFailed` in place of the library's error, or a 400 for a body that cannot
    be parsed.
    """
    return _Validating(location)


class _Validating(ContextDecorator):
    """This is a class because `contextmanager` would remove the marking call from the traceback."""

    def __init__(self, location: str) -> None:
        self._location = location

    def __enter__(self) -> None:
        checked_location(self._location)

    def __exit__(self, cls: object, error: BaseException | None, traceback: object) -> None:
        if not isinstance(error, Exception):
            return
        found = NOT_JSON if _is_unparsable(error) else read_violations(error)
        if found is not None:
            raise as_http_error(found, self._location) from error
        reraise_with_location(error, self._location)  # for a plugin that classifies another library


def _is_unparsable(error: Exception) -> bool:
    if isinstance(error, json.JSONDecodeError | UnicodeDecodeError):
        return True
    if not passed_through(error, "json.decoder"):
        return False
    return is_malformed_json(error, calls_in(error, ["json.decoder"])[0].variables.get("s", ""))


def read_violations(error: BaseException) -> Iterable[Violation] | None:
    """Return the violations in a known library's error, or None for any other exception."""
    found = (module.read(error) for module in _libraries())
    return next((findings for findings in found if findings is not None), None)


@cache
def _libraries() -> list[Any]:
    return [import_module(f"{__package__}.{name}") for name in LIBRARIES]


@cache
def _built_in_checkers() -> Checkers:
    def compile_schema(schema: object) -> Any:
        return next(filter(None, (module.compile_schema(schema) for module in _libraries())), None)

    return Checkers(compile_schema)


def _copy_at_location(error: ValidationFailed, location: str) -> BaseException:
    """Return a copy of a checker's error, with its violations at `location`.

    A checker does not know which part of the request it was given. The error is copied because the
    checker may reuse it.
    """
    found = unread_violations(error)
    findings = found if isinstance(found, Findings) else Findings(list(found), lambda item: item)
    relocated = type(error).__new__(type(error), *error.args)  # `copy` would convert every fault
    vars(relocated).update(vars(error))
    return with_findings(relocated, findings.at(location)).with_traceback(own_traceback(error))
