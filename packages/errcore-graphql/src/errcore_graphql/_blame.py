"""Finds the failure behind a GraphQL error, unless the error is to be left alone.

The libraries raise the same classes for a client's mistake as for the server's, so the traceback
decides.
"""

from __future__ import annotations

import re
import sys

from graphql import GraphQLError

import errcore
from errcore import adapter

from ._private import REFUSING, names_the_interface

_LIBRARIES = {"graphql", "graphql_relay", "graphene", "strawberry", "ariadne"}
_DJANGO_BRIDGES = {"graphene_django", "strawberry_django"}
# Where graphql-core catches what a scalar raises for an input.
_SCALAR_CALLERS = ("graphql.utilities.", "graphql.validation.")
_WRONG_RESULT = re.compile(
    r"Expected value of type '\w+' but got: |Expected Iterable|Abstract type '|Runtime Object type"
    r"|Subscription field must return|Support for returning"
)
# What Django raises when a bridge gives it a client's key, filter, page or input.
_DJANGO_REFUSALS = {"ValueError", "ValidationError", "PermissionDenied", "ObjectDoesNotExist"}
_DJANGO_REFUSALS |= {"MultipleObjectsReturned", "Http404"}
_DJANGO_ROWS = (
    "django.db.backends.",
    "django.db.models.sql.compiler",
    "django.db.models.fields.related_descriptors",
)
_NO_ENTITY = re.compile(r"Unable to resolve reference for \w+")
_WRONG_NODE = re.compile(r"(?s)(Cannot resolve\. GlobalID requires .*?), received .*(\. Verify .*)")


def failure_behind(error: GraphQLError) -> BaseException | None:
    original = error.original_error
    if error.path is None:
        return _outside_a_field(error)
    if isinstance(original, GraphQLError):
        return original if _is_wrong_result(original) else None
    if original is None or not _is_wrapped(original, error) or _is_refusal(original):
        return None
    if type(original) is TypeError and adapter.raised_in(original) == "strawberry.relay.types":
        match = _WRONG_NODE.fullmatch(str(original))  # the error's text quotes the whole node
        return errcore.BadRequest(match[1] + match[2]) if match else original
    return original


def _outside_a_field(error: GraphQLError) -> BaseException | None:
    original: BaseException | None = error
    while isinstance(original, GraphQLError):
        original = original.original_error
    if original is None:
        return None
    calls = adapter.calls_in(original)
    is_the_librarys = bool(calls) and all(_is_library(call.module) for call in calls)
    if calls and calls[0].module.startswith(_SCALAR_CALLERS):
        is_refused = is_the_librarys or isinstance(original, ValueError | TypeError)
        return None if is_refused else original
    is_bad_query = is_the_librarys and (
        type(original).__module__.partition(".")[0] in _LIBRARIES
        or isinstance(original, RecursionError)
        or any(call.module.startswith("graphql.language.") for call in calls)
    )
    is_left = is_bad_query or not _is_wrapped(original, error) or _is_refusal(original)
    return None if is_left else original


def _is_wrapped(original: BaseException, error: GraphQLError) -> bool:
    """Say whether `error` only wraps `original`, and has no message of the application's own."""
    if error.original_error is not original:
        return False
    text = str(original)
    is_unsteady = text != str(original)  # then the texts prove nothing
    return is_unsteady or error.message in (text, str(getattr(original, "message", text)))


def _is_wrong_result(error: GraphQLError) -> bool:
    """Say whether a resolver returned a bad value. The libraries' error for it quotes the value."""
    calls = adapter.calls_in(error)
    if not calls or not _is_library(calls[-1].module):
        return False
    is_from_a_leaf = any(call.function == "complete_leaf_value" for call in calls)
    return is_from_a_leaf or _WRONG_RESULT.match(error.message) is not None


def _is_refusal(error: BaseException) -> bool:
    if type(error) is TypeError and _NO_ENTITY.fullmatch(str(error)):  # returned, and not raised
        return True
    calls = adapter.calls_in(error)
    while calls and calls[-1].module.partition(".")[0] in sys.stdlib_module_names:
        calls.pop()
    if not calls:
        return False
    last = calls[-1]
    if (pattern := REFUSING.get(last.module, {}).get(last.function)) is not None:
        return last.raises or re.match(pattern, f"{type(error).__name__}: {error}") is not None
    if type(error).__name__ == "GlobalIDValueError":
        return last.function != "__post_init__"  # there, the application has made a bad id
    if isinstance(error, NotImplementedError):
        return names_the_interface(error)
    while calls and calls[-1].module.partition(".")[0] in ("django", "django_filters"):
        if calls.pop().module.startswith(_DJANGO_ROWS):
            return False  # the error is about the server's own data
    is_from_a_bridge = bool(calls) and calls[-1].module.partition(".")[0] in _DJANGO_BRIDGES
    return is_from_a_bridge and any(cls.__name__ in _DJANGO_REFUSALS for cls in type(error).__mro__)


def _is_library(module: str) -> bool:
    package = module.partition(".")[0]
    return package in _LIBRARIES or package in _DJANGO_BRIDGES or package in sys.stdlib_module_names
