"""Asks the `pre_handler` hooks for an exception to answer in place of the one raised.

Unwrapping a group of one is no plugin: only one result counts, and a hook should see the leaf.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

from .._model.groups import sole_leaf
from .._model.request import RequestInfo
from .._policy.policy import Policy


def swapped(
    hooks: Iterable[Callable[..., BaseException | None]],
    error: BaseException,
    request: RequestInfo,
    policy: Policy,
) -> BaseException:
    for pre_handler in hooks:
        if (other := pre_handler(error, request, policy)) is not None:
            return sole_leaf(other)
    return error
